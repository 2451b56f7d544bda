"""The headers that every response carries."""

from flask import Response, g

from idp.core.config import Config
from idp.core.errors import Unavailable
from idp.web import current

_POLICY = (
    "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self' data:; "
    "connect-src 'self'; base-uri 'none'; frame-ancestors 'none'"
)


def let_forms_leave() -> None:
    """Chrome applies `form-action` to every redirect after a form post, even the application's own."""
    g.forms_may_leave = True


def always(config: Config) -> list[tuple[str, str]]:
    return [
        ("X-Content-Type-Options", "nosniff"),
        *([("Strict-Transport-Security", "max-age=31536000")] if config.is_https else []),
    ]


def secure(response: Response) -> Response:
    headers = response.headers
    headers["X-Request-ID"] = current.request_id()
    headers.update(always(current.runtime().config))
    headers.setdefault("Cache-Control", "no-store")
    if response.status_code == Unavailable.status:
        headers.setdefault("Retry-After", "5")
    if response.mimetype == "text/html":
        headers.setdefault(
            "Content-Security-Policy", _POLICY + ("" if "forms_may_leave" in g else "; form-action 'self'")
        )
        headers["X-Frame-Options"] = "DENY"
        headers["Referrer-Policy"] = "same-origin"  # links carry secrets
    return response
