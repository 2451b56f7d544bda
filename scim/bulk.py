"""/Bulk (RFC 7644 §3.7). Each operation is a request of its own: one transaction, and one entry in the log."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

from idp.core.errors import Conflict, Refusal
from scim import changes, endpoints, errors, values
from scim.errors import INVALID_SYNTAX, BadRequest, quoted
from scim.exchange import Call, Exchange, Reply
from scim.values import Document

_REQUEST, _RESPONSE = (f"urn:ietf:params:scim:api:messages:2.0:Bulk{name}" for name in ("Request", "Response"))
#: Alone, at the end of a URL, or in the filter of a path, with quotes or without.
_REFERENCE = re.compile(r'(?<![^/])bulkId:(.+)|(?<=")bulkId:([^"]+)|(?<= eq )bulkId:([^\s\])]{1,200})(?=\])')
_METHODS = ("POST", "PUT", "PATCH", "DELETE")


@dataclass(eq=False)
class _Operation:
    method: str
    path: str
    bulk_id: str | None
    version: str | None
    data: object
    #: The bulkIds that it refers to.
    needs: set[str] = field(default_factory=set)


def run(exchange: Exchange) -> Reply:
    changes.check_schemas(exchange.body, [_REQUEST], exchange.notes)
    operations = [_read(exchange, each) for each in changes.operations(exchange.body, exchange.notes)]
    patience = _fail_on_errors(exchange.body)
    ids: dict[str, str] = {}
    results: dict[_Operation, Document] = {}
    failures = 0
    for operation in _in_working_order(operations):
        results[operation] = _perform(exchange, operation, ids)
        failures += "response" in results[operation]
        if patience and failures == patience:
            break
    exchange.notes.add(f"Ran {len(results)} of {len(operations)} operations, of which {failures} failed.")
    return Reply(200, {"schemas": [_RESPONSE], "Operations": [results[each] for each in operations if each in results]})


def _read(exchange: Exchange, given: Document) -> _Operation:
    method, path, bulk_id, version = (_text(given, name) for name in ("method", "path", "bulkId", "version"))
    path = (path or "").strip().removeprefix(exchange.url("")).partition("?")[0].rstrip("/&")
    operation = _Operation((method or "").strip().upper(), path, bulk_id, version, values.field(given, "data"))
    _resolved([operation.path, operation.data], {}, operation.needs)
    return operation


def _text(given: Document, name: str) -> str | None:
    value = values.field(given, name)
    return None if value is None else str(value)


def _fail_on_errors(body: Document) -> int:
    given = _text(body, "failOnErrors") or "0"
    if not (given.isascii() and given.isdigit() and len(given) < 20):
        raise BadRequest("failOnErrors must be a whole number.")
    return int(given)


def _in_working_order(operations: list[_Operation]) -> list[_Operation]:
    """As sent, except that a POST moves ahead of the first operation that refers to it."""
    makers: dict[str, _Operation] = {}
    for each in operations:
        if each.method == "POST" and each.bulk_id and makers.setdefault(each.bulk_id, each) is not each:
            raise BadRequest(f"Two operations have the bulkId {quoted(each.bulk_id)}.")
    ordered: dict[_Operation, None] = {}
    opened: set[_Operation] = set()
    pending = operations[::-1]
    while pending:
        if (operation := pending[-1]) in opened:
            ordered.setdefault(pending.pop())
        else:
            opened.add(operation)
            pending += (makers[id] for id in sorted(operation.needs & makers.keys()) if makers[id] not in opened)
    return list(ordered)


def _perform(outer: Exchange, operation: _Operation, ids: dict[str, str]) -> Document:
    path, data = _resolved([operation.path, operation.data], ids, set())
    if operation.method == "PATCH" and isinstance(data, list):  # as in the example of RFC 7644 §3.7.3
        data = {"Operations": data}
    exchange = replace(outer, call=Call(operation.method, path, {}, data, operation.version))
    exchange.notes.add("Part of a bulk request.")
    result: Document = {"method": operation.method, "bulkId": operation.bulk_id}
    if operation.method != "POST":
        result["location"] = exchange.url("/" + exchange.call.path.lstrip("/"))
    try:
        _check(operation, ids)
        reply = endpoints.on_resource(exchange)
    except Refusal as refusal:
        exchange.log(errors.status_of(refusal), refusal.detail)
        result |= {"status": str(errors.status_of(refusal)), "response": errors.document_of(refusal)}
    else:
        result |= {"status": str(reply.status), "version": reply.version}
        if operation.method == "POST":
            result["location"] = reply.location
            if operation.bulk_id and exchange.call.resource_id:
                ids[operation.bulk_id] = exchange.call.resource_id
    return {name: value for name, value in result.items() if value is not None}


def _check(operation: _Operation, ids: dict[str, str]) -> None:
    if operation.method not in _METHODS or not operation.path:
        raise BadRequest(f"Each operation needs a path, and a method: {', '.join(_METHODS)}.", code=INVALID_SYNTAX)
    if lacking := operation.needs - ids.keys():
        raise Conflict(
            f"Nothing was made under the bulkId {quoted(min(lacking))}. "
            "Its POST is missing, has failed, or refers back to this operation."
        )


def _resolved(value: Any, ids: dict[str, str], named: set[str]) -> Any:
    """Puts ids in place of the references that are known, and adds all that it meets to `named`."""
    if isinstance(value, list):
        return [_resolved(each, ids, named) for each in value]
    if isinstance(value, dict):
        return {name: _resolved(part, ids, named) for name, part in value.items()}

    def resolve(found: re.Match[str]) -> str:
        bulk_id = found[1] or found[2] or found[3]
        named.add(bulk_id)
        return ids.get(bulk_id, found[0])

    return _REFERENCE.sub(resolve, value) if isinstance(value, str) else value
