"""Groups and their members. Mapping a group to a role is an assignment like any other."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sqlalchemy import func, select

from idp.access import holders
from idp.access.models import Assignment
from idp.access.permissions import Can
from idp.connections.sso import Connection
from idp.core.errors import Conflict, Invalid, missing
from idp.core.text import fold
from idp.core.unset import UNSET, Unset
from idp.directory.models import CONNECTION, DIRECTORY, LOCAL, Group, GroupMember, User
from idp.directory.places import Place
from idp.events.types import Event
from idp.services import assignments, guards, lookup, principals
from idp.services.context import Change, Context
from idp.services.edits import differs, edit
from idp.storage.expressions import among
from idp.storage.paging import Page, PageRequest, paginate
from idp.storage.unit_of_work import Condition


@dataclass(frozen=True)
class GroupView:
    group: Group
    member_count: int


def describe(ctx: Context, groups: Sequence[Group]) -> list[GroupView]:
    theirs = among(GroupMember.group_id, (group.id for group in groups))
    counted = select(GroupMember.group_id, func.count()).where(theirs).group_by(GroupMember.group_id)
    counts = {group_id: count for group_id, count in ctx.uow.execute(counted)}  # noqa: C416 - a result has keys()
    return [GroupView(group, counts.get(group.id, 0)) for group in groups]


def list_groups(ctx: Context, page: PageRequest, *, organization_id: str | None = None) -> Page[Group]:
    statement = select(Group).where(principals.visible(ctx, Group, Can.READ_GROUPS))
    if organization_id:
        statement = statement.where(Group.home_id == lookup.home(ctx, organization_id).id)
    return paginate(ctx.uow, statement, page, Group.id, search=[Group.name_key])


def get(ctx: Context, group_id: str) -> Group:
    return principals.readable(ctx, Group, group_id, Can.READ_GROUPS)


def create(
    ctx: Change,
    *,
    name: str,
    organization_id: str | None = None,
    connection_id: str | None = None,
    external_id: str | None = None,
) -> Group:
    if connection_id:
        return _create_for_connection(ctx, connection_id, name, organization_id, external_id or name)
    home = lookup.home(ctx, organization_id)
    ctx.authority.require(Can.WRITE_GROUPS, home)
    _check_no_slash(name, home.id, ctx)
    return add(ctx, home, name, LOCAL, home.id, external_id)


def update(ctx: Change, group_id: str, *, name: str | Unset = UNSET, external_id: str | Unset | None = UNSET) -> Group:
    group = principals.managed(ctx, Group, group_id, Can.WRITE_GROUPS)
    if differs(name, group.name) or differs(external_id, group.external_id):
        _check_ours(group, DIRECTORY)
    if name is not UNSET and name != group.name:
        _check_no_slash(name, group.home_id, ctx)
    if group.connection_id and external_id is not UNSET and external_id != group.external_id:
        guards.check_trusting(ctx, ctx.place(group.home_id), "change which of the provider's groups this is")
        _check_value_free(ctx, group.connection_id, external_id, group.id)
    rename(ctx, group, name=name, external_id=external_id)
    return group


def delete(ctx: Change, group_id: str) -> None:
    group = principals.managed(ctx, Group, group_id, Can.WRITE_GROUPS)
    _check_ours(group, DIRECTORY)
    erase(ctx, group)


def list_members(ctx: Context, group_id: str, page: PageRequest) -> Page[User]:
    members = select(GroupMember.user_id).where(GroupMember.group_id == get(ctx, group_id).id)
    return paginate(
        ctx.uow, select(User).where(User.id.in_(members)), page, User.id, search=[User.email_key, User.name]
    )


def add_member(ctx: Change, group_id: str, user_id: str) -> User:
    group = principals.managed(ctx, Group, group_id, Can.WRITE_GROUPS)
    _check_ours(group, DIRECTORY, CONNECTION)
    user = principals.known(ctx, User, user_id, "userId")
    principals.check_belongs(ctx, user, ctx.place(group.home_id), Can.WRITE_GROUPS)
    mapped = ctx.uow.find_all(Assignment, Assignment.principal_id == group.id, holders.unexpired(ctx.uow))
    to = guards.receivers(ctx, user)
    for view in assignments.describe(ctx, mapped):
        given = ctx.rules.roles[view.role.id].confers
        guards.check_giving(ctx, Can.WRITE_GROUPS, given, view.scope, view.assignment.expires_at, to)
    admit(ctx, group, [user])
    return user


def remove_member(ctx: Change, group_id: str, user_id: str) -> None:
    group = principals.managed(ctx, Group, group_id, Can.WRITE_GROUPS)
    _check_ours(group, DIRECTORY, CONNECTION)
    if not expel(ctx, group, [user_id]):
        raise missing("member")


def _create_for_connection(
    ctx: Change, connection_id: str, name: str, organization_id: str | None, asserted_as: str
) -> Group:
    """So that it can be mapped to a role before its first member arrives."""
    connection = ctx.uow.get(Connection, connection_id, "connection", "connectionId")
    home = ctx.place(connection.home_id)
    ctx.authority.require(Can.WRITE_GROUPS, home, "connection")
    if organization_id and lookup.home(ctx, organization_id).id != home.id:
        raise Invalid("A connection's group has the connection's home. Leave this out.", field="organizationId")
    _check_name_free(ctx, name, connection.id)
    _check_value_free(ctx, connection.id, asserted_as)
    return add(ctx, home, name, CONNECTION, connection.id, asserted_as)


def _check_value_free(ctx: Context, connection_id: str, value: str | None, own_id: str = "") -> None:
    if value is None:
        raise Invalid("A connection's group needs the value that the provider sends for it.", field="externalId")
    others = select(Group.external_id).where(Group.source_id == connection_id, Group.id != own_id)
    if fold(value) in {fold(each or "") for each in ctx.uow.all(others)}:
        raise Conflict(f"The connection has a group for '{value}' already.", code="name_taken", field="externalId")


def _check_ours(group: Group, *foreign_sources: str) -> None:
    if group.source in foreign_sources:
        raise Conflict(f"This group comes from a {group.source}. Change it there.", code="read_only")


def _check_no_slash(name: str, home_id: str, ctx: Context) -> None:
    if "/" in name and home_id == ctx.tenant.id:
        raise Invalid("In tokens a '/' marks an organization's group, so the tenant's can't have one.", field="name")


# What follows changes and records, and leaves checking the actor to its callers.


def add(ctx: Change, home: Place, name: str, source: str, source_id: str, external_id: str | None) -> Group:
    _check_name_free(ctx, name, source_id)
    group = ctx.uow.add(
        Group(
            home_id=home.id, name=name, name_key=fold(name), source=source, source_id=source_id, external_id=external_id
        )
    )
    ctx.record(Event.GROUP_CREATED, group, after={"name": name, "source": source})
    return group


def rename(ctx: Change, group: Group, *, name: str | Unset = UNSET, external_id: str | Unset | None = UNSET) -> None:
    if name is not UNSET and fold(name) != group.name_key:
        _check_name_free(ctx, name, group.source_id)
        group.name_key = fold(name)
    edit(ctx, group, name=name, external_id=external_id).record(ctx, Event.GROUP_UPDATED, group)


def erase(ctx: Change, group: Group) -> None:
    if _has_roles(ctx, group):
        ctx.may_lose([group.id])
    ctx.record(Event.GROUP_DELETED, group)
    ctx.uow.remove(group)


def admit(ctx: Change, group: Group, users: Iterable[User]) -> None:
    """Passes over those who are members already."""
    wanted = {user.id: user for user in users}
    present = set(ctx.uow.all(select(GroupMember.user_id).where(*_members(group, wanted))))
    new = [user for user in wanted.values() if user.id not in present]
    ctx.may_gain(user.id for user in new)
    ctx.uow.add_missing(GroupMember, [{"group_id": group.id, "user_id": user.id} for user in new])
    for user in new:
        ctx.record(Event.GROUP_MEMBER_ADDED, group, after={"userId": user.id, "user": user.label})


def expel(ctx: Change, group: Group, user_ids: Iterable[str]) -> int:
    """Passes over those who aren't members, and returns how many were."""
    leaving = ctx.uow.find_all(User, User.id.in_(select(GroupMember.user_id).where(*_members(group, user_ids))))
    if leaving and _has_roles(ctx, group):
        ctx.may_lose(user.id for user in leaving)
    ctx.uow.delete(GroupMember, *_members(group, (user.id for user in leaving)))
    for user in leaving:
        ctx.record(Event.GROUP_MEMBER_REMOVED, group, before={"userId": user.id, "user": user.label})
    return len(leaving)


def _members(group: Group, user_ids: Iterable[str]) -> tuple[Condition, Condition]:
    return GroupMember.group_id == group.id, among(GroupMember.user_id, user_ids)


def _has_roles(ctx: Context, group: Group) -> bool:
    return ctx.uow.exists(Assignment, Assignment.principal_id == group.id)


def _check_name_free(ctx: Context, name: str, source_id: str) -> None:
    if ctx.uow.exists(Group, Group.source_id == source_id, Group.name_key == fold(name)):
        raise Conflict(f"There is already a group named '{name}'.", code="name_taken", field="name")
