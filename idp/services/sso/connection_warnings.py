"""What an admin should know about a connection, whatever its protocol."""

from collections.abc import Iterator
from datetime import timedelta

from sqlalchemy import select

from idp.core.text import is_address
from idp.federation import records
from idp.federation.sso import DRAFT, LOGOUT, Attempt, Connection
from idp.services.kernel.context import Context
from idp.services.people.unchecked import sso_links
from idp.services.rules import sso_routing
from idp.services.sso import connection_log

_NAMES = (
    "The provider sends people's addresses or names instead of a stable id. A renamed person gets a second account, "
    "and whoever is given an old address reaches its earlier account. Have the provider send a stable id."
)
_NAMES_WITH_DIRECTORY = (
    "The provider sends people's addresses or names instead of a stable id. Until the directory has sent a change, "
    "whoever is given an old address reaches its earlier account. Have the provider send a stable id."
)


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
    if _sends_names(ctx, connection):
        yield _NAMES_WITH_DIRECTORY if records.has_directory(ctx.uow, connection.home_id) else _NAMES


def _sends_names(ctx: Context, connection: Connection) -> bool:
    """Going by its latest sign-in, or its latest test."""
    passed = (Attempt.connection_id == connection.id, Attempt.is_proven, Attempt.succeeded, Attempt.kind != LOGOUT)
    latest = ctx.uow.first(select(Attempt).where(*passed).order_by(Attempt.id.desc()))
    if latest is None or latest.subject is None:
        return False
    link = sso_links.of_subject(ctx, connection.id, latest.subject)
    return not link.is_stable if link else is_address(latest.subject)
