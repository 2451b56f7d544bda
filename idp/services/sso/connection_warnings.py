"""What an admin should know about a connection, whatever its protocol."""

from collections.abc import Iterator
from datetime import timedelta

from idp.federation.sso import DRAFT, Connection
from idp.services.kernel.context import Context
from idp.services.rules import sso_routing
from idp.services.sso import connection_log


def of(ctx: Context, connection: Connection) -> Iterator[str]:
    if not connection.is_complete:
        yield f"Nobody can sign in until the connection has {connection.needs}."
    if connection.status == DRAFT:
        yield "This is a draft. Nobody can sign in until an admin activates it."
    if connection.refresh_error:
        yield f"The metadata couldn't be refreshed, so the last good copy is in use. {connection.refresh_error}"
    if connection.enforced and connection.organization_id and not sso_routing.has_domains(ctx, connection):
        yield "No domain is verified, so accounts with a verified address keep their passwords until they use SSO."
    if connection_log.has_seen(ctx, connection, connection_log.GROUPS_WITHHELD, timedelta(days=7)):
        yield (
            "Someone has more groups than the provider will send (a groups overage), and so got none. "
            "Have it send only the groups that are assigned to the application, or use a directory."
        )
