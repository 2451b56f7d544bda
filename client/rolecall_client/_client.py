"""An application's view of one issuer."""

import base64
import weakref
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self
from urllib.parse import quote_plus

from rolecall_client import _decisions, _validation
from rolecall_client._decisions import Decision
from rolecall_client._errors import InvalidToken
from rolecall_client._feed import Feed
from rolecall_client._http import Http, Transport
from rolecall_client._keys import Keys
from rolecall_client._overflow import Overflow
from rolecall_client._token import AccessToken

#: The feed forgets a token this long after it has expired.
_MOST_LEEWAY = 300


@dataclass(frozen=True)
class _Connection:
    """All that was learned through one transport."""

    transport: Transport
    keys: Keys
    feed: Feed | None
    overflow: Overflow

    def close(self) -> None:
        self.keys.poller.close()
        if self.feed:
            self.feed.poller.close()


class Rolecall:
    """Make one for each issuer and keep it. It is safe to share between threads, and to make before a fork.

    `client_id` and `client_secret` are those of a confidential client, which may read the revocation feed. Tokens must
    be for `audience`, by default that client. When the feed has been out of reach for `outage_grace` seconds, or was
    never read, `on_outage` says what becomes of tokens that aren't known to be stale. `api_key` is for `decide`.
    """

    def __init__(
        self,
        issuer: str,
        *,
        client_id: str | None = None,
        client_secret: str | None = None,
        audience: str | None = None,
        api_key: str | None = None,
        follow_revocations: bool = True,
        on_outage: Literal["refuse", "accept"] = "refuse",
        outage_grace: float = 60,
        leeway: float = 0,
        timeout: float = 5,
    ) -> None:
        if follow_revocations and not (client_id and client_secret):
            raise ValueError("The revocation feed needs client_id and client_secret. Or pass follow_revocations=False.")
        if not (audience := audience or client_id):
            raise ValueError("Give the audience that tokens must name, or a client_id.")
        if on_outage not in ("refuse", "accept"):
            raise ValueError('on_outage must be "refuse" or "accept".')
        if not (0 <= leeway <= _MOST_LEEWAY and outage_grace >= 0 and timeout > 0):
            raise ValueError(f"leeway must be 0 to {_MOST_LEEWAY}, outage_grace 0 or more, and timeout more than 0.")
        self.issuer, self.audience = issuer.strip().rstrip("/"), audience
        self._basic = _basic(client_id, client_secret) if follow_revocations and client_id and client_secret else None
        self._grace = outage_grace if on_outage == "refuse" else None
        self._api_key, self._leeway, self._timeout = api_key and api_key.strip(), leeway, timeout
        self._connection = self._connect(Http(self.issuer, timeout))
        self._finalizer = weakref.finalize(self, self._connection.close)

    def verify(self, token: str | None) -> AccessToken:
        """Raises `InvalidToken`, or `Unavailable` if it can't tell. Now and then it waits for the issuer."""
        if not self._finalizer.alive:
            raise RuntimeError("This Rolecall client is closed.")
        if not token:
            raise InvalidToken("Send an access token, as 'Authorization: Bearer'.", "missing_token")
        connection = self._connection
        claims = _validation.signed_claims(token, connection.keys)
        _validation.check_claims(claims, self.issuer, self.audience, self._leeway)
        if connection.feed:
            connection.feed.check(claims)
        if claims.get("permissions_overflow"):
            claims |= connection.overflow.lists(token, claims)
        return AccessToken(claims, token)

    def decide(
        self,
        subject: AccessToken | str,
        permission: str,
        resource_type: str,
        resource_id: str,
        *,
        properties: Mapping[str, Any] | None = None,
        explain: bool = False,
    ) -> Decision:
        """Asks the issuer, for what a token can't say: conditions, shared resources and other organizations.

        A token asks for itself, so its limits hold, and its client needs `apiAccess`. For a user's id, `api_key` asks.
        """
        question = {
            "action": {"name": permission},
            "resource": {"type": resource_type, "id": resource_id, "properties": dict(properties or {})},
            "context": {"explain": explain},
        }
        if isinstance(subject, AccessToken):
            return _decisions.for_token(self._connection.transport, subject, question)
        return _decisions.for_user(self._connection.transport, self._api_key, subject, question)

    def close(self) -> None:
        """Stops the background threads. They also stop when the client is dropped, or the process ends."""
        self._finalizer()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _connect(self, transport: Transport) -> _Connection:
        keys, feed = Keys(transport, self._timeout), None
        if self._basic:
            # Withdrawing leaked keys is a sweeping change, and whoever has one can sign any change number.
            refetch = keys.poller.run_soon
            feed = Feed(transport, self._basic, grace=self._grace, timeout=self._timeout, on_sweeping_change=refetch)
        return _Connection(transport, keys, feed, Overflow(transport))


def _basic(client_id: str, client_secret: str) -> str:
    """RFC 6749 §2.3.1"""
    return "Basic " + base64.b64encode(f"{quote_plus(client_id)}:{quote_plus(client_secret.strip())}".encode()).decode()
