"""The people whom an admin should look at: those with `admin`, dormant ones among them, and those without MFA."""

from collections.abc import Callable
from datetime import timedelta

from sqlalchemy import ColumnElement, func, select

from idp.access import holders
from idp.access.models import Assignment, DefaultRole
from idp.access.permissions import ADMIN, Can
from idp.authn import factors
from idp.authn.models import Password
from idp.identities import accounts
from idp.identities.models import GroupMember, Membership, User
from idp.identities.places import Place
from idp.services.kernel.context import Context
from idp.storage.expressions import among
from idp.storage.paging import Page, PageRequest, paginate

DORMANT_AFTER = timedelta(days=90)
ADMINS, DORMANT_ADMINS, WITHOUT_MFA = "admins", "dormant-admins", "without-mfa"


def list_flagged(ctx: Context, flag: str, place: Place, page: PageRequest) -> Page[User]:
    """The active users whom one of `FLAGS` applies to, in the tenant or among one organization's members."""
    ctx.authority.require(Can.READ_USERS, place)
    statement = select(User).where(User.active, FLAGS[flag](ctx, place))
    if place.is_organization:
        members = select(Membership.user_id).where(Membership.organization_id == place.id)
        statement = statement.where(User.id.in_(members))
    return paginate(ctx.uow, statement, page, User.id, search=accounts.SEARCHED)


def count(ctx: Context, flag: str, place: Place) -> int:
    return list_flagged(ctx, flag, place, PageRequest(1)).total


def _is_admin(ctx: Context, place: Place) -> ColumnElement[bool]:
    """Of exactly this place, by any way."""
    roles = [id for id, role in ctx.rules.roles.items() if role.approved and ADMIN in role.confers]
    assigned = select(Assignment.principal_id).where(
        Assignment.scope_id == place.id, among(Assignment.role_id, roles), holders.unexpired(ctx.uow)
    )
    in_groups = select(GroupMember.user_id).where(GroupMember.group_id.in_(assigned), holders.unlapsed(ctx.uow))
    by_default = select(DefaultRole.organization_id).where(
        DefaultRole.organization_id == place.id, among(DefaultRole.role_id, roles)
    )
    members = select(Membership.user_id).where(Membership.organization_id.in_(by_default))
    return User.id.in_(assigned.union(in_groups, members))


def _is_dormant_admin(ctx: Context, place: Place) -> ColumnElement[bool]:
    return _is_admin(ctx, place) & (func.coalesce(User.last_login_at, User.created_at) < ctx.now - DORMANT_AFTER)


def _has_password_alone(_ctx: Context, _place: Place) -> ColumnElement[bool]:
    """Someone who comes by SSO alone has no password, and their provider asks for the second factor."""
    return User.id.in_(select(Password.user_id)) & ~factors.is_enrolled()


FLAGS: dict[str, Callable[[Context, Place], ColumnElement[bool]]] = {
    ADMINS: _is_admin,
    DORMANT_ADMINS: _is_dormant_admin,
    WITHOUT_MFA: _has_password_alone,
}
