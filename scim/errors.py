"""Refusals as SCIM writes them (RFC 7644 §3.12)."""

from typing import Any

from idp.core.errors import Conflict, Invalid, Refusal, Unreadable

_ERROR = "urn:ietf:params:scim:api:messages:2.0:Error"
INVALID_FILTER, INVALID_PATH, INVALID_SYNTAX = "invalidFilter", "invalidPath", "invalidSyntax"
MUTABILITY, NO_TARGET = "mutability", "noTarget"


class BadRequest(Refusal):
    """Its code is the `scimType`."""

    status, default_code = 400, "invalidValue"


class Stale(Refusal):
    status, default_code = 412, "stale"


def status_of(refusal: Refusal) -> int:
    return 400 if isinstance(refusal, Invalid) else refusal.status


def document_of(refusal: Refusal) -> dict[str, Any]:
    document = {"schemas": [_ERROR], "status": str(status_of(refusal)), "detail": refusal.detail}
    match refusal:
        case BadRequest():
            document["scimType"] = refusal.code
        case Invalid():
            document["scimType"] = BadRequest.default_code
        case Unreadable():
            document["scimType"] = INVALID_SYNTAX
        case Conflict(code="name_taken"):
            document["scimType"] = "uniqueness"
    return document


def quoted(text: str) -> str:
    """Enough of a name that was sent to recognise it."""
    return f"'{text[:100]}…'" if text[100:] else f"'{text}'"
