"""Mints tokens for an application's own tests, with no server and no network."""

import secrets
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

from joserfc import jwt
from joserfc.jwk import ECKey

from rolecall_client._client import Rolecall
from rolecall_client._decisions import EVALUATION
from rolecall_client._feed import CLAIMS
from rolecall_client._http import CallFailed

__all__ = ["FakeIssuer"]


class FakeIssuer:
    """Within its `with` block it stands in for the client's issuer. Every check still runs, against its own key."""

    def __init__(self, rolecall: Rolecall, *, tenant_id: str = "test-tenant") -> None:
        self.tenant_id = tenant_id
        #: Answers `Rolecall.decide`, given the AuthZEN request. Replace it to allow something.
        self.decide: Callable[[dict[str, Any]], bool] = lambda question: False
        self._rolecall, self._entries = rolecall, list[dict[str, Any]]()
        self._key = ECKey.generate_key("P-256", {"kid": secrets.token_hex(8), "alg": "ES256"})

    def __enter__(self) -> Self:
        self._real = self._rolecall._connection
        self._rolecall._connection = self._rolecall._connect(_Transport(self._answer))
        return self

    def __exit__(self, *_: object) -> None:
        self._rolecall._connection.close()
        self._rolecall._connection = self._real

    def token(
        self,
        *permissions: str,
        subject: str = "test-user",
        organization: str | None = None,
        scoped: Mapping[str, Iterable[str]] | None = None,
        expires_in: int = 300,
        **claims: Any,
    ) -> str:
        """`scoped` maps a resource's path to the permissions on it. `claims` add to the token's, or replace them."""
        now = int(time.time())
        usual = {
            "iss": self._rolecall.issuer,
            "aud": self._rolecall.audience,
            "sub": subject,
            "sid": f"sign-in of {subject}",
            "client_id": "test-client",
            "tenant_id": self.tenant_id,
            **({"org_id": organization} if organization else {}),
            "roles": [],
            "permissions": permissions,
            "scoped_permissions": [{"scopes": [path], "permissions": [*held]} for path, held in (scoped or {}).items()],
            "rev": len(self._entries),
            "iat": now,
            "exp": now + expires_in,
            "jti": secrets.token_urlsafe(16),
        }
        return jwt.encode({"alg": "ES256", "kid": self._key.kid, "typ": "at+jwt"}, usual | claims, self._key)

    def revoke(self, **claim: str) -> None:
        """Makes the tokens minted so far stale at once, if they match, as in `revoke(sub="test-user")`."""
        feed = self._rolecall._connection.feed
        if len(claim) != 1 or not claim.keys() <= set(CLAIMS):
            raise TypeError(f"Name one of {', '.join(CLAIMS)}.")
        if feed is None:
            raise RuntimeError("This client doesn't follow revocations.")
        self._entries.append({"rev": len(self._entries) + 1, **claim})
        feed.poller.catch_up(0)

    def _answer(self, path: str, body: dict[str, Any] | None) -> dict[str, Any]:
        endpoint, _, after = path.partition("?after=")
        if endpoint == "/oauth/jwks":
            return {"keys": [self._key.as_dict(private=False)]}
        if endpoint == "/oauth/revocations":
            entries = self._entries.copy()
            return {"epoch": "test", "rev": len(entries), "entries": entries[int(after) :]}
        if endpoint == EVALUATION and body:
            return {"decision": bool(self.decide(body))}
        raise CallFailed(f"FakeIssuer has no {endpoint}.")


class _Transport:
    def __init__(self, answer: Callable[[str, dict[str, Any] | None], dict[str, Any]]) -> None:
        self._answer = answer

    def call(self, path: str, authorization: str | None = None, body: dict[str, Any] | None = None) -> dict[str, Any]:
        return self._answer(path, body)
