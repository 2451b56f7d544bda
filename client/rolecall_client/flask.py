"""Protects Flask routes."""

from collections.abc import Callable, Iterable
from functools import wraps
from typing import ParamSpec, cast

from flask import current_app, request
from flask.typing import ResponseReturnValue

from rolecall_client._client import Rolecall
from rolecall_client._errors import RolecallError
from rolecall_client._routes import Requirement
from rolecall_client._token import AccessToken, Organization

__all__ = ["Guard"]

_P = ParamSpec("_P")
_TOKEN = "rolecall_client.token"


def _bearer_token() -> str | None:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None


def _json_refusal(error: RolecallError) -> ResponseReturnValue:
    return {"detail": {"code": error.code, "message": str(error)}}, error.status, error.headers


class Guard:
    """`get_token` finds the request's token, by default in its header. `on_refusal` makes the answer to a refusal."""

    def __init__(
        self,
        rolecall: Rolecall,
        *,
        get_token: Callable[[], str | None] = _bearer_token,
        on_refusal: Callable[[RolecallError], ResponseReturnValue] = _json_refusal,
    ) -> None:
        self.rolecall, self._get_token, self._on_refusal = rolecall, get_token, on_refusal

    @property
    def token(self) -> AccessToken:
        """The token that this request was admitted with."""
        if _TOKEN not in request.environ:
            raise RuntimeError("This route has no token. Put @guard.require() under its @app.route().")
        return cast("AccessToken", request.environ[_TOKEN])

    def require(
        self, permission: str | None = None, *, organization: Organization = ..., scopes: str | Iterable[str] = ()
    ) -> Callable[[Callable[_P, object]], Callable[_P, ResponseReturnValue]]:
        """Takes what `AccessToken.can` does, with `{name}` for a parameter of the URL. Alone, any valid token passes.

        A refusal that the view itself raises, as `guard.token.require(...)` does, is answered in the same way.
        """
        requirement = Requirement(permission, organization, scopes)

        def decorate(view: Callable[_P, object]) -> Callable[_P, ResponseReturnValue]:
            @wraps(view)
            def guarded(*args: _P.args, **kwargs: _P.kwargs) -> ResponseReturnValue:
                try:
                    token = request.environ[_TOKEN] = self.rolecall.verify(self._get_token())
                    requirement.enforce(token, request.view_args or {})
                    return cast("ResponseReturnValue", current_app.ensure_sync(view)(*args, **kwargs))
                except RolecallError as error:
                    return self._on_refusal(error)

            return guarded

        return decorate
