"""The steps in an account's life, each with its audit event."""

from sqlalchemy import select

from idp.access.models import Assignment, Grant
from idp.authn import passwords
from idp.authn.models import ApiKey, Link
from idp.authn.passwords import NewPassword
from idp.events.types import Event
from idp.federation import listings
from idp.identities import accounts, tree
from idp.identities.models import Group, GroupMember, Membership, Principal, ServiceAccount, User
from idp.identities.places import Place
from idp.services.kernel.context import Change
from idp.services.kernel.edits import Edit
from idp.services.rules.unchecked import assignment_writes, removals, sign_in_endings
from idp.storage.expressions import among


def create_user(ctx: Change, home: Place, address: str | None, name: str, *, vouched: bool, **more: object) -> User:
    user = User(home_id=home.id, name=name, **more)
    accounts.set_address(ctx.uow, user, address, vouched=vouched)
    ctx.uow.add(user)
    ctx.record(Event.USER_CREATED, user, after={"email": address, "emailVerified": user.email_verified, "name": name})
    if home.is_organization:
        join(ctx, user, home)
    return user


def change_address(ctx: Change, user: User, address: str | None, *, vouched: bool) -> None:
    """It is claimed if it is vouched for and free. Pass the address as it is to claim it, or to give it up."""
    changes, old_address, was_verified = Edit(), user.email, user.email_verified
    accounts.set_address(ctx.uow, user, address, vouched=vouched)
    changes.note("email", old_address, user.email)
    changes.note("email_verified", was_verified, user.email_verified)
    if changes:
        user.updated_at = ctx.now
        ctx.uow.delete(Link, Link.user_id == user.id)  # they went to the address as it was
    changes.record(ctx, Event.USER_UPDATED, user)


def set_password(ctx: Change, user: User, password: NewPassword, *, keep_sign_in: str | None = None) -> None:
    """Every sign-in ends but the one to keep, with its applications. The second factor stays."""
    passwords.store(ctx.uow, user.id, password)
    sign_in_endings.end_all(ctx, user, "password_changed", keep=keep_sign_in)
    ctx.record(Event.USER_PASSWORD_CHANGED, user)


def disable(ctx: Change, principal: Principal) -> None:
    """Ends sign-ins, refresh tokens and API keys for good. Roles stay, and count again once it is enabled."""
    _end_credentials(ctx, principal, "disabled")
    principal.active, principal.updated_at = False, ctx.now
    event = Event.USER_DISABLED if isinstance(principal, User) else Event.SERVICE_ACCOUNT_UPDATED
    ctx.record(event, principal, before={"active": True}, after={"active": False})


def enable(ctx: Change, principal: Principal) -> None:
    ctx.may_gain([principal.id])
    principal.active, principal.updated_at = True, ctx.now
    event = Event.USER_ENABLED if isinstance(principal, User) else Event.SERVICE_ACCOUNT_UPDATED
    ctx.record(event, principal, before={"active": False}, after={"active": True})


def erase(ctx: Change, principal: Principal) -> None:
    """Its assignments, grants, memberships and credentials go with it."""
    _end_credentials(ctx, principal, "removed")
    ctx.record(Event.USER_DELETED if isinstance(principal, User) else Event.SERVICE_ACCOUNT_DELETED, principal)
    listings.touch_groups(ctx.uow, GroupMember.user_id == principal.id)
    ctx.uow.remove(principal)


def join(ctx: Change, user: User, organization: Place) -> None:
    if not accounts.is_member(ctx.uow, organization.id, user.id):
        ctx.may_gain([user.id])
        ctx.uow.add(Membership(organization_id=organization.id, user_id=user.id))
        ctx.record(Event.ORGANIZATION_MEMBER_ADDED, user, at=organization.id, after={"organization": organization.name})


def leave(ctx: Change, user: User, organization: Place) -> None:
    """Ends the membership, and the user's assignments, grants and groups in the organization's subtree."""
    ctx.may_lose([user.id])
    inside = tree.subtree_ids(ctx.uow, organization.id)
    groups = select(Group.id).where(among(Group.home_id, inside))
    theirs = ctx.uow.find_all(Assignment, Assignment.principal_id == user.id, among(Assignment.scope_id, inside))
    assignment_writes.remove(ctx, theirs)
    removals.end_grants(ctx, Grant.user_id == user.id, among(Grant.scope_id, inside))
    removals.end_group_memberships(ctx, GroupMember.user_id == user.id, GroupMember.group_id.in_(groups))
    removals.end_memberships(
        ctx,
        Membership.user_id == user.id,
        among(Membership.organization_id, inside),
        Membership.organization_id != user.home_id,
    )


def _end_credentials(ctx: Change, principal: Principal, reason: str) -> None:
    ctx.may_lose([principal.id])
    ctx.revoke("sub", [principal.id])
    ctx.uow.delete(ApiKey, ApiKey.owner_id == principal.id)
    if isinstance(principal, User):
        sign_in_endings.end_all(ctx, principal, reason)


def create_service_account(ctx: Change, home: Place, name: str, *, active: bool = True) -> ServiceAccount:
    account = ctx.uow.add(ServiceAccount(home_id=home.id, name=name, active=active))
    ctx.record(Event.SERVICE_ACCOUNT_CREATED, account, after={"name": name})
    return account
