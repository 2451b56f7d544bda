"""Gives roles to users, groups and service accounts, and takes them away."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime

from sqlalchemy import select

from idp.access import holders
from idp.access.models import Assignment, PrimaryRole, Role
from idp.access.permissions import Can
from idp.access.subjects import Source
from idp.core.errors import Conflict, Invalid, NotFound
from idp.core.unset import UNSET, Unset
from idp.directory import tree
from idp.directory.models import GROUP, SERVICE_ACCOUNT, USER, Group, Principal
from idp.directory.places import Place
from idp.events.types import Event
from idp.services import confinement, guards, lookup, principals
from idp.services.context import Change, Context
from idp.storage.expressions import among, mentions
from idp.storage.paging import Page, PageRequest, paginate

_EVENTS = {
    USER: Event.USER_ROLE_CHANGED,
    GROUP: Event.GROUP_ROLE_CHANGED,
    SERVICE_ACCOUNT: Event.SERVICE_ACCOUNT_ROLE_CHANGED,
}


@dataclass(frozen=True)
class AssignmentView:
    assignment: Assignment
    principal: Principal
    role: Role
    scope: Place


def describe(ctx: Context, rows: Iterable[Assignment]) -> list[AssignmentView]:
    rows = list(rows)
    places = tree.load(ctx.uow, (row.scope_id for row in rows))
    roles = ctx.uow.by_id(Role, (row.role_id for row in rows))
    owners = principals.by_id(ctx, (row.principal_id for row in rows))
    return [
        AssignmentView(row, owners[row.principal_id], roles[row.role_id], places[row.scope_id])
        for row in rows
        if row.principal_id in owners and row.role_id in roles and row.scope_id in places
    ]


def list_assignments(
    ctx: Context,
    page: PageRequest,
    *,
    principal_id: str | None = None,
    role_id: str | None = None,
    scope_id: str | None = None,
    permission: str = Can.READ_ROLES,
) -> Page[Assignment]:
    """Those that haven't expired, at the scopes where the caller has `permission`. Everyone sees their own."""
    statement = select(Assignment).where(holders.unexpired(ctx.uow))
    if not (principal_id and confinement.is_owner(ctx, principal_id)):
        if (visible := ctx.authority.visible(permission, organizations_only=False)) is not None:
            statement = statement.where(among(Assignment.scope_id, visible))
    if principal_id:
        statement = statement.where(Assignment.principal_id == principal_id)
    if scope_id:
        statement = statement.where(Assignment.scope_id == scope_id)
    if role_id:
        named = (Role.id == role_id) | (Role.key == role_id)
        statement = statement.where(Assignment.role_id.in_(select(Role.id).where(named)))
    if page.q:
        statement = statement.where(
            Assignment.role_id.in_(select(Role.id).where(mentions(page.q, Role.name, Role.key)))
        )
    return paginate(ctx.uow, statement, page, Assignment.id)


def get(ctx: Context, assignment_id: str, permission: str = Can.READ_ROLES) -> Assignment:
    assignment = ctx.uow.get(Assignment, assignment_id, "assignment")
    ctx.authority.require(permission, ctx.place(assignment.scope_id), "assignment")
    return assignment


def assign(
    ctx: Change,
    model: type[Principal],
    principal_id: str,
    role_id: str,
    scope_id: str | None = None,
    expires_at: datetime | None = None,
    permission: str = Can.WRITE_ROLES,
) -> Assignment:
    principal = principals.known(ctx, model, principal_id)
    place = lookup.scope(ctx, scope_id, "scopeId") if scope_id else ctx.place(principal.home_id)
    ctx.authority.require(permission, place)
    role = lookup.role(ctx, role_id, place, "roleId")
    check(ctx, principal, role, place, expires_at, permission)
    return add(ctx, principal, role, place, Source.DIRECT, expires_at)


def update(ctx: Change, assignment_id: str, *, expires_at: datetime | Unset | None = UNSET) -> Assignment:
    assignment = get(ctx, assignment_id, Can.WRITE_ROLES)
    if expires_at is UNSET or assignment.expires_at == expires_at:
        return assignment
    if assignment.source == Source.PRIMARY:
        raise Invalid("A primary role has no end date. Assign the role directly instead.", field="expiresAt")
    (view,) = describe(ctx, [assignment])
    _check_future(ctx, expires_at)
    if assignment.expires_at and (expires_at is None or expires_at > assignment.expires_at):
        check(ctx, view.principal, view.role, view.scope, expires_at, Can.WRITE_ROLES)
    ctx.may_lose([assignment.principal_id])
    before, assignment.expires_at = _details(view), expires_at
    ctx.record(
        _EVENTS[view.principal.kind], view.principal, at=view.scope.owner.id, before=before, after=_details(view)
    )
    return assignment


def delete(ctx: Change, assignment_id: str) -> None:
    remove(ctx, [get(ctx, assignment_id, Can.WRITE_ROLES)])


def unassign(
    ctx: Change,
    model: type[Principal],
    principal_id: str,
    role_id: str,
    scope_id: str | None = None,
    permission: str = Can.WRITE_ROLES,
) -> None:
    """`role_id` may also be the role's key, or the id of the assignment itself."""
    principal = principals.known(ctx, model, principal_id)
    theirs = Assignment.principal_id == principal.id
    exact = ctx.uow.find(Assignment, theirs, Assignment.id == role_id)
    place = lookup.scope(ctx, scope_id) if scope_id else ctx.place(exact.scope_id if exact else principal.home_id)
    ctx.authority.require(permission, place)
    role = lookup.role(ctx, exact.role_id if exact else role_id, place)
    rows = ctx.uow.find_all(Assignment, theirs, Assignment.role_id == role.id, Assignment.scope_id == place.id)
    if not rows:
        raise NotFound(f"{principal.label} doesn't have the role '{role.key}' at {place}. Say where, with scopeId.")
    remove(ctx, rows)


def check(
    ctx: Context, principal: Principal, role: Role, place: Place, expires_at: datetime | None, permission: str
) -> None:
    """Everything that must be true before the caller gives this role to this principal."""
    _check_future(ctx, expires_at)
    principals.check_belongs(ctx, principal, place, permission)
    if isinstance(principal, Group) and not ctx.place(principal.home_id).contains(place):
        raise Invalid(
            "An organization's group gets roles only inside that organization.",
            code="outside_organization",
            field="scopeId",
        )
    check_role(ctx, role, place, expires_at, permission, guards.receivers(ctx, principal))


def check_role(
    ctx: Context, role: Role, place: Place, expires_at: datetime | None, permission: str, to: guards.Receivers
) -> None:
    if not role.approved:
        raise Invalid(f"The role '{role.key}' is not approved, so it can't be assigned.", code="role_not_approved")
    if all(ancestor.id != role.owner_id for ancestor in place.lineage):
        raise Invalid(
            f"The role '{role.key}' can be assigned only inside the organization that owns it.",
            code="outside_organization",
        )
    if role.assignable_at and place.type not in role.assignable_at:
        raise Invalid(
            f"The role '{role.key}' can be assigned only at the {' or '.join(role.assignable_at)} level.",
            code="role_not_assignable_here",
        )
    guards.check_giving(ctx, permission, ctx.rules.roles[role.id].confers, place, expires_at, to)


def add(
    ctx: Change, principal: Principal, role: Role, place: Place, source: Source, expires_at: datetime | None = None
) -> Assignment:
    """Does not check the actor."""
    same = (Assignment.principal_id == principal.id, Assignment.role_id == role.id, Assignment.scope_id == place.id)
    ctx.uow.delete(Assignment, *same, ~holders.unexpired(ctx.uow))
    if ctx.uow.exists(Assignment, *same, Assignment.source == source):
        raise Conflict(f"{principal.label} has the role '{role.key}' there already.", code="already_assigned")
    ctx.may_gain([principal.id])
    assignment = ctx.uow.add(
        Assignment(
            principal_id=principal.id, role_id=role.id, scope_id=place.id, source=source.value, expires_at=expires_at
        )
    )
    after = _details(AssignmentView(assignment, principal, role, place))
    ctx.record(_EVENTS[principal.kind], principal, at=place.owner.id, after=after)
    return assignment


def swap(ctx: Change, assignment: Assignment, role: Role) -> None:
    """Does not check the actor. One event tells of both the old role and the new."""
    (old,) = describe(ctx, [assignment])
    ctx.may_lose([assignment.principal_id])
    before, assignment.role_id = _details(old), role.id
    after = _details(replace(old, role=role))
    ctx.record(_EVENTS[old.principal.kind], old.principal, at=old.scope.owner.id, before=before, after=after)


def ensure(ctx: Change, principal: Principal, role: Role, place: Place, expires_at: datetime | None = None) -> None:
    """Does not check the actor. Afterwards the principal has the role there for at least that long."""
    same = (Assignment.principal_id == principal.id, Assignment.role_id == role.id, Assignment.scope_id == place.id)
    ends = ctx.uow.all(select(Assignment.expires_at).where(*same))
    if not any(end is None or (expires_at and end >= expires_at) for end in ends):
        ctx.may_gain([principal.id])
        ctx.uow.delete(Assignment, *same, Assignment.source == Source.DIRECT)
        add(ctx, principal, role, place, Source.DIRECT, expires_at)


def remove(ctx: Change, rows: Iterable[Assignment]) -> None:
    """Does not check the actor."""
    views = describe(ctx, rows)
    ctx.may_lose(view.principal.id for view in views)
    ctx.uow.delete(Assignment, among(Assignment.id, (view.assignment.id for view in views)))
    for view in views:
        if view.assignment.source == Source.PRIMARY and not view.scope.is_resource:
            ctx.uow.delete(PrimaryRole, PrimaryRole.user_id == view.principal.id)
        ctx.record(_EVENTS[view.principal.kind], view.principal, at=view.scope.owner.id, before=_details(view))


def _check_future(ctx: Context, expires_at: datetime | None) -> None:
    if expires_at and expires_at <= ctx.now:
        raise Invalid("The end date has passed. Give one in the future.", field="expiresAt")


def _details(view: AssignmentView) -> dict[str, object]:
    return {
        "roleId": view.role.id,
        "role": view.role.key,
        "scopeId": view.scope.id,
        "scope": view.scope.name,
        "source": view.assignment.source,
        "expiresAt": view.assignment.expires_at,
    }
