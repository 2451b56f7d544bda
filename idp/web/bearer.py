"""The guard of the REST API and of the decision API."""

from flask import request

from idp.core.errors import Unauthenticated, missing
from idp.services.oauth import credentials
from idp.web import current
from idp.web.guards import Guard


def enter_tenant(reference: str) -> None:
    """Moves the request into a tenant, by id or slug. Only a platform credential may name another than its own."""
    own = current.kept()["own_tenant"]
    if reference.lower() in (own.id, own.slug):
        tenant = own
    else:
        tenant = current.runtime().find_tenant(reference) if own.is_platform and reference.isprintable() else None
    if tenant is None:
        raise missing("tenant")
    current.act_as(current.caller(), tenant)


def _authenticate() -> None:
    secret = current.bearer_token()
    if secret is None:
        raise Unauthenticated("Send an API key or an access token, as 'Authorization: Bearer …'.")
    own, caller = credentials.from_bearer(current.runtime(), secret, current.origin())
    current.kept()["own_tenant"] = own
    current.act_as(caller, own)


def _admit() -> None:
    _authenticate()
    if named := current.kept().get("slug") or request.headers.get("X-Tenant-ID", "").strip():
        enter_tenant(named)


api_credential = Guard("API key or access token", _admit)
#: Stays in the credential's own tenant, whatever the header says.
api_credential_at_home = Guard(api_credential.name, _authenticate)
