"""What the routes under /oidc/{connectionId} share."""

from werkzeug.datastructures import MultiDict

from idp.federation.sso import OIDC, Connection
from idp.federation.sso_messages import Rejected
from idp.oidc_client.parties import Parties
from idp.web import current, sso

PREFIX = "/oidc/<connection_id>"

open_to_browsers, open_to_providers = sso.open_to_browsers(OIDC), sso.open_to_providers(OIDC)


def load(connection_id: str) -> Parties:
    with current.reading() as ctx:
        return Parties(ctx.uow.get(Connection, connection_id, "connection"), ctx.runtime)


def parameter(values: "MultiDict[str, str]", name: str) -> str:
    """RFC 6749 §3.1: none may come twice."""
    first, *more = values.getlist(name) or [""]
    if more:
        raise Rejected("malformed", f"The parameter {name} came more than once.", 1, len(more) + 1)
    return first
