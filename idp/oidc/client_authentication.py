"""Which client is calling (RFC 6749 §2.3, RFC 7523 §2.2). It is settled before any grant is looked at."""

import base64
from typing import cast
from urllib.parse import unquote_plus

from flask import request

from idp.applications.models import Client
from idp.core import clock, text
from idp.core.errors import OAuthRefusal, Unauthenticated
from idp.events.audit import Party
from idp.oidc.parameters import Parameters
from idp.services import client_assertions
from idp.services.callers import Caller
from idp.services.context import cached_registration
from idp.web import current
from idp.web.guards import Guard

CONFIDENTIAL_METHODS = ("client_secret_basic", "client_secret_post", "private_key_jwt")
METHODS = (*CONFIDENTIAL_METHODS, "none")
_JWT_BEARER = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"


def client() -> Client:
    return cast("Client", current.kept()["client"])


def _authenticate(*, allow_public: bool) -> None:
    form = Parameters(current.form())
    named, secret, assertion = form.get("client_id"), form.get("client_secret"), form.get("client_assertion")
    basic = _basic_credentials()
    if assertion is not None and (basic or secret is not None):
        raise OAuthRefusal("Use one way to authenticate the client, not several.")
    if assertion is not None:
        found = _by_assertion(assertion) if form.get("client_assertion_type") == _JWT_BEARER else None
    else:
        client_id, secret = basic or (named, secret)
        found = _by_secret(client_id, secret, allow_public)
    if found is None or named not in (None, found.id):
        raise Unauthenticated("The client is unknown, or its credentials are wrong.", code="invalid_client")
    current.kept()["client"] = found
    current.act_as(Caller(Party("client", found.id, found.name), current.origin()), current.tenant())


def _basic_credentials() -> tuple[str, str | None] | None:
    """Ids and secrets hold nothing that URL-encoding is needed for, so both forms read the same."""
    scheme, _, encoded = current.this_request().environ.get("HTTP_AUTHORIZATION", "").partition(" ")
    if scheme.lower() != "basic":
        return None
    try:
        client_id, _, secret = map(unquote_plus, base64.b64decode(encoded.strip()).decode().partition(":"))
    except ValueError:
        return "", None
    return client_id if text.is_storable(client_id) else "", secret or None


def _by_secret(client_id: str | None, secret: str | None, allow_public: bool) -> Client | None:
    registration = cached_registration(current.runtime(), current.tenant(), client_id or "")
    if registration is None:
        with current.reading() as ctx:
            registration = ctx.registration(client_id or "")
    if registration is None:
        return None
    if registration.client.is_confidential:
        return registration.client if secret and registration.matching_secret(secret, clock.now()) else None
    return registration.client if allow_public and secret is None else None


def _by_assertion(assertion: str) -> Client | None:
    endpoint_url = current.runtime().config.public_url + request.path
    return client_assertions.authenticate(
        current.runtime(), current.tenant(), current.caller(), assertion, endpoint_url
    )


any_client = Guard("client", lambda: _authenticate(allow_public=True))
confidential_client = Guard("confidential client", lambda: _authenticate(allow_public=False))
