"""Refusals, each with the HTTP answer that RFC 6750 §3 gives it."""

from typing import Literal


class RolecallError(Exception):
    """`str(error)` is fit to show to the caller. What only an operator should read goes to the log."""

    status: int
    code: str

    @property
    def headers(self) -> dict[str, str]:
        return {}


class InvalidToken(RolecallError):
    """An expired or a stale token may be worth refreshing."""

    status = 401

    def __init__(
        self,
        message: str,
        code: Literal["missing_token", "invalid_token", "expired_token", "stale_token"] = "invalid_token",
    ) -> None:
        super().__init__(message)
        self.code = code

    @property
    def headers(self) -> dict[str, str]:
        return {"WWW-Authenticate": "Bearer" if self.code == "missing_token" else 'Bearer error="invalid_token"'}


class Forbidden(RolecallError):
    status, code = 403, "forbidden"

    @property
    def headers(self) -> dict[str, str]:
        return {"WWW-Authenticate": 'Bearer error="insufficient_scope"'}


class Unavailable(RolecallError):
    """Nothing is known to be wrong with the token, so the caller should keep it and try again."""

    status, code = 503, "unavailable"

    def __init__(self, message: str = "Access can't be checked right now. Try again shortly.") -> None:
        super().__init__(message)

    @property
    def headers(self) -> dict[str, str]:
        return {"Retry-After": "5"}


def stale() -> InvalidToken:
    return InvalidToken("The access token is out of date. Refresh it, or sign in again.", "stale_token")
