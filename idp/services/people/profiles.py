"""Users as lists and pages show them, in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from idp.access.models import Assignment, PrimaryRole, Role
from idp.access.subjects import Source
from idp.authn import factors
from idp.identities import tree
from idp.identities.models import User
from idp.identities.places import Place
from idp.services.kernel.context import Context
from idp.services.people.primary_roles import ALL
from idp.storage.expressions import among


@dataclass(frozen=True)
class Profile:
    user: User
    mfa_enabled: bool
    #: These describe the user's place in their home, so an organization that has them as a guest sees none.
    role: Role | None
    access_scope: str
    environments: list[Place]
    home_id: str | None


def describe(ctx: Context, users: Sequence[User]) -> list[Profile]:
    ids = [user.id for user in users]
    enrolled = factors.enrolled(ctx.uow, ids)
    primaries = {row.user_id: row for row in ctx.uow.find_all(PrimaryRole, among(PrimaryRole.user_id, ids))}
    roles = ctx.uow.by_id(Role, (row.role_id for row in primaries.values()))
    rows = ctx.uow.find_all(Assignment, among(Assignment.principal_id, ids), Assignment.source == Source.PRIMARY)
    places = tree.load(ctx.uow, [*(row.scope_id for row in rows), *(user.home_id for user in users)])
    environments: dict[str, list[Place]] = defaultdict(list)
    for row in sorted(rows, key=lambda row: row.scope_id):
        if row.scope_id in places and places[row.scope_id].is_resource:
            environments[row.principal_id].append(places[row.scope_id])

    def profile(user: User) -> Profile:
        primary = primaries.get(user.id)
        if not (ctx.is_caller(user.id) or ctx.authority.knows(places[user.home_id])):
            return Profile(user, user.id in enrolled, None, ALL, [], None)
        role, access_scope = (roles.get(primary.role_id), primary.access_scope) if primary else (None, ALL)
        return Profile(user, user.id in enrolled, role, access_scope, environments[user.id], user.organization_id)

    return [profile(user) for user in users]
