"""Which client is calling (RFC 6749 §2.3, RFC 7523 §2.2). It is settled before any grant is looked at."""

import base64
from typing import cast
from urllib.parse import unquote_plus
from wsgiref.types import WSGIEnvironment

from flask import request

from idp.applications.models import Client
from idp.core import clock, text
from idp.core.errors import OAuthRefusal, Unauthenticated
from idp.events.audit import Origin, Party
from idp.oidc.parameters import Parameters
from idp.services import client_assertions
from idp.services.callers import Caller
from idp.services.context import registration_of
from idp.services.runtime import Runtime
from idp.tenants.registry import Tenant
from idp.web import current
from idp.web.guards import Guard

CONFIDENTIAL_METHODS = ("client_secret_basic", "client_secret_post", "private_key_jwt")
METHODS = (*CONFIDENTIAL_METHODS, "none")
_JWT_BEARER = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"


def client() -> Client:
    return cast("Client", current.kept()["client"])


def caller_of(found: Client, origin: Origin) -> Caller:
    return Caller(Party("client", found.id, found.name), origin)


def by_secret(
    runtime: Runtime, tenant: Tenant, form: Parameters, environ: WSGIEnvironment, *, allow_public: bool
) -> Client:
    in_form = form.get("client_id"), form.get("client_secret")
    client_id, secret = _basic_credentials(environ) or in_form
    registration = registration_of(runtime, tenant, client_id or "")
    if registration and registration.client.is_confidential:
        is_right = bool(secret and registration.matching_secret(secret, clock.now()))
    else:
        is_right = allow_public and secret is None
    return _as_named(form, registration.client if registration and is_right else None)


def _authenticate(*, allow_public: bool) -> None:
    form, environ = Parameters(current.form()), request.environ
    secret, assertion = form.get("client_secret"), form.get("client_assertion")
    if assertion is None:
        found = by_secret(current.runtime(), current.tenant(), form, environ, allow_public=allow_public)
    elif secret is not None or _basic_credentials(environ):
        raise OAuthRefusal("Use one way to authenticate the client, not several.")
    else:
        found = _as_named(form, _by_assertion(assertion) if form.get("client_assertion_type") == _JWT_BEARER else None)
    current.kept()["client"] = found
    current.act_as(caller_of(found, current.origin()), current.tenant())


def _as_named(form: Parameters, found: Client | None) -> Client:
    named = form.get("client_id")
    if found is None or named not in (None, found.id):
        raise Unauthenticated("The client is unknown, or its credentials are wrong.", code="invalid_client")
    return found


def _basic_credentials(environ: WSGIEnvironment) -> tuple[str, str | None] | None:
    """Ids and secrets hold nothing that URL-encoding is needed for, so both forms read the same."""
    scheme, _, encoded = environ.get("HTTP_AUTHORIZATION", "").partition(" ")
    if scheme.lower() != "basic":
        return None
    try:
        client_id, _, secret = map(unquote_plus, base64.b64decode(encoded.strip()).decode().partition(":"))
    except ValueError:
        return "", None
    return client_id if text.is_storable(client_id) else "", secret or None


def _by_assertion(assertion: str) -> Client | None:
    endpoint_url = current.runtime().config.public_url + request.path
    return client_assertions.authenticate(
        current.runtime(), current.tenant(), current.caller(), assertion, endpoint_url
    )


any_client = Guard("client", lambda: _authenticate(allow_public=True))
confidential_client = Guard("confidential client", lambda: _authenticate(allow_public=False))
