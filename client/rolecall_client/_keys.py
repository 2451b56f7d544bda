"""The issuer's public keys. The last good set stays until a better one comes."""

from contextlib import suppress
from typing import Any

from joserfc.errors import JoseError
from joserfc.jwk import ECKey, RSAKey

from rolecall_client._background import Poller
from rolecall_client._errors import Unavailable
from rolecall_client._http import CallFailed, Transport

Key = RSAKey | ECKey

KEY_TYPES: dict[str, type[RSAKey] | type[ECKey]] = {"RS256": RSAKey, "ES256": ECKey}

_REFRESH_SECONDS = 300.0
#: Anyone can send a token with a made-up key id, so those cause no more than one fetch in this time.
_REFETCH_SECONDS = 10.0


class Keys:
    def __init__(self, transport: Transport, timeout: float) -> None:
        self._transport, self._keys = transport, dict[tuple[str, str], Key]()
        self.poller = Poller("key set", self._fetch, interval=_REFRESH_SECONDS, patience=timeout)

    def find(self, key_id: str, algorithm: str) -> Key | None:
        self.poller.catch_up(2 * _REFRESH_SECONDS if (key_id, algorithm) in self._keys else _REFETCH_SECONDS)
        key = self._keys.get((key_id, algorithm))
        if not self._keys or (key is None and self.poller.is_failing):
            raise Unavailable  # the key may be a new one that we can't fetch
        return key

    def _fetch(self) -> None:
        published: list[Any] = self._transport.call("/oauth/jwks")["keys"]
        keys = {}
        for jwk in published:
            with suppress(JoseError, KeyError, TypeError, ValueError):  # RFC 7517 §5: skip what isn't understood
                keys[jwk["kid"], jwk["alg"]] = KEY_TYPES[jwk["alg"]].import_key(jwk)
        if not keys:
            raise CallFailed("The key set holds no RS256 or ES256 key.")
        self._keys = keys
