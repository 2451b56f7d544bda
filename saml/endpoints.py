"""What the routes under /saml/{connectionId} share. Their URL names no tenant, so the connection gives it."""

from contextlib import AbstractContextManager

from flask import g, request

from idp.connections.sso import SAML, Connection
from idp.core.errors import missing
from idp.services import connection_log, credentials
from idp.web import current
from idp.web.guards import Guard
from saml import parties
from saml.parties import Parties

PREFIX = "/saml/<connection_id>"


def _enter_tenant() -> None:
    runtime, connection_id = current.runtime(), (request.view_args or {})["connection_id"]
    tenant_id = runtime.database.tenant_of(Connection, (Connection.id == connection_id) & (Connection.type == SAML))
    tenant = runtime.find_tenant(tenant_id) if tenant_id else None
    if tenant is None:
        raise missing("connection")
    g.slug = tenant.slug
    current.act_as(current.caller(), tenant)


def _admit_browser() -> None:
    _enter_tenant()
    credentials.check_admitted(current.tenant(), current.origin())


#: Providers fetch our metadata from wherever they are.
published = Guard("public", _enter_tenant)
#: No CSRF token comes from a provider. Its signature, and then the cookie of the browser that began, stand in.
open_to_browsers = Guard("public", _admit_browser)


def load(connection_id: str) -> Parties:
    with current.reading() as ctx:
        return parties.load(ctx, ctx.uow.get(Connection, connection_id, "connection"))


def logging_refusals(connection: Connection, kind: str) -> AbstractContextManager[None]:
    return connection_log.refusals(current.runtime(), current.tenant(), current.caller(), connection, kind)
