"""What the pages about directories, connections and reviews ask beyond the plain lists."""

from datetime import timedelta

from sqlalchemy import select

from idp.access.governance import AccessReview
from idp.access.permissions import Can
from idp.core.errors import missing
from idp.federation.models import Directory, DirectoryLogEntry
from idp.federation.sso import Attempt, Connection
from idp.identities.models import Group
from idp.services.kernel.context import Context
from idp.services.rules import principals, reach
from idp.storage.paging import Page, PageRequest, paginate
from idp.storage.unit_of_work import Condition

_RECENT = timedelta(days=7)


def failing_directories(ctx: Context, home_id: str | None = None) -> list[Directory]:
    """Those whose latest request was refused. A 404 doesn't count, since that is how some ask whether a user exists."""
    log = DirectoryLogEntry
    recent = select(log.status).where(log.directory_id == Directory.id, log.created_at > ctx.now - _RECENT)
    latest = recent.order_by(log.id.desc()).limit(1).scalar_subquery()
    readable = reach.within(Directory.home_id, _readable(ctx, Can.READ_SCIM, home_id))
    return ctx.uow.find_all(Directory, readable, latest >= 400, latest != 404)


def live_connections(ctx: Context, home_id: str | None = None) -> list[Connection]:
    readable = reach.within(Connection.home_id, _readable(ctx, Can.READ_SETTINGS, home_id))
    return [each for each in ctx.uow.find_all(Connection, readable) if each.is_live]


def overdue_reviews(ctx: Context, home_id: str | None = None) -> list[AccessReview]:
    readable = reach.within(AccessReview.owner_id, _readable(ctx, Can.READ_WORKFLOWS, home_id))
    return ctx.uow.find_all(AccessReview, readable, AccessReview.completed_at.is_(None), AccessReview.due_at < ctx.now)


def list_groups(ctx: Context, source: Directory | Connection, page: PageRequest) -> Page[Group]:
    return paginate(ctx.uow, select(Group).where(_filled_by(ctx, source)), page, Group.id, search=[Group.name_key])


def group(ctx: Context, source: Directory | Connection, group_id: str) -> Group:
    if found := ctx.uow.find(Group, _filled_by(ctx, source), Group.id == group_id):
        return found
    raise missing("group")


def attempt(ctx: Context, connection: Connection, attempt_id: str) -> Attempt:
    """For a connection that the caller may read."""
    if found := ctx.uow.find(Attempt, Attempt.connection_id == connection.id, Attempt.id == attempt_id):
        return found
    raise missing("attempt")


def _filled_by(ctx: Context, source: Directory | Connection) -> Condition:
    return principals.visible(ctx, Group, Can.READ_GROUPS) & (Group.source_id == source.id)


def _readable(ctx: Context, permission: str, only: str | None) -> set[str] | None:
    scope_ids = reach.scopes(ctx, permission, organizations_only=True)
    return scope_ids if only is None else {only} if scope_ids is None else scope_ids & {only}
