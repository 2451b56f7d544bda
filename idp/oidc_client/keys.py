"""A provider's public keys (RFC 7517), and the signatures that they verify (RFC 7515)."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from joserfc import jwk, jws
from joserfc.errors import JoseError

from idp.federation.sso_messages import Rejected
from idp.oidc_client import calls

#: Never `none`, and never an HMAC, whose key would be a secret that others have seen.
ALGORITHMS = (*(f"{kind}{bits}" for kind in ("RS", "PS", "ES") for bits in (256, 384, 512)), "EdDSA", "Ed25519")
MOST_KEYS = 100
_RSA_BITS = range(2048, 8193)
_PUBLIC_PARTS = ("kty", "kid", "alg", "n", "e", "crv", "x", "y")
_UNREADABLE = (JoseError, ValueError, TypeError, KeyError, AttributeError, AssertionError, RecursionError)


class _Registry(jws.JWSRegistry):
    """The library's own limits leave no room for a certificate in the header, or for a thousand groups."""

    max_header_length, max_payload_length, max_signature_length = 16_384, calls.LIMIT, 2048


_REGISTRY = _Registry(algorithms=ALGORITHMS, strict_check_header=False)


def usable(entries: Iterable[object]) -> list[dict[str, str]]:
    """The signing keys among them, in a fixed order. One that we can't use is passed over (RFC 7517 §5)."""
    found = filter(None, (_public_half(each) for each in entries if isinstance(each, dict)))
    return sorted(found, key=lambda key: sorted(key.items()))


def name_of(key: dict[str, str]) -> str:
    return key.get("kid") or jwk.import_key(dict(key)).thumbprint()


def read(token: str, what: str) -> jws.CompactSignature:
    """Nothing in it has been verified yet."""
    try:
        signed = jws.extract_compact(token.encode(), registry=_REGISTRY)
        algorithm = signed.headers()["alg"]
    except _UNREADABLE:
        explanation = f"The {what} is not a signed JWT. If the provider encrypts it, turn that off."
        raise Rejected("malformed", explanation) from None
    if algorithm not in ALGORITHMS:
        cause = "unsigned" if algorithm == "none" else "forbidden_algorithm"
        raise Rejected(cause, f"The {what} has to be signed with a public key.", ", ".join(ALGORITHMS), algorithm)
    return signed


def verifies(signed: jws.CompactSignature, keys: list[dict[str, str]]) -> bool:
    """Only the provider's published keys count, whatever keys or URLs the header offers."""
    header = signed.headers()
    for key in keys:
        if "kid" not in header or key.get("kid") in (None, header["kid"]):
            with suppress(*_UNREADABLE):
                if jws.validate_compact(signed, jwk.import_key(dict(key)), registry=_REGISTRY):
                    return True
    return False


def _public_half(entry: dict[str, Any]) -> dict[str, str] | None:
    parts = {name: entry[name] for name in _PUBLIC_PARTS if isinstance(entry.get(name), str)}
    is_for_signing = entry.get("use") in (None, "sig") and parts.get("alg") in (None, *ALGORITHMS)
    if not is_for_signing or parts.get("kty") not in ("RSA", "EC", "OKP"):
        return None
    try:
        key = jwk.import_key(dict(parts))
    except _UNREADABLE:
        return None
    return None if isinstance(key, jwk.RSAKey) and key.public_key.key_size not in _RSA_BITS else parts
