"""Signs a tenant's JWTs, and verifies them when they come back."""

import json
from collections.abc import Mapping
from datetime import datetime
from functools import lru_cache
from typing import Any

from joserfc import jws
from joserfc.errors import JoseError
from joserfc.util import urlsafe_b64encode

from idp.core.ids import looks_like_id
from idp.tenants.keys import ALGORITHMS, Keyring, TenantKey

ACCESS_TOKEN, ID_TOKEN, LOGOUT_TOKEN = "at+jwt", "JWT", "logout+jwt"

_REGISTRY = jws.JWSRegistry(algorithms=list(ALGORITHMS))
_SIGNATURE_LENGTHS = {"RS256": 342, "ES256": 86}
_JSON = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False)


class Draft:
    """A token whose length is known before its signature is paid for (RFC 7515 §7.1)."""

    def __init__(self, key: TenantKey, token_type: str, claims: Mapping[str, Any]) -> None:
        self._key = key
        self._input = _encoded_header(key.algorithm, key.id, token_type) + b"." + _encode(claims)
        self.length = len(self._input) + 1 + _SIGNATURE_LENGTHS[key.algorithm]

    def signed(self) -> str:
        signature = _REGISTRY.get_alg(self._key.algorithm).sign(self._input, self._key.key)
        return (self._input + b"." + urlsafe_b64encode(signature)).decode()


def sign(key: TenantKey, token_type: str, claims: Mapping[str, Any]) -> str:
    return Draft(key, token_type, claims).signed()


def verify(keyring: Keyring, token: str, token_type: str, issuer: str, now: datetime) -> dict[str, Any] | None:
    """The claims of a token of this type that this issuer signed. Whether it has expired is the caller's to judge."""
    header = _read_header(token)
    key = next((key for key in keyring.published(now) if header == _header(key.algorithm, key.id, token_type)), None)
    if key is None:
        return None
    try:
        claims: dict[str, Any] = json.loads(jws.deserialize_compact(token, key.key, registry=_REGISTRY).payload)
    except (JoseError, ValueError):
        return None
    return claims if claims["iss"] == issuer else None


def key_id(token: str) -> str:
    """Unverified: it only says whose keys to try."""
    named = _read_header(token).get("kid")
    return named if isinstance(named, str) and looks_like_id(named) else ""


def _read_header(token: str) -> Mapping[str, Any]:
    """Unverified, and empty if the token is not a JWS."""
    try:
        return dict(jws.extract_compact(token.encode("ascii"), registry=_REGISTRY).protected)
    except (JoseError, ValueError, TypeError, RecursionError):
        return {}


def _header(algorithm: str, key_id: str, token_type: str) -> dict[str, Any]:
    return {"alg": algorithm, "kid": key_id, "typ": token_type}


@lru_cache(maxsize=1024)
def _encoded_header(algorithm: str, key_id: str, token_type: str) -> bytes:
    return _encode(_header(algorithm, key_id, token_type))


def _encode(value: Mapping[str, Any]) -> bytes:
    return urlsafe_b64encode(_JSON.encode(value).encode())
