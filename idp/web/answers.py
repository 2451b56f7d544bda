"""JSON for the endpoints that applications call on every request of their own."""

import json

from flask import Response

_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


def encode(document: object) -> bytes:
    return (_encode(document) + "\n").encode()


def as_json(document: object, status: int = 200, headers: list[tuple[str, str]] | None = None) -> Response:
    """`jsonify` for plain values, without the encoder that it sets up each time."""
    return Response(encode(document), status, headers, content_type="application/json")
