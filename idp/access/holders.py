"""Queries that start from a role or a scope, and find who holds something there."""

from collections.abc import Iterable

from sqlalchemy import ColumnElement, or_, select

from idp.access.models import Assignment, DefaultRole, Grant
from idp.identities.models import GROUP, GroupMember, Membership, Principal, Suspension, User
from idp.storage.expressions import among
from idp.storage.unit_of_work import UnitOfWork


def unexpired(uow: UnitOfWork) -> ColumnElement[bool]:
    return or_(Assignment.expires_at.is_(None), Assignment.expires_at > uow.now)


def unlapsed(uow: UnitOfWork) -> ColumnElement[bool]:
    return or_(GroupMember.expires_at.is_(None), GroupMember.expires_at > uow.now)


def members(uow: UnitOfWork, organization_ids: Iterable[str]) -> set[str]:
    return set(uow.all(select(Membership.user_id).where(among(Membership.organization_id, organization_ids))))


def behind(uow: UnitOfWork, principal_ids: Iterable[str]) -> set[str]:
    """These users and service accounts, with each group replaced by its members."""
    ids = list(principal_ids)
    direct = uow.all(select(Principal.id).where(among(Principal.id, ids), Principal.kind != GROUP))
    return {*direct, *uow.all(select(GroupMember.user_id).where(among(GroupMember.group_id, ids)))}


def of_roles(uow: UnitOfWork, role_ids: Iterable[str]) -> set[str]:
    ids = list(role_ids)
    return _assigned(uow, among(Assignment.role_id, ids)) | _by_default(uow, among(DefaultRole.role_id, ids))


def at_scopes(uow: UnitOfWork, scope_ids: Iterable[str]) -> set[str]:
    """Whoever has a role or a grant at one of exactly these scopes."""
    ids = list(scope_ids)
    return (
        _assigned(uow, among(Assignment.scope_id, ids))
        | _by_default(uow, among(DefaultRole.organization_id, ids))
        | set(uow.all(select(Grant.user_id).where(among(Grant.scope_id, ids))))
    )


def grantees(uow: UnitOfWork) -> set[str]:
    return set(uow.all(select(Grant.user_id)))


def has_lasting_holder(uow: UnitOfWork, scope_id: str, role_ids: Iterable[str]) -> bool:
    """Does an active person hold one of these roles at exactly this scope, with no end date?"""
    ids = list(role_ids)
    lasting = select(Assignment.principal_id).where(
        Assignment.scope_id == scope_id, among(Assignment.role_id, ids), Assignment.expires_at.is_(None)
    )
    in_groups = select(GroupMember.user_id).where(GroupMember.group_id.in_(lasting), GroupMember.expires_at.is_(None))
    by_default = select(Membership.user_id).where(
        Membership.organization_id.in_(
            select(DefaultRole.organization_id).where(
                DefaultRole.organization_id == scope_id, among(DefaultRole.role_id, ids)
            )
        )
    )
    is_in = User.active & User.id.not_in(select(Suspension.user_id).where(Suspension.scope_id == scope_id))
    return any(uow.exists(User, User.id.in_(ways), is_in) for ways in (lasting, in_groups, by_default))


def _assigned(uow: UnitOfWork, condition: ColumnElement[bool]) -> set[str]:
    return behind(uow, uow.all(select(Assignment.principal_id).where(condition).distinct()))


def _by_default(uow: UnitOfWork, condition: ColumnElement[bool]) -> set[str]:
    return members(uow, uow.all(select(DefaultRole.organization_id).where(condition)))
