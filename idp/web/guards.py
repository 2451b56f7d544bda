"""Every route names its guard. One that doesn't is refused, whoever calls it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from flask.typing import ResponseReturnValue
from flask_wtf.csrf import validate_csrf
from wtforms import ValidationError

from idp.core.errors import Forbidden, Unreadable
from idp.web import current

View = TypeVar("View", bound=Callable[..., Any])


@dataclass(frozen=True)
class Guard:
    """Decorates a view. `admit` raises a refusal, returns a redirect, or returns None to let the request in."""

    name: str
    admit: Callable[[], ResponseReturnValue | None]
    #: True for anything that a cookie authenticates or that sets one: its forms need their CSRF token.
    uses_cookies: bool = False

    def __call__(self, view: View) -> View:
        view.guard = self  # type: ignore[attr-defined]
        return view


public = Guard("public", lambda: None)


def guard_of(view: Callable[..., Any]) -> Guard | None:
    return getattr(view, "guard", None)


def enforce() -> ResponseReturnValue | None:
    request = current.this_request()
    if request.endpoint is None or request.method == "OPTIONS":
        return None  # Flask answers these itself, and no view runs
    guard = guard_of(current.this_app().view_functions[request.endpoint])
    if guard is None:
        raise Forbidden("This route has no guard, so nobody may use it.")
    if (refusal := guard.admit()) is not None:
        return refusal
    if guard.uses_cookies and request.method not in ("GET", "HEAD"):
        _check_csrf_token()
    return None


def _check_csrf_token() -> None:
    token = current.form().get("csrf_token", "")
    try:
        validate_csrf(token if token.isascii() else "")
    except ValidationError:
        raise Unreadable("This form has expired. Go back, reload the page and try again.", code="csrf") from None
