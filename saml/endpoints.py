"""What the routes under /saml/{connectionId} share."""

from idp.federation.sso import SAML, Connection
from idp.web import current, sso
from saml import parties
from saml.parties import Parties

PREFIX = "/saml/<connection_id>"

#: Providers fetch our metadata from wherever they are.
published = sso.open_to_providers(SAML)
open_to_browsers = sso.open_to_browsers(SAML)


def load(connection_id: str) -> Parties:
    with current.reading() as ctx:
        return parties.load(ctx, ctx.uow.get(Connection, connection_id, "connection"))
