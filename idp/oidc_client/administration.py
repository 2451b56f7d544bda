"""Setting an OIDC connection up, for the API and for pages. Discovery happens outside any transaction."""

from typing import Any
from urllib.parse import urlsplit

from idp.access.permissions import Can
from idp.core.errors import Invalid
from idp.federation.sso import Connection
from idp.oidc_client import discovery
from idp.oidc_client.parties import DEFAULT_OPTIONS
from idp.services.kernel.context import Context
from idp.services.rules import guards
from idp.services.sso import connections
from idp.web import current
from idp.web.sso import Changing


def create(fields: dict[str, Any], changing: Changing) -> Connection:
    """`fields` are those of `inputs.connections.NewConnection`."""
    with current.reading() as ctx:
        connections.home_for_new(ctx, fields.get("organization_id"))
    settings = settings_of(fields, None)
    with changing() as change:
        return connections.create(change, **settings)


def update(connection_id: str, fields: dict[str, Any], changing: Changing) -> Connection:
    with current.reading() as ctx:
        connection = connections.get(ctx, connection_id, Can.WRITE_SETTINGS)
        if _source(fields, connection):
            connections.check_may_rewire(ctx, connection)
    settings = settings_of(fields, connection)
    with changing() as change:
        _check_secret_stays(change, connections.to_change(change, connection_id), settings)
        return connections.update(change, connection_id, **settings)


def settings_of(fields: dict[str, Any], connection: Connection | None) -> dict[str, Any]:
    settings = {name: value for name, value in fields.items() if name not in ("issuer", "metadata_url")}
    if source := _source(fields, connection):
        url, issuer = source
        try:
            settings |= {"metadata": discovery.fetch(current.runtime(), url, issuer), "metadata_url": url}
        except discovery.Unusable as refusal:
            field = "metadataUrl" if fields.get("metadata_url") else "issuer"
            raise Invalid(refusal.detail, code=refusal.code, field=field) from None
    return connections.with_options(settings, DEFAULT_OPTIONS, connection)


def _source(fields: dict[str, Any], connection: Connection | None) -> tuple[str, str | None] | None:
    """The discovery document to read, and the issuer that it has to name. None if the provider stays as it is."""
    issuer, url = fields.get("issuer"), fields.get("metadata_url")
    known = connection.provider["issuer"] if connection and connection.provider else None
    if issuer and urlsplit(issuer).path.endswith(discovery.WELL_KNOWN):  # providers show the one as often as the other
        issuer, url = None, url or issuer
    if url:
        return url, issuer or (known if connection and url == connection.metadata_url else None)
    if issuer and ("?" in issuer or "#" in issuer):
        raise Invalid("An issuer has no query and no fragment.", field="issuer")
    is_new = issuer and not (known and discovery.is_same(issuer, known))
    if (is_new or "metadata_url" in fields) and (issuer := issuer or known):
        return discovery.url_of(issuer), issuer
    return None


def _check_secret_stays(ctx: Context, connection: Connection, settings: dict[str, Any]) -> None:
    """Whoever may change the provider could otherwise name one of their own, and have the secret sent there.

    The same host is not enough, since one host serves many customers' realms.
    """
    is_moving = "metadata" in settings and "client_secret" not in settings
    if not (is_moving and connection.sealed_client_secret):
        return
    if connection.provider:
        issuer = connection.provider["issuer"]
        is_own_document = settings["metadata_url"] in (connection.metadata_url, discovery.url_of(issuer))
        may_stay = is_own_document and settings["metadata"].provider["issuer"] == issuer
    else:
        may_stay = ctx.caller.is_principal and guards.may_give_trust(ctx, ctx.place(connection.home_id))
    if not may_stay:
        raise Invalid("Give the client secret too. The stored one goes to no other provider.", field="clientSecret")
