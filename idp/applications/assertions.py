"""Client authentication by `private_key_jwt` (RFC 7523 §3, OpenID Connect Core §9)."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from joserfc import jws
from joserfc.errors import JoseError
from joserfc.jwk import ECKey, RSAKey

from idp.core.errors import Invalid

ALGORITHMS = ("RS256", "PS256", "ES256")
_REGISTRY = jws.JWSRegistry(algorithms=list(ALGORITHMS), strict_check_header=False)
_UNREADABLE = (JoseError, ValueError, TypeError, KeyError, AttributeError, RecursionError)
_LONGEST_LIFETIME = 3600
_CLOCK_SKEW = 60
_MOST_KEYS = 10


@dataclass(frozen=True)
class Assertion:
    jti: str
    #: Until then a replay must be refused.
    expires_at: datetime


def check_public_keys(jwks: Mapping[str, Any]) -> None:
    try:
        keys = _import(jwks)
    except _UNREADABLE:
        keys = []
    if not 0 < len(keys) <= _MOST_KEYS:
        raise Invalid(f'Give {{"keys": [...]}} with 1 to {_MOST_KEYS} RSA or P-256 keys as JWKs.', field="jwks")
    if any(key.is_private for key in keys):
        raise Invalid("This holds a private key. Send only the public half.", field="jwks")
    if any(key.public_key.key_size < 2048 if isinstance(key, RSAKey) else key.curve_name != "P-256" for key in keys):
        raise Invalid("Use RSA keys of at least 2048 bits, or P-256 keys.", field="jwks")


def claimed_client(assertion: str) -> str | None:
    """Unverified: it only says whose keys to try."""
    try:
        subject = json.loads(jws.extract_compact(assertion.encode(), registry=_REGISTRY).payload)["sub"]
    except _UNREADABLE:
        return None
    return subject if isinstance(subject, str) and subject.isprintable() else None


def verify(
    assertion: str, client_id: str, jwks: Mapping[str, Any], audiences: Collection[str], now: datetime
) -> Assertion | None:
    for key in _import(jwks):
        try:
            claims = json.loads(jws.deserialize_compact(assertion, key, registry=_REGISTRY).payload)
            return _check_claims(claims, client_id, audiences, now.timestamp())
        except _UNREADABLE:
            continue
    return None


def _check_claims(claims: dict[str, Any], client_id: str, audiences: Collection[str], now: float) -> Assertion | None:
    named = claims["aud"] if isinstance(claims["aud"], list) else [claims["aud"]]
    if (
        claims["iss"] == claims["sub"] == client_id
        # An assertion that also names another server could have been sent here by that server.
        and named
        and all(audience in audiences for audience in named)
        and now - _CLOCK_SKEW < claims["exp"] <= now + _LONGEST_LIFETIME + _CLOCK_SKEW
        and claims.get("nbf", 0) <= now + _CLOCK_SKEW
        and isinstance(claims["jti"], str)
    ):
        return Assertion(claims["jti"], datetime.fromtimestamp(claims["exp"] + _CLOCK_SKEW, UTC))
    return None


def _import(jwks: Mapping[str, Any]) -> list[RSAKey | ECKey]:
    return [RSAKey.import_key(key) if key["kty"] == "RSA" else ECKey.import_key(key) for key in jwks["keys"]]
