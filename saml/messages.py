"""The messages that we send. They are built as trees, so that every value stays text."""

from datetime import datetime
from secrets import token_hex
from typing import Any

from saml.bindings import Outgoing
from saml.documents import POST, SUCCESS, Element, build, stamp
from saml.parties import Parties

_NAME_ATTRIBUTES = ("Format", "NameQualifier", "SPNameQualifier", "SPProvidedID")


def authn_request(parties: Parties, request_id: str, now: datetime, *, fresh: bool) -> Outgoing:
    """It has no NameIDPolicy, which AD FS refuses, and no RequestedAuthnContext, which fails passwordless users."""
    provider = parties.provider
    message = _message("samlp:AuthnRequest", parties, request_id, provider.sso_url, now)
    message.set("AssertionConsumerServiceURL", parties.acs_url)
    message.set("ProtocolBinding", POST)
    if fresh:
        message.set("ForceAuthn", "true")
    return Outgoing(message, provider.sso_binding, request_id, parties.keys[0] if parties.signs_requests else None)


def logout_request(parties: Parties, request_id: str, session: dict[str, Any], now: datetime) -> Outgoing:
    message = _message("samlp:LogoutRequest", parties, request_id, parties.provider.logout_url, now)
    qualifiers = {name: session["attributes"].get(name) for name in _NAME_ATTRIBUTES}
    build("saml:NameID", message, session["name_id"], **qualifiers)
    if session["session_index"]:
        build("samlp:SessionIndex", message, session["session_index"])
    return Outgoing(message, parties.provider.logout_binding, request_id, parties.keys[0])


def logout_response(parties: Parties, request_id: str, state: str, now: datetime) -> Outgoing:
    url = parties.provider.logout_response_url
    message = _message("samlp:LogoutResponse", parties, f"id{token_hex(20)}", url, now)
    message.set("InResponseTo", request_id)
    build("samlp:StatusCode", build("samlp:Status", message), Value=SUCCESS)
    return Outgoing(message, parties.provider.logout_binding, state, parties.keys[0])


def _message(name: str, parties: Parties, message_id: str, url: str | None, now: datetime) -> Element:
    message = build(name, ID=message_id, Version="2.0", IssueInstant=stamp(now), Destination=url)
    build("saml:Issuer", message, parties.entity_id)
    return message
