"""Protects FastAPI routes."""

from collections.abc import AsyncIterator, Callable, Iterable
from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from rolecall_client._client import Rolecall
from rolecall_client._errors import RolecallError
from rolecall_client._routes import Requirement
from rolecall_client._token import AccessToken, Organization

__all__ = ["Guard"]

_Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(bearerFormat="JWT", auto_error=False))]


class Guard:
    def __init__(self, rolecall: Rolecall) -> None:
        self.rolecall = rolecall

    # FastAPI passes arguments by name, so the `/` makes `Depends(guard.require)` fail rather than check nothing.
    def require(
        self, permission: str | None = None, /, *, organization: Organization = ..., scopes: str | Iterable[str] = ()
    ) -> Callable[..., AsyncIterator[AccessToken]]:
        """For `Depends`. Takes what `AccessToken.can` does, with `{name}` for a parameter of the path.

        A refusal that the route itself raises, as `token.require(...)` does, is answered in the same way.
        """
        requirement = Requirement(permission, organization, scopes)

        async def dependency(request: Request, bearer: _Bearer) -> AsyncIterator[AccessToken]:
            try:
                # Verifying may wait for the issuer, which the event loop must never do.
                token = await run_in_threadpool(self.rolecall.verify, bearer.credentials.strip() if bearer else None)
                requirement.enforce(token, request.path_params)
                yield token
            except RolecallError as error:
                raise HTTPException(error.status, {"code": error.code, "message": str(error)}, error.headers) from error

        return dependency
