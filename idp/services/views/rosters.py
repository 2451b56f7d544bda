"""What a list of users, groups or service accounts shows beside each one, in a fixed number of queries."""

from collections.abc import Sequence

from sqlalchemy import select

from idp.access import holders
from idp.access.models import Assignment
from idp.access.permissions import Can
from idp.identities import tree
from idp.identities.models import CONNECTION, DIRECTORY, ExternalIdentity, Group, GroupMember, Principal, User
from idp.identities.places import Place
from idp.services.access import effective_access
from idp.services.access.effective_access import AccessSource
from idp.services.kernel.context import Context
from idp.services.rules import assignment_views, guards
from idp.services.rules.assignment_views import AssignmentView
from idp.storage.base import models_of
from idp.storage.expressions import among
from idp.storage.paging import Page, PageRequest, paginate_list


def roles_of(ctx: Context, found: Sequence[Principal], permission: str) -> dict[str, list[AssignmentView]]:
    """Each one's own assignments, at the scopes where the caller has `permission`."""
    roles: dict[str, list[AssignmentView]] = {each.id: [] for each in found}
    theirs = select(Assignment).where(among(Assignment.principal_id, roles), holders.unexpired(ctx.uow))
    for view in assignment_views.describe(ctx, ctx.uow.all(theirs.order_by(Assignment.id))):
        if ctx.authority.allows(permission, view.scope):
            roles[view.principal.id].append(view)
    return roles


def groups_of(ctx: Context, found: Sequence[Principal], permission: str) -> dict[str, list[Group]]:
    """Each one's groups, among those at whose home the caller has `permission`."""
    joined: dict[str, list[Group]] = {each.id: [] for each in found}
    rows = ctx.uow.find_all(GroupMember, among(GroupMember.user_id, joined), holders.unlapsed(ctx.uow))
    groups = ctx.uow.by_id(Group, (row.group_id for row in rows))
    homes = tree.load(ctx.uow, (group.home_id for group in groups.values()))
    for row in sorted(rows, key=lambda row: row.group_id):
        if (group := groups.get(row.group_id)) and ctx.authority.allows(permission, homes[group.home_id]):
            joined[row.user_id].append(group)
    return joined


def homes_of(ctx: Context, found: Sequence[Principal]) -> dict[str, Place]:
    """Leaves out a guest whose home the caller may not know of."""
    places = tree.load(ctx.uow, (each.home_id for each in found))
    known = {id for id, place in places.items() if ctx.authority.knows(place)}
    return {each.id: places[each.home_id] for each in found if each.home_id in known}


def sources_of(ctx: Context, found: Sequence[User]) -> dict[str, list[str]]:
    """Whether a directory or an SSO connection knows each of these users."""
    user_ids = [user.id for user in found]
    sources: dict[str, list[str]] = {id: [] for id in user_ids}
    for model in models_of(ExternalIdentity):
        kind = DIRECTORY if model.__tablename__.startswith(DIRECTORY) else CONNECTION
        for user_id in ctx.uow.all(select(model.user_id).where(among(model.user_id, user_ids)).distinct()):
            sources[user_id].append(kind)
    return sources


def access_of(ctx: Context, user: User, page: PageRequest) -> tuple[Page[Place], list[AccessSource]]:
    """A page of the organizations, with the tenant, in which the user holds something, and what they hold there."""
    owners = {each.scope.owner.id: each.scope.owner for each in guards.holdings_of(ctx, user)}
    readable = (place for place in owners.values() if ctx.authority.allows(Can.READ_USERS, place))
    places = paginate_list(readable, page, lambda place: place.id, lambda place: place.name)
    return places, [
        source
        for place in places.items
        for source in effective_access.of_user(ctx, user.id, place.id).sources
        if source.scope.owner.id == place.id
    ]
