"""Declares a route once, for Flask, for the guard and for the OpenAPI document."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache, wraps
from http import HTTPStatus
from typing import Any

import flask_smorest
import marshmallow as ma
from flask import Response, g, jsonify, request
from marshmallow import fields, validate
from webargs.flaskparser import FlaskParser

from idp.api.answers import Answer, ListMeta, Preview, Problem
from idp.core import limits
from idp.core.documents import parse_json
from idp.core.ids import looks_like_id
from idp.inputs.base import Input, as_refusal
from idp.inputs.fields import Text
from idp.services.kernel.context import Change
from idp.storage.paging import Page, PageRequest
from idp.web import current
from idp.web.bearer import api_credential
from idp.web.guards import Guard

PREFIX = "/api/v1"
View = Callable[..., Any]


class ListQuery(Input):
    limit = fields.Integer(validate=validate.Range(1, limits.PAGE), load_default=PageRequest.limit)
    cursor = Text(1000, shortest=0, metadata={"description": "`meta.nextCursor` of the page before."})
    q = Text(shortest=0, metadata={"description": "Words to search for, in any letter case."})


class ChangeQuery(Input):
    dry_run = fields.Boolean(metadata={"description": "Change nothing, and answer who would gain and lose what."})
    force = fields.Boolean(metadata={"description": "Lets a tenant's admin leave an organization without an admin."})


@dataclass(frozen=True)
class Listing:
    page: Page[Any]
    items: Sequence[Any]


def listing(page: Page[Any], items: Sequence[Any] | None = None) -> Listing:
    """`items` are the page's items as they are to be shown, if that isn't as they are."""
    return Listing(page, page.items if items is None else items)


def changing() -> AbstractContextManager[Change]:
    return current.changing(preview=g.dry_run, force=g.force)


class _Parser(FlaskParser):
    DEFAULT_UNKNOWN_BY_LOCATION = {"json": ma.RAISE, "query": ma.RAISE}  # noqa: RUF012

    def load_json(self, req: Any, schema: ma.Schema) -> Any:
        """Whatever the Content-Type says, since no cookie counts here and `curl -d` names the wrong one."""
        body = req.get_data()
        document = parse_json(body) if body.strip() else {}
        return [] if document is None else document

    def handle_error(self, error: ma.ValidationError, *_: Any, **__: Any) -> Any:
        raise as_refusal(next(iter(error.messages_dict.values())))


class Routes(flask_smorest.Blueprint):  # type: ignore[misc]
    """A view gets its path's parts, `body`, the `page` of a list and its query's other fields as keywords."""

    ARGUMENTS_PARSER = _Parser()

    def __init__(self, name: str, description: str, prefix: str = PREFIX, guard: Guard = api_credential) -> None:
        super().__init__(name, __name__, url_prefix=prefix, description=description)
        self._guard = guard

    def lists(self, rule: str, item: type[Answer], query: type[ListQuery] = ListQuery) -> Callable[[View], View]:
        return self.declare("GET", rule, 200, _list_of(item), query=query)

    def reads(self, rule: str, answer: type[ma.Schema], query: type[Input] = Input) -> Callable[[View], View]:
        return self.declare("GET", rule, 200, answer, query=query)

    def creates(self, rule: str, body: type[Input], answer: type[Answer]) -> Callable[[View], View]:
        return self.declare("POST", rule, 201, answer, body=body, query=ChangeQuery)

    def updates(
        self, rule: str, body: type[Input], answer: type[ma.Schema], method: str = "PATCH"
    ) -> Callable[[View], View]:
        return self.declare(method, rule, 200, answer, body=body, query=ChangeQuery)

    def acts(self, rule: str, answer: type[Answer], body: type[Input] | None = None) -> Callable[[View], View]:
        return self.declare("POST", rule, 200, answer, body=body, query=ChangeQuery)

    def deletes(self, rule: str, query: type[ChangeQuery] = ChangeQuery) -> Callable[[View], View]:
        return self.declare("DELETE", rule, 204, None, query=query)

    def declare(
        self,
        method: str,
        rule: str,
        status: int,
        answer: type[ma.Schema] | None,
        *,
        body: type[ma.Schema] | None = None,
        query: type[Input] = Input,
    ) -> Callable[[View], View]:
        def register(view: View) -> View:
            handler = self.arguments(query, location="query", arg_name="query")(_adapted(view, status, answer))
            if body:
                handler = self.arguments(body, arg_name="body")(handler)
            handler = self.doc(responses=_responses(status, answer, previews=issubclass(query, ChangeQuery)))(handler)
            self.route(rule, methods=[method])(self._guard(handler))
            return view

        return register


def _adapted(view: View, status: int, answer: type[ma.Schema] | None) -> View:
    schema = answer() if answer else None

    @wraps(view)
    def handle(*, query: dict[str, Any], **arguments: Any) -> Response:
        g.dry_run, g.force = query.pop("dry_run", False), query.pop("force", False)
        if "limit" in query:
            query["page"] = PageRequest(query.pop("limit"), query.pop("cursor", None), query.pop("q", None))
        for name in request.view_args or ():
            arguments[name] = arguments[name].lower() if looks_like_id(arguments[name]) else arguments[name]
        result = view(**arguments, **query)
        if isinstance(result, Listing):
            meta = {
                "request_id": current.request_id(),
                "total": result.page.total,
                "next_cursor": result.page.next_cursor,
            }
            result = {"data": result.items, "meta": meta}
        response = jsonify(schema.dump(result)) if schema else Response()
        response.status_code = status
        if schema is None:
            del response.headers["Content-Type"]
        return response

    return handle


@cache
def _list_of(item: type[Answer]) -> type[ma.Schema]:
    parts = {"data": fields.List(fields.Nested(item), required=True), "meta": fields.Nested(ListMeta, required=True)}
    return type(f"{item.__name__.removesuffix('Answer')}List", (ma.Schema,), parts)


def _responses(status: int, answer: type[ma.Schema] | None, *, previews: bool) -> dict[str, Any]:
    shapes: dict[int, list[type[ma.Schema]]] = {status: [answer] if answer else []}
    if previews:
        shapes.setdefault(200, []).append(Preview)
    responses: dict[str, Any] = {}
    for code, schemas in shapes.items():
        responses[str(code)] = {"description": "What a dry run would do" if code != status else HTTPStatus(code).phrase}
        if schemas:
            schema = {"anyOf": schemas} if schemas[1:] else schemas[0]
            responses[str(code)]["content"] = {"application/json": {"schema": schema}}
    refusal = {"description": "A refusal", "content": {"application/problem+json": {"schema": Problem}}}
    return responses | {"4XX": refusal, "503": refusal | {"description": "The database can't be used"}}
