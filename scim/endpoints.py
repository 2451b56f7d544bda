"""What /Users and /Groups have in common, so that requests, bulk operations and searches can treat them alike."""

from collections.abc import Sequence
from typing import Any, Protocol

from idp.core.errors import NotFound, Refusal
from idp.core.ids import looks_like_id
from idp.services.kernel.context import Context
from scim import groups, users
from scim.exchange import Exchange, Reply
from scim.projection import Projection
from scim.queries import Rows
from scim.schema import Kind
from scim.values import Document


class Endpoint(Protocol):
    KIND: Kind
    ROWS: type[Rows]

    def create(self, exchange: Exchange) -> Reply: ...
    def read(self, exchange: Exchange, id: str) -> Reply: ...
    def replace(self, exchange: Exchange, id: str) -> Reply: ...
    def patch(self, exchange: Exchange, id: str) -> Reply: ...
    def delete(self, exchange: Exchange, id: str) -> Reply: ...
    def render(self, exchange: Exchange, ctx: Context, rows: Sequence[Any], shown: Projection, /) -> list[Document]: ...


class WrongMethod(Refusal):
    status, default_code = 405, "method_not_allowed"

    def __init__(self, *allowed: str) -> None:
        super().__init__(f"This address takes only {', '.join(allowed)}.")
        self.allowed = allowed


ENDPOINTS: dict[str, Endpoint] = {"users": users, "groups": groups}


def segments(path: str) -> list[str]:
    return [part for part in path.lower().rstrip("/&").split("/") if part]


def on_resource(exchange: Exchange) -> Reply:
    """Creates, reads, changes or deletes the one resource that the call names."""
    method = exchange.call.method
    match segments(exchange.call.path):
        case [name] if name in ENDPOINTS:
            if method != "POST":
                raise WrongMethod("GET", "POST")
            return ENDPOINTS[name].create(exchange)
        case [name, id] if name in ENDPOINTS:
            endpoint = ENDPOINTS[name]
            actions = {
                "GET": endpoint.read,
                "PUT": endpoint.replace,
                "PATCH": endpoint.patch,
                "DELETE": endpoint.delete,
            }
            if method not in actions:
                raise WrongMethod(*actions)
            exchange.call.resource_id = id if looks_like_id(id) else None
            return actions[method](exchange, id)
    raise NotFound("There is nothing at this address. Check that the base URL ends with the directory's id.")
