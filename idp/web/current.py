"""The request in hand, as the use cases want it."""

from contextlib import AbstractContextManager
from functools import lru_cache
from typing import cast

from flask import current_app, g, request
from werkzeug.datastructures import ImmutableMultiDict, MultiDict

from idp.core import networks, text
from idp.core.errors import Unreadable, missing
from idp.core.ids import new_id
from idp.events.audit import Origin
from idp.services import transactions
from idp.services.callers import Caller, anonymous
from idp.services.context import Change, Context
from idp.services.runtime import Runtime
from idp.tenants.registry import Tenant

_LONGEST_USER_AGENT = 300
_ORIGIN = "rolecall.origin"


def runtime() -> Runtime:
    return cast("Runtime", current_app.extensions["rolecall"])


def request_id() -> str:
    if "request_id" not in g:
        g.request_id = new_id()
    return cast("str", g.request_id)


def origin() -> Origin:
    environ = request.environ
    if _ORIGIN not in environ:
        user_agent = environ.get("HTTP_USER_AGENT", "")[:_LONGEST_USER_AGENT]
        address = _client_address(environ.get("REMOTE_ADDR") or "", environ.get("HTTP_X_FORWARDED_FOR", ""))
        environ[_ORIGIN] = Origin(address, request_id(), user_agent if user_agent.isprintable() else None)
    return cast("Origin", environ[_ORIGIN])


def tenant() -> Tenant:
    """The one that a guard has chosen, else the one in the URL. It is read once for each request."""
    if "tenant" not in g:
        found = runtime().find_tenant(g.slug)
        if found is None or found.slug != g.slug:
            raise missing("tenant")
        g.tenant = found
    return cast("Tenant", g.tenant)


def caller() -> Caller:
    return cast("Caller", g.caller) if "caller" in g else anonymous(origin())


def act_as(who: Caller, in_tenant: Tenant) -> None:
    g.caller, g.tenant = who, in_tenant


def reading() -> AbstractContextManager[Context]:
    return transactions.reading(runtime(), tenant(), caller())


def recording() -> AbstractContextManager[Context]:
    return transactions.recording(runtime(), tenant(), caller())


def changing(*, preview: bool = False, force: bool = False) -> AbstractContextManager[Change]:
    return transactions.changing(runtime(), tenant(), caller(), preview=preview, force=force)


def form() -> "ImmutableMultiDict[str, str]":
    if "form" not in g:
        check_storable(request.form, "form")
        g.form = request.form
    return cast("ImmutableMultiDict[str, str]", g.form)


def bearer_token() -> str | None:
    scheme, _, token = request.environ.get("HTTP_AUTHORIZATION", "").strip().partition(" ")
    return token.strip() or None if scheme.lower() == "bearer" else None


def check_storable(values: "MultiDict[str, str]", where: str) -> None:
    if not all(text.is_storable(name + value) for name, value in values.items(multi=True)):
        raise Unreadable(f"The {where} holds a NUL character. Remove it.")


def _client_address(address: str, forwarded_for: str) -> str | None:
    """The nearest address that isn't one of our proxies. What lies beyond it is the client's own word."""
    hops = forwarded_for.split(",") if forwarded_for else []
    while hops and networks.within(address, runtime().config.trusted_proxies) and networks.parse_address(hops[-1]):
        address = hops.pop()
    return _written_plainly(address)


@lru_cache(maxsize=256)
def _written_plainly(address: str) -> str | None:
    parsed = networks.parse_address(address)
    return str(parsed) if parsed else None
