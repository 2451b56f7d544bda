"""Keeps a primary role, and writes it out as assignments."""

from dataclasses import dataclass

from idp.access.models import Assignment, PrimaryRole, Role
from idp.access.subjects import Source
from idp.identities.models import User
from idp.identities.places import Place
from idp.services.kernel.context import Change, Context
from idp.services.rules.unchecked import assignment_writes


@dataclass(frozen=True)
class Plan:
    role: Role | None
    access_scope: str
    #: The home for `all`, and the environments for `scoped`.
    places: list[Place]


def write_out(ctx: Change, user: User, wanted: Plan) -> None:
    rows, scope_ids = {row.scope_id: row for row in assignments_of(ctx, user)}, {place.id for place in wanted.places}
    assignment_writes.remove(ctx, (row for row in rows.values() if row.scope_id not in scope_ids))
    ctx.uow.delete(PrimaryRole, PrimaryRole.user_id == user.id)
    if wanted.role is None:
        return
    ctx.uow.add(PrimaryRole(user_id=user.id, role_id=wanted.role.id, access_scope=wanted.access_scope))
    for place in wanted.places:
        if place.id not in rows:
            assignment_writes.add(ctx, user, wanted.role, place, Source.PRIMARY)
        elif rows[place.id].role_id != wanted.role.id:
            assignment_writes.swap(ctx, rows[place.id], wanted.role)


def assignments_of(ctx: Context, user: User) -> list[Assignment]:
    return ctx.uow.find_all(Assignment, Assignment.principal_id == user.id, Assignment.source == Source.PRIMARY)
