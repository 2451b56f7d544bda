"""Users, as their admins manage them."""

from functools import partial
from typing import Any

from sqlalchemy import select

from idp.access.permissions import Can
from idp.authn import factors, passwords
from idp.authn.passwords import NewPassword
from idp.core.errors import Conflict
from idp.core.text import fold
from idp.core.unset import UNSET, Unset
from idp.events.types import Event
from idp.identities import accounts
from idp.identities.models import Membership, Principal, User
from idp.identities.places import Place
from idp.services.kernel.context import Change, Context
from idp.services.kernel.edits import differs, edit
from idp.services.people import memberships, primary_roles
from idp.services.people.unchecked import lifecycle
from idp.services.rules import guards, lookup, principals
from idp.services.rules.unchecked import sign_in_endings
from idp.storage.paging import Page, PageRequest, paginate


def list_users(
    ctx: Context,
    page: PageRequest,
    *,
    organization_id: str | None = None,
    email: str | None = None,
    external_id: str | None = None,
    active: bool | None = None,
) -> Page[User]:
    statement = select(User).where(principals.visible(ctx, User, Can.READ_USERS))
    if organization_id:
        organization = lookup.organization(ctx, organization_id, "organizationId")
        members = select(Membership.user_id).where(Membership.organization_id == organization.id)
        statement = statement.where(User.id.in_(members))
    for column, value in (
        (User.email_key, email and fold(email)),
        (User.external_id, external_id),
        (User.active, active),
    ):
        if value is not None:
            statement = statement.where(column == value)
    keep_total = partial(ctx.until_next_change, "number of users")
    return paginate(ctx.uow, statement, page, User.id, search=[User.email_key, User.name], keep_total=keep_total)


def get(ctx: Context, user_id: str) -> User:
    return principals.readable(ctx, User, user_id, Can.READ_USERS)


def create(
    ctx: Change,
    *,
    email: str,
    name: str = "",
    password: NewPassword | None = None,
    external_id: str | None = None,
    organization_id: str | None = None,
    email_verified: bool | None = None,
    active: bool = True,
    **primary_role: Any,
) -> User:
    """`primary_role` is what `primary_roles.update` takes."""
    home = lookup.home(ctx, organization_id)
    ctx.authority.require(Can.WRITE_USERS, home)
    memberships.check_default_role(ctx, Can.WRITE_USERS, home, guards.Receivers(homes=[home.id]))
    if external_id is not None:
        _check_external_id(ctx, external_id)
    vouched = _vouches(ctx, home, email, email_verified, None)
    user = lifecycle.create_user(ctx, home, email, name, vouched=vouched, external_id=external_id, active=active)
    if primary_role:
        primary_roles.update(ctx, user.id, **primary_role)
    if password:
        guards.check_acting_as(ctx, user)
        passwords.check_policy(password, ctx.tenant)
        passwords.store(ctx.uow, user.id, password)
    return user


def update(
    ctx: Change,
    user_id: str,
    *,
    email: str | Unset = UNSET,
    name: str | Unset = UNSET,
    password: NewPassword | Unset = UNSET,
    external_id: str | Unset | None = UNSET,
    email_verified: bool | Unset = UNSET,
    active: bool | Unset = UNSET,
    **primary_role: Any,
) -> User:
    """`primary_role` is what `primary_roles.update` takes. It alone needs no `user:write`."""
    if primary_role:
        # First, so that a password or an address is judged by the role that comes with it.
        user = primary_roles.update(ctx, user_id, **primary_role)
        if all(value is UNSET for value in (email, name, password, external_id, email_verified, active)):
            return user
    user = principals.managed(ctx, User, user_id, Can.WRITE_USERS)
    if differs(external_id, user.external_id):
        _check_external_id(ctx, external_id)
    edit(ctx, user, name=name, external_id=external_id).record(ctx, Event.USER_UPDATED, user)
    if differs(email, user.email) or differs(email_verified, user.email_verified):
        address = user.email if email is UNSET else email
        _change_address(ctx, user, address, None if email_verified is UNSET else email_verified)
    if password is not UNSET:
        guards.check_acting_as(ctx, user)
        passwords.check_policy(password, ctx.tenant)
        lifecycle.set_password(ctx, user, password)
    if differs(active, user.active):
        set_active(ctx, user, not user.active)
    return user


def set_active(ctx: Change, principal: Principal, active: bool) -> None:
    if active:
        guards.check_enabling(ctx, principal)
        lifecycle.enable(ctx, principal)
    else:
        guards.check_disabling(ctx, principal)
        lifecycle.disable(ctx, principal)


def delete(ctx: Change, user_id: str) -> None:
    user = principals.managed(ctx, User, user_id, Can.DELETE_USERS)
    guards.check_overruling(ctx, user)
    lifecycle.erase(ctx, user)


def reset_mfa(ctx: Change, user_id: str) -> User:
    user = principals.managed(ctx, User, user_id, Can.RESET_MFA)
    guards.check_overruling(ctx, user)
    factors.clear(ctx.uow, user.id)
    sign_in_endings.end_all(ctx, user, "mfa_reset")
    ctx.record(Event.USER_MFA_RESET, user)
    return user


def _change_address(ctx: Change, user: User, address: str | None, verified: bool | None) -> None:
    guards.check_acting_as(ctx, user)
    if address is not None:
        same = fold(address) == user.email_key and verified is None
        vouched = user.email_verified if same else _vouches(ctx, ctx.place(user.home_id), address, verified, user)
        lifecycle.change_address(ctx, user, address, vouched=vouched)


def _vouches(ctx: Context, home: Place, address: str, verified: bool | None, user: User | None) -> bool:
    """Whether the address is to be claimed. It is refused only over an account that the caller could see."""
    if verified:
        ctx.authority.require_tenant_admin("mark an address as verified")
    by_admin = verified is not False and ctx.authority.is_tenant_admin
    others = ctx.uow.find_all(User, User.email_key == fold(address), User.id != (user.id if user else ""))
    if any(other.home_id == home.id or (by_admin and other.email_verified) for other in others):
        raise Conflict(f"There is already an account for {address}.", code="address_taken", field="email")
    return by_admin or (verified is not False and accounts.owns_domain(ctx.uow, home.id, address))


def _check_external_id(ctx: Context, external_id: object) -> None:
    ctx.authority.require_tenant_admin("set externalId")
    if external_id is not None and ctx.uow.exists(User, User.external_id == external_id):
        raise Conflict("Another user has this externalId.", code="external_id_taken", field="externalId")
