"""Is this an access token, from this issuer, for this application, and still in date? (RFC 9068 §4)"""

import json
import time
from typing import Any

from joserfc import jws
from joserfc.errors import JoseError

from rolecall_client._errors import InvalidToken
from rolecall_client._keys import KEY_TYPES, Keys

_REGISTRY = jws.JWSRegistry(algorithms=list(KEY_TYPES))
_TYPES = ("at+jwt", "application/at+jwt")
_REQUIRED = {"sub": str, "client_id": str, "tenant_id": str, "jti": str, "iat": int, "exp": int, "rev": int}
_UNREADABLE = (JoseError, ValueError, TypeError, KeyError, AttributeError, RecursionError)


def signed_claims(token: str, keys: Keys) -> dict[str, Any]:
    try:
        header = jws.extract_compact(token.encode("ascii"), registry=_REGISTRY).protected
        if header["typ"].lower() not in _TYPES:
            raise InvalidToken("This is not an access token. An ID token can't stand in for one.")
        if header["alg"] not in KEY_TYPES:
            raise InvalidToken("The access token must be signed with RS256 or ES256.")
        if (key := keys.find(header["kid"], header["alg"])) is None:
            raise InvalidToken("The access token was not signed with one of the issuer's keys.")
        claims: dict[str, Any] = json.loads(jws.deserialize_compact(token, key, registry=_REGISTRY).payload)
        if not all(isinstance(claims.get(name), kind) for name, kind in _REQUIRED.items()):
            raise InvalidToken("The access token lacks a required claim.")
    except _UNREADABLE:
        raise InvalidToken("The access token is malformed, or its signature is wrong.") from None
    return claims


def check_claims(claims: dict[str, Any], issuer: str, audience: str, leeway: float) -> None:
    named, now = claims.get("aud"), time.time()
    if claims.get("iss") != issuer:
        raise InvalidToken("The access token is from another issuer.")
    if audience not in (named if isinstance(named, list) else [named]):
        raise InvalidToken("The access token is for another audience.")
    if claims["exp"] + leeway <= now:
        raise InvalidToken("The access token has expired.", "expired_token")
    if claims.get("nbf", 0) - leeway > now:
        raise InvalidToken("The access token is not valid yet.")
