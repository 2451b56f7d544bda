"""Checks the JWTs that a provider signs. Nothing is read from one until its signature has been verified."""

from datetime import UTC, datetime
from typing import Any

from authlib.oidc.core.util import create_half_hash
from joserfc.jws import CompactSignature

from idp.core import clock
from idp.federation.sso import LOGOUT, SIGN_IN
from idp.federation.sso_messages import Rejected
from idp.oidc_client import calls, discovery, keys
from idp.oidc_client.client import Tokens
from idp.oidc_client.parties import Parties
from idp.services.sso import connection_refresh, sso_times
from idp.web import current

Claims = dict[str, Any]

_LOGOUT_EVENT = "http://schemas.openid.net/event/backchannel-logout"
_LATEST = datetime(9000, 1, 1, tzinfo=UTC).timestamp()


def id_token(parties: Parties, tokens: Tokens, nonce: str) -> Claims:
    """OpenID Connect Core §3.1.3.7."""
    claims, algorithm = _verified(parties, tokens.id_token, "ID token", SIGN_IN)
    _check_parties(parties, claims)
    if moment(claims, "exp") is None:
        raise Rejected("no_expiry", "The ID token never expires.", "exp", "none")
    _check_times(claims)
    if claims.get("nonce") != nonce:
        raise Rejected("wrong_nonce", "The ID token was made for another sign-in.", nonce, claims.get("nonce", "none"))
    if text(claims, "sub") is None:
        raise Rejected("no_subject", "The ID token doesn't say who this is.", "sub", ", ".join(claims))
    digest = create_half_hash(tokens.access_token, "EdDSA" if algorithm == "Ed25519" else algorithm).decode()
    if claims.get("at_hash") not in (None, digest):
        raise Rejected("wrong_access_token", "The ID token came with another access token.", digest, claims["at_hash"])
    return claims


def userinfo(parties: Parties, content: bytes, subject: str) -> Claims:
    """§5.3.2: it is JSON or a signed JWT, and counts only if it is about the same person."""
    claims = calls.json_object(content)
    if claims is None:
        claims, _ = _verified(parties, content.decode("ascii", "replace").strip(), "userinfo answer", SIGN_IN)
        _check_parties(parties, claims)
    if claims.get("sub") != subject:
        explanation = "The userinfo answer is about someone else than the ID token."
        raise Rejected("wrong_subject", explanation, subject, claims.get("sub", "none"))
    return claims


def logout_token(parties: Parties, token: str) -> Claims:
    """OpenID Connect Back-Channel Logout §2.6. The event, and the lack of a nonce, tell it from an ID token."""
    claims, _ = _verified(parties, token, "logout token", LOGOUT)
    _check_parties(parties, claims)
    _check_times(claims)
    events = claims.get("events")
    if not (isinstance(events, dict) and isinstance(events.get(_LOGOUT_EVENT), dict)) or "nonce" in claims:
        raise Rejected("malformed", "This is not a logout token.", "the logout event, and no nonce", ", ".join(claims))
    if not (text(claims, "jti") and (text(claims, "sub") or text(claims, "sid"))):
        raise Rejected("malformed", "The logout token lacks a claim.", "jti, and sub or sid", ", ".join(claims))
    return claims


def check_issuer(parties: Parties, named: object) -> None:
    if named != parties.provider.issuer:
        explanation = "It doesn't name this connection's provider as its issuer."
        raise Rejected("wrong_issuer", explanation, parties.provider.issuer, named or "none")


def audiences(claims: Claims) -> list[object]:
    named = claims.get("aud", [])
    return named if isinstance(named, list) else [named]


def text(claims: Claims, name: str) -> str | None:
    value = claims.get(name)
    return value if isinstance(value, str) and value.strip() else None


def moment(claims: Claims, name: str) -> datetime | None:
    seconds = claims.get(name)
    if seconds is None:
        return None
    if type(seconds) not in (int, float) or not 0 <= seconds < _LATEST:
        raise Rejected("malformed", f"The claim {name} is not a time.", "seconds since 1970", seconds)
    return datetime.fromtimestamp(seconds, UTC)


def _verified(parties: Parties, token: str, what: str, kind: str) -> tuple[Claims, str]:
    """Also returns the algorithm."""
    signed = keys.read(token, what)
    if not keys.verifies(signed, parties.provider.keys):
        _verify_with_new_keys(parties, signed, what, kind)
    if (claims := calls.json_object(signed.payload)) is None:
        raise Rejected("malformed", f"The {what}'s claims are not a JSON object that can be read.")
    return claims, signed.headers()["alg"]


def _verify_with_new_keys(parties: Parties, signed: CompactSignature, what: str, kind: str) -> None:
    """§10.1.1: the provider may have a key that it didn't have when we last looked."""
    try:
        latest = connection_refresh.catch_up(
            parties.runtime, current.tenant(), parties.connection, kind, discovery.fetch_keys_again
        )
    except discovery.Unusable as refusal:
        explanation = f"No known key verifies the {what}, and the provider's keys can't be read again."
        raise Rejected("provider_unreachable", explanation, "a key set", refusal.detail) from None
    known = latest.provider["keys"] if latest else parties.provider.keys
    if not (latest and keys.verifies(signed, known)):
        names, named = ", ".join(map(keys.name_of, known)), signed.headers().get("kid", "no key id")
        raise Rejected("bad_signature", f"None of the provider's keys verifies the {what}.", names, named)


def _check_parties(parties: Parties, claims: Claims) -> None:
    check_issuer(parties, claims.get("iss"))
    client_id, named = parties.connection.client_id, audiences(claims)
    if client_id not in named:
        received = ", ".join(map(str, named)) or "none"
        raise Rejected("wrong_audience", "Its audience is not this connection's client id.", client_id, received)
    is_shared = any(each != client_id for each in named)
    if (is_shared or claims.get("azp") is not None) and claims.get("azp") != client_id:
        explanation = "Its authorized party (azp) is not this connection's client id."
        raise Rejected("wrong_audience", explanation, client_id, claims.get("azp", "none"))


def _check_times(claims: Claims) -> None:
    if moment(claims, "iat") is None:
        raise Rejected("malformed", "It doesn't say when it was issued.", "iat", "none")
    start = max(filter(None, (moment(claims, name) for name in ("iat", "nbf", "auth_time"))))
    sso_times.check_window(start, moment(claims, "exp"), clock.now())
