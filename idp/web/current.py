"""The request in hand, as the use cases want it."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import Any, cast
from wsgiref.types import WSGIEnvironment

from flask import Flask, Request, current_app, g, request
from werkzeug.datastructures import ImmutableMultiDict, MultiDict

from idp.core import networks, text
from idp.core.errors import Unreadable, missing
from idp.core.ids import new_id
from idp.events.audit import Origin
from idp.services.kernel import transactions
from idp.services.kernel.callers import Caller, anonymous
from idp.services.kernel.context import Change, Context
from idp.services.kernel.runtime import Runtime
from idp.tenants.registry import Tenant

_LONGEST_USER_AGENT = 300
_ORIGIN = "rolecall.origin"

# Going through Flask's proxies for each attribute would take a tenth of a decision's time.
this_app: Callable[[], Flask] = cast("Any", current_app)._get_current_object
this_request: Callable[[], Request] = cast("Any", request)._get_current_object
_this_g: Callable[[], object] = cast("Any", g)._get_current_object


def kept() -> dict[str, Any]:
    """What is in `g`."""
    return _this_g().__dict__


def runtime() -> Runtime:
    return cast("Runtime", this_app().extensions["rolecall"])


def request_id() -> str:
    known = kept()
    if "request_id" not in known:
        known["request_id"] = new_id()
    return cast("str", known["request_id"])


def origin() -> Origin:
    environ = this_request().environ
    if _ORIGIN not in environ:
        environ[_ORIGIN] = origin_of(runtime(), environ, request_id())
    return cast("Origin", environ[_ORIGIN])


def origin_of(runtime: Runtime, environ: WSGIEnvironment, request_id: str) -> Origin:
    user_agent = environ.get("HTTP_USER_AGENT", "")[:_LONGEST_USER_AGENT]
    address = _client_address(runtime, environ.get("REMOTE_ADDR") or "", environ.get("HTTP_X_FORWARDED_FOR", ""))
    return Origin(address, request_id, user_agent if user_agent.isprintable() else None)


def tenant() -> Tenant:
    """The one that a guard has chosen, else the one in the URL. It is read once for each request."""
    known = kept()
    if "tenant" not in known:
        found = runtime().find_tenant(known["slug"])
        if found is None or found.slug != known["slug"]:
            raise missing("tenant")
        known["tenant"] = found
    return cast("Tenant", known["tenant"])


def caller() -> Caller:
    return cast("Caller | None", kept().get("caller")) or anonymous(origin())


def act_as(who: Caller, in_tenant: Tenant) -> None:
    kept().update(caller=who, tenant=in_tenant)


def reading() -> AbstractContextManager[Context]:
    return transactions.reading(runtime(), tenant(), caller())


def recording() -> AbstractContextManager[Context]:
    return transactions.recording(runtime(), tenant(), caller())


def changing(*, preview: bool = False, force: bool = False) -> AbstractContextManager[Change]:
    return transactions.changing(runtime(), tenant(), caller(), preview=preview, force=force)


def form() -> "ImmutableMultiDict[str, str]":
    known = kept()
    if "form" not in known:
        sent = this_request().form
        check_storable(sent, "form")
        known["form"] = sent
    return cast("ImmutableMultiDict[str, str]", known["form"])


def bearer_token() -> str | None:
    return bearer_token_in(this_request().environ)


def bearer_token_in(environ: WSGIEnvironment) -> str | None:
    scheme, _, token = environ.get("HTTP_AUTHORIZATION", "").strip().partition(" ")
    return token.strip() or None if scheme.lower() == "bearer" else None


def check_storable(values: "MultiDict[str, str]", where: str) -> None:
    if not all(text.is_storable(name + value) for name, value in values.items(multi=True)):
        raise Unreadable(f"The {where} holds a NUL character. Remove it.")


def _client_address(runtime: Runtime, address: str, forwarded_for: str) -> str | None:
    """The nearest address that isn't one of our proxies. What lies beyond it is the client's own word."""
    hops = forwarded_for.split(",") if forwarded_for else []
    while hops and networks.within(address, runtime.config.trusted_proxies) and networks.parse_address(hops[-1]):
        address = hops.pop()
    return _written_plainly(address)


@lru_cache(maxsize=256)
def _written_plainly(address: str) -> str | None:
    parsed = networks.parse_address(address)
    return str(parsed) if parsed else None
