"""Two accounts with one address: tenant admins see them, and can fold the unclaimed one into the claimed."""

from sqlalchemy import select

from idp.access import holders
from idp.access.models import Assignment, Grant
from idp.core.errors import Conflict, Invalid
from idp.events.types import Event
from idp.identities import accounts
from idp.identities.models import ExternalIdentity, GroupMember, User
from idp.services.kernel.context import Change, Context
from idp.services.people.unchecked import grant_writes, lifecycle
from idp.services.rules import assignment_views, guards, principals
from idp.services.rules.unchecked import assignment_writes
from idp.storage.base import models_of
from idp.storage.paging import Page, PageRequest, paginate


def list_duplicates(ctx: Context, page: PageRequest) -> Page[User]:
    """The accounts that carry an address which another has claimed."""
    ctx.authority.require_tenant_admin("see duplicate accounts")
    claimed = select(User.email_key).where(User.email_verified).correlate(None)
    statement = select(User).where(~User.email_verified, User.email_key.in_(claimed))
    return paginate(ctx.uow, statement, page, User.id, search=[User.email_key, User.name])


def merge(ctx: Change, user_id: str, duplicate_id: str) -> User:
    """The duplicate's roles, groups, organizations and links move over. Its credentials and keys are dropped."""
    user, duplicate = principals.known(ctx, User, user_id), principals.known(ctx, User, duplicate_id, "duplicateId")
    ctx.authority.require_tenant_admin("merge accounts")
    if not user.email_verified or duplicate.email_verified or duplicate.email_key != user.email_key:
        raise Invalid(
            "The duplicate must carry, unverified, the address that this user has verified.", field="duplicateId"
        )
    if not duplicate.active:
        raise Conflict("The duplicate is disabled, and merging would bring its access back. Delete it instead.")
    for each in (user, duplicate):
        guards.check_acting_as(ctx, each)
    ctx.may_lose([user.id, duplicate.id])
    _move_links(ctx, duplicate, user)
    _copy_access(ctx, duplicate, user)
    ctx.record(Event.USER_MERGED, user, after={"duplicateId": duplicate.id, "duplicateHomeId": duplicate.home_id})
    lifecycle.erase(ctx, duplicate)
    return user


def _move_links(ctx: Change, duplicate: User, user: User) -> None:
    for model in models_of(ExternalIdentity):
        sources = ctx.uow.all(select(model.source_id).where(model.user_id == duplicate.id))
        if ctx.uow.exists(model, model.user_id == user.id, model.source_id.in_(sources)):
            raise Conflict("One directory or connection knows these two as different people. Remove one there.")
        ctx.uow.update(model, model.user_id == duplicate.id, user_id=user.id)


def _copy_access(ctx: Change, duplicate: User, user: User) -> None:
    uow = ctx.uow
    for organization_id in accounts.organization_ids(uow, duplicate.id):
        lifecycle.join(ctx, user, ctx.place(organization_id))
    groups = uow.find_all(GroupMember, GroupMember.user_id == duplicate.id)
    uow.add_missing(
        GroupMember, [{"group_id": row.group_id, "user_id": user.id, "expires_at": row.expires_at} for row in groups]
    )
    theirs = uow.find_all(Assignment, Assignment.principal_id == duplicate.id, holders.unexpired(uow))
    for view in assignment_views.describe(ctx, theirs):
        assignment_writes.ensure(ctx, user, view.role, view.scope, view.assignment.expires_at)
    for grant in uow.find_all(Grant, Grant.user_id == duplicate.id):
        grant_writes.extend(ctx, user, ctx.place(grant.scope_id), grant.permissions)
