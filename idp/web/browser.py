"""A browser's cookies, and the guards that read them."""

from typing import cast

from flask import Response, after_this_request, g, redirect, request, url_for
from flask.typing import ResponseReturnValue

from idp.core import secrets
from idp.services.login import signing_in
from idp.services.login.evidence import Progress, Step
from idp.services.oauth import credentials
from idp.services.oauth.credentials import Visitor
from idp.services.rules import sign_outs
from idp.services.sso import sso_logout
from idp.web import current
from idp.web.guards import Guard

_SIGN_IN, _PENDING, _SSO, _PASSKEY = "session", "pending", "sso", "passkey"


def cookie_name(purpose: str) -> str:
    """Under https, the `__Host-` prefix keeps a neighbouring subdomain from planting the cookie."""
    name = f"rolecall-{purpose}-{current.tenant().slug}"
    return f"__Host-{name}" if current.runtime().config.is_https else name


def set_cookie(purpose: str, value: str | None, max_age: int | None = None) -> None:
    """None removes it."""
    name, secure = cookie_name(purpose), current.runtime().config.is_https

    @after_this_request
    def add(response: Response) -> Response:
        response.set_cookie(name, value or "", max_age if value else 0, secure=secure, httponly=True, samesite="Lax")
        return response


def pending_secret() -> str:
    return request.cookies.get(cookie_name(_PENDING), "")


def sso_secret() -> str:
    return request.cookies.get(cookie_name(_SSO), "")


def mark_for_sso() -> str:
    """Lets us know the browser when it comes back from a provider."""
    return _mark(_SSO)


def passkey_secret() -> str:
    return request.cookies.get(cookie_name(_PASSKEY), "")


def mark_for_passkey() -> str:
    """Lets us know the browser that was given a challenge."""
    return _mark(_PASSKEY)


def _mark(purpose: str) -> str:
    """A browser's tabs share one mark."""
    secret = request.cookies.get(cookie_name(purpose)) or secrets.new_secret(secrets.SecretKind.BROWSER)
    set_cookie(purpose, secret)
    return secret


def visitor() -> Visitor | None:
    if "visitor" not in g:
        secret = request.cookies.get(cookie_name(_SIGN_IN))
        g.visitor = (
            credentials.from_cookie(current.runtime(), current.tenant(), secret, current.origin()) if secret else None
        )
    return cast("Visitor | None", g.visitor)


def remember(progress: Progress) -> None:
    if progress.step is not Step.DONE:
        set_cookie(_PENDING, progress.secret)
        return
    if progress.replaces:
        with current.changing() as ctx:
            sign_outs.end_replaced(ctx)
    _keep_signed_in(progress.secret)
    set_cookie(_PENDING, None)


def renew_cookie() -> None:
    with current.recording() as ctx:
        secret = signing_in.new_browser_secret(ctx)
    _keep_signed_in(secret)


def _keep_signed_in(secret: str) -> None:
    set_cookie(_SIGN_IN, secret, current.tenant().settings.session_lifetime.absolute_seconds)


def sign_out(destination: str) -> str | None:
    """Returns a detour to `destination`, if an identity provider is to be told."""
    detour = None
    if found := visitor():
        with current.changing() as ctx:
            detour = sso_logout.sign_out(ctx, found.sign_in, destination)
    set_cookie(_SIGN_IN, None)
    set_cookie(_PENDING, None)
    return detour


def to_step_up(next_path: str | None = None) -> ResponseReturnValue:
    """Asks someone who is signed in for their account's own second factor."""
    return redirect(url_for("sign_in.step_up", next=next_path or _way_back()), 303)


def to_sign_in(next_path: str, **hints: str | None) -> ResponseReturnValue:
    return redirect(url_for("sign_in.address", next=next_path, **hints), 303)  # type: ignore[arg-type]


def _admit_anyone() -> None:
    credentials.check_admitted(current.tenant(), current.origin())
    if found := visitor():
        current.act_as(found.caller, current.tenant())


def _admit_signed_in() -> ResponseReturnValue | None:
    _admit_anyone()
    return None if visitor() else to_sign_in(_way_back())


def _admit_recent() -> ResponseReturnValue | None:
    _admit_anyone()
    found = visitor()
    if found is None:
        return to_sign_in(_way_back())
    if found.is_recent:
        return None
    return to_sign_in(_way_back(), email=found.user.email, organization=found.user.organization_id, fresh="1")


def came_from() -> str:
    """The path and query of the page that sent the request. Another site's URL stays whole."""
    return request.headers.get("Referer", "").removeprefix(current.runtime().config.origin)


def _way_back() -> str:
    """A form can't be posted again after signing in, so its page is shown instead."""
    if request.method == "GET":
        return request.full_path.rstrip("?")
    path = came_from()
    return path if path.startswith(f"/t/{g.slug}/") else url_for("account.overview")


#: A tenant's page that needs no sign-in. The tenant must be active, and must admit the network address.
public_page = Guard("public", _admit_anyone, uses_cookies=True)
signed_in = Guard("sign-in", _admit_signed_in, uses_cookies=True)
recently_signed_in = Guard("recent sign-in", _admit_recent, uses_cookies=True)
