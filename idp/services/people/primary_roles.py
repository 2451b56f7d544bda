"""The short way to run a team: one role for a user, at their home or in some environments."""

from collections.abc import Iterable
from typing import Literal

from idp.access.models import PrimaryRole, Role
from idp.access.permissions import Can
from idp.core.errors import Forbidden, Invalid, missing
from idp.core.unset import UNSET, Unset
from idp.events.types import Event
from idp.identities.models import User
from idp.identities.places import Place
from idp.services.kernel.context import Change, Context
from idp.services.people.unchecked import primary_role_writes
from idp.services.people.unchecked.primary_role_writes import Plan
from idp.services.rules import assignment_views, assignments, guards, lookup, principals

ALL, SCOPED = "all", "scoped"
ENVIRONMENT = "environment"


def plan(
    ctx: Context, home: Place, role: Role | None, access_scope: str | None, environment_ids: Iterable[str]
) -> Plan:
    found = (lookup.resource(ctx, ENVIRONMENT, reference, "environmentIds", home.id) for reference in environment_ids)
    environments = list({place.id: place for place in found}.values())
    access_scope = access_scope or (SCOPED if environments else ALL)
    if role is None:
        if access_scope == SCOPED:
            raise Invalid("Scoped access needs a role. Give one.", field="role")
        return Plan(None, ALL, [])
    if access_scope == ALL:
        if environments:
            raise Invalid("With access to all, there are no environments to list. Use 'scoped'.", field="accessScope")
        return Plan(role, ALL, [home])
    if not _can_be_scoped(role):
        raise Invalid(
            f"The role '{role.key}' always covers every environment.",
            code="role_not_assignable_here",
            field="accessScope",
        )
    return Plan(role, SCOPED, environments)


def update(
    ctx: Change,
    user_id: str,
    *,
    role: str | Unset | None = UNSET,
    access_scope: Literal["all", "scoped"] | Unset = UNSET,
    environment_ids: list[str] | Unset = UNSET,
) -> User:
    """What is left out stays as it is, where that can be."""
    user = at_home(ctx, user_id)
    home, current = principals.default_scope(ctx, user), _current(ctx, user)
    chosen = current.role if role is UNSET else None if role is None else lookup.role(ctx, role, home, "role")
    scope: str | None = None if access_scope is UNSET else access_scope
    if scope is None and chosen and _can_be_scoped(chosen) and not (environment_ids is not UNSET and environment_ids):
        scope = current.access_scope
    if environment_ids is UNSET:
        environment_ids = [place.id for place in current.places if place.is_resource and scope == SCOPED]
    _change(ctx, user, current, plan(ctx, home, chosen, scope, environment_ids))
    return user


def at_home(ctx: Context, user_id: str) -> User:
    """A primary role is given at the user's home, whoever manages the account."""
    user = principals.known(ctx, User, user_id)
    if not ctx.authority.allows(Can.WRITE_ROLES, ctx.place(user.home_id)):
        raise Forbidden(f"This needs the permission '{Can.WRITE_ROLES}' where the user has its home.")
    return user


def add_environment(ctx: Change, user_id: str, environment_id: str) -> Place:
    user = principals.known(ctx, User, user_id)
    environment = lookup.resource(ctx, ENVIRONMENT, environment_id, "environmentId", user.home_id)
    ctx.authority.require(Can.WRITE_ROLES, environment)
    current = _current(ctx, user)
    if current.access_scope != SCOPED:
        raise Invalid("Give the user a role with accessScope 'scoped' first.", code="not_scoped")
    others = [place for place in current.places if place.id != environment.id]
    _change(ctx, user, current, Plan(current.role, SCOPED, [*others, environment]))
    return environment


def remove_environment(ctx: Change, user_id: str, environment_id: str) -> None:
    """Taking away the last one leaves the role in place, with no access."""
    user = principals.known(ctx, User, user_id)
    environment = lookup.resource(ctx, ENVIRONMENT, environment_id, "environmentId", user.home_id)
    ctx.authority.require(Can.WRITE_ROLES, environment)
    current = _current(ctx, user)
    others = [place for place in current.places if place.id != environment.id]
    if len(others) == len(current.places):
        raise missing("environment for this user")
    _change(ctx, user, current, Plan(current.role, SCOPED, others))


def _change(ctx: Change, user: User, current: Plan, wanted: Plan) -> None:
    had, gets = ({(each.role, place.id): place for place in each.places} for each in (current, wanted))
    for pair in had.keys() - gets.keys():
        ctx.authority.require(Can.WRITE_ROLES, had[pair])
        guards.check_taking(ctx, ctx.rules.roles[pair[0].id].confers if pair[0] else (), had[pair], user.id)
    if wanted.role:
        for pair in gets.keys() - had.keys():
            assignments.check(ctx, user, wanted.role, gets[pair], None, Can.WRITE_ROLES)
        if not wanted.places and wanted.role is not current.role:
            # Someone else may add the environments, trusting that the role was checked.
            assignments.check(ctx, user, wanted.role, ctx.place(user.home_id), None, Can.WRITE_ROLES)
    primary_role_writes.write_out(ctx, user, wanted)
    if had.keys() == gets.keys() and _summary(current) != _summary(wanted):
        ctx.record(Event.USER_ROLE_CHANGED, user, at=user.home_id, before=_summary(current), after=_summary(wanted))


def _current(ctx: Context, user: User) -> Plan:
    primary = ctx.uow.find(PrimaryRole, PrimaryRole.user_id == user.id)
    if primary is None:
        return Plan(None, ALL, [])
    places = [view.scope for view in assignment_views.describe(ctx, primary_role_writes.assignments_of(ctx, user))]
    return Plan(ctx.uow.get(Role, primary.role_id, "role"), primary.access_scope, places)


def _can_be_scoped(role: Role) -> bool:
    return role.assignable_at is None or ENVIRONMENT in role.assignable_at


def _summary(plan: Plan) -> dict[str, object]:
    return {"role": plan.role and plan.role.key, "accessScope": plan.access_scope}
