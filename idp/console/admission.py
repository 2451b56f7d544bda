"""Who is at the console: someone signed in to this tenant, or an operator signed in to the platform."""

from typing import cast

from flask import g, redirect, request, url_for
from flask.typing import ResponseReturnValue

from idp.access.permissions import Can
from idp.core.errors import Forbidden, NotFound
from idp.services.kernel import transactions
from idp.services.kernel.callers import Caller
from idp.services.kernel.context import Context
from idp.services.oauth import credentials
from idp.services.oauth.credentials import Visitor
from idp.tenants.registry import PLATFORM
from idp.web import browser, current
from idp.web.guards import Guard

_ADMINISTRATIVE = (*Can, "analytics:read")


def visitor() -> Visitor | None:
    """None until the guard has let the request in."""
    return cast("Visitor | None", g.get("console_visitor"))


def has_business(ctx: Context) -> bool:
    """Is there anything in the console for the caller?"""
    return bool(ctx.authority.platform) or any(map(ctx.authority.allows_somewhere, _ADMINISTRATIVE))


def guard(sensitive: bool) -> Guard:
    return _recently_signed_in if sensitive else _signed_in


def _admit(own_guard: Guard) -> ResponseReturnValue | None:
    """The tenant's own sign-in comes first, unless it opens nothing here."""
    own = browser.visitor()
    if not (own and current.tenant().active and _has_business(own.caller)) and (operator := _operator()):
        if own_guard is browser.recently_signed_in and not operator.is_recent:
            return _sign_in_again(operator)
        current.act_as(operator.caller, current.tenant())
        g.console_visitor = operator
        return None
    elsewhere = own_guard.admit()
    g.console_visitor = None if elsewhere else own
    return elsewhere


def _operator() -> Visitor | None:
    tenant, runtime = current.tenant(), current.runtime()
    secret = request.cookies.get(browser.cookie_name("session").removesuffix(tenant.slug) + PLATFORM)
    platform = runtime.find_tenant(PLATFORM) if secret and not tenant.is_platform else None
    if not (secret and platform):
        return None
    found = credentials.from_cookie(runtime, platform, secret, current.origin())
    try:
        credentials.check_admitted(platform, current.origin())
        return found if found and _has_business(found.caller) else None
    except (Forbidden, NotFound):  # the wrong network, or no platform role
        return None


def _has_business(caller: Caller) -> bool:
    with transactions.reading(current.runtime(), current.tenant(), caller) as ctx:
        return has_business(ctx)


def _sign_in_again(operator: Visitor) -> ResponseReturnValue:
    """A sign-in leads only to its own tenant's pages, so the way back goes through one of the platform's."""
    target = request.full_path.rstrip("?") if request.method == "GET" else browser.came_from()
    way_back = url_for("console.overview.resume", slug=PLATFORM, to=target)
    return redirect(url_for("sign_in.address", slug=PLATFORM, next=way_back, email=operator.user.email), 303)


_signed_in = Guard("sign-in", lambda: _admit(browser.signed_in), uses_cookies=True)
_recently_signed_in = Guard("recent sign-in", lambda: _admit(browser.recently_signed_in), uses_cookies=True)
