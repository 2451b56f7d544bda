"""Declares the routes that answer with a file."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from flask import Response

from idp.api.answers import Problem
from idp.api.routing import Routes, View
from idp.inputs.exports import MEDIA_TYPES, ExportQuery
from idp.web.bearer import api_credential
from idp.web.downloads import attachment


def exports(routes: Routes, rule: str, query: type[ExportQuery] = ExportQuery) -> Callable[[View], View]:
    """Declares a route whose view returns an `Export`."""
    responses = {
        "200": {"description": "The file", "content": {media_type: {} for media_type in MEDIA_TYPES.values()}},
        "4XX": {"description": "A refusal", "content": {"application/problem+json": {"schema": Problem}}},
    }

    def register(view: View) -> View:
        @wraps(view)
        def handle(*, query: dict[str, Any], **arguments: Any) -> Response:
            format = query.pop("format")
            return attachment(view(**arguments, **query), format)

        handler = routes.doc(responses=responses)(routes.arguments(query, location="query", arg_name="query")(handle))
        routes.route(rule, methods=["GET"])(api_credential(handler))
        return view

    return register
