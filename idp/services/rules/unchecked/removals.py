"""Ends many grants, group memberships or memberships at once, with an audit event for each.

Their callers note beforehand who may lose access.
"""

from idp.access.models import Grant
from idp.events.types import Event
from idp.federation import listings
from idp.identities import tree
from idp.identities.models import Group, GroupMember, Membership, User
from idp.services.kernel.context import Change
from idp.storage.unit_of_work import Condition


def end_grants(ctx: Change, *conditions: Condition) -> None:
    rows = ctx.uow.find_all(Grant, *conditions)
    users = ctx.uow.by_id(User, (row.user_id for row in rows))
    places = tree.load(ctx.uow, (row.scope_id for row in rows))
    for row in rows:
        resource = places[row.scope_id]
        before = {"scopeId": resource.id, "scope": resource.name, "permissions": row.permissions}
        ctx.record(Event.USER_GRANT_REMOVED, users[row.user_id], at=resource.owner.id, before=before)
    ctx.uow.delete(Grant, *conditions)


def end_group_memberships(ctx: Change, *conditions: Condition) -> None:
    rows = ctx.uow.find_all(GroupMember, *conditions)
    users = ctx.uow.by_id(User, (row.user_id for row in rows))
    groups = ctx.uow.by_id(Group, (row.group_id for row in rows))
    for row in rows:
        before = {"userId": row.user_id, "user": users[row.user_id].label}
        ctx.record(Event.GROUP_MEMBER_REMOVED, groups[row.group_id], before=before)
    ctx.outdated.update(users)
    listings.remove(ctx.uow, *conditions)


def end_memberships(ctx: Change, *conditions: Condition) -> None:
    rows = ctx.uow.find_all(Membership, *conditions)
    users = ctx.uow.by_id(User, (row.user_id for row in rows))
    places = tree.load(ctx.uow, (row.organization_id for row in rows))
    ctx.revoke("sub", users)  # even without a role, their tokens name the organization
    for row in rows:
        before = {"organization": places[row.organization_id].name}
        ctx.record(Event.ORGANIZATION_MEMBER_REMOVED, users[row.user_id], at=row.organization_id, before=before)
    ctx.uow.delete(Membership, *conditions)
