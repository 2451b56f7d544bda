"""The shape of the scope tree: what may hang where, and what moving or deleting a branch takes with it."""

from sqlalchemy import Select, select

from idp.access import holders
from idp.access.models import Assignment, DefaultRole, Grant, PrimaryRole, Role
from idp.access.permissions import ADMIN, SYSTEM_STRUCTURE
from idp.core import limits
from idp.core.errors import Conflict, Forbidden, Invalid
from idp.directory import tree
from idp.directory.boundaries import PRESETS
from idp.directory.models import Group, GroupMember, Membership, Principal, Scope
from idp.directory.places import ORGANIZATION, Place
from idp.services import assignments, severing
from idp.services.context import Change, Context
from idp.services.edits import Edit
from idp.storage.expressions import among


def is_architect(ctx: Context) -> bool:
    """The shape of the tree outlasts whoever changed it, so an admin whose role ends is none."""
    return SYSTEM_STRUCTURE in ctx.authority.platform or ctx.authority.holds(ADMIN, ctx.authority.root, None)


def require_architect(ctx: Context, action: str) -> None:
    if not is_architect(ctx):
        raise Forbidden(
            f"Only a lasting admin of the whole tenant, or an operator, may {action}.",
            code="tenant_admin_required",
        )


def check_can_hold(ctx: Context, parent: Place, child_type: str, *, height: int) -> None:
    """`height` is how many levels the new branch has."""
    if len(parent.ancestors) + height > limits.SCOPE_DEPTH:
        raise Invalid(f"The scope tree can be at most {limits.SCOPE_DEPTH} deep.", code="too_deep", field="parentId")
    if child_type == ORGANIZATION and parent.is_organization:
        preset = PRESETS[ctx.uow.get(Scope, parent.id, ORGANIZATION).preset or ""]
        if not preset.can_have_child_orgs:
            raise Invalid(
                f"'{parent.name}' is a {preset.name} organization, which can't have child organizations.",
                code="leaf_organization",
                field="parentId",
            )


def check_key_free(ctx: Context, parent_id: str | None, scope_type: str, key: str) -> None:
    if ctx.uow.exists(Scope, Scope.parent_id == parent_id, Scope.type == scope_type, Scope.key == key):
        raise Conflict(f"There is already a {scope_type} '{key}' under this parent.", code="key_taken", field="key")


def watch_around(ctx: Change, *places: Place, including_tenant: bool = False) -> None:
    """Watches whoever holds something above or below these places, there and at what is shared with them."""
    above = {each.id for place in places for each in place.lineage}
    below = tree.subtree_ids(ctx.uow, places[0].id)
    compared = [places[0].id, *tree.shared_by(ctx.uow, above)]
    if places[0].is_resource and ctx.uow.exists(Scope, among(Scope.id, below), Scope.shared):
        # What is shared is reached from every organization under its owner, and what lies under it is not.
        compared += below
        below += tree.subtree_ids(ctx.uow, *(place.owner.id for place in places), organizations_only=True)
    affected = holders.at_scopes(ctx.uow, {*above, *below} - (set() if including_tenant else {ctx.tenant.id}))
    ctx.may_lose(affected, compared)


def move(ctx: Change, row: Scope, parent: Place, changes: Edit) -> None:
    """Does not check the actor."""
    place = ctx.place(row.id)
    if parent.id == row.parent_id:
        return
    if place.contains(parent):
        raise Invalid("It can't be moved under itself.", code="cycle", field="parentId")
    inside = tree.subtree_ids(ctx.uow, place.id)
    deepest = max(len(each.ancestors) for each in tree.load(ctx.uow, inside).values())
    check_can_hold(ctx, parent, place.type, height=deepest - len(place.ancestors) + 1)
    check_key_free(ctx, parent.id, row.type, row.key)

    watch_around(ctx, place, parent, including_tenant=place.under_archive or parent.under_archive)
    if place.is_resource:
        revoke_paths(ctx, place)
    left_behind = {each.id for each in place.ancestors if each.is_organization} - {each.id for each in parent.lineage}
    their_people = select(Principal.id).where(among(Principal.home_id, left_behind))
    if place.is_resource and left_behind:
        # Their guests were let in to them, not to the resource's new owner.
        members = select(Membership.user_id)
        guests = members.where(among(Membership.organization_id, left_behind)).except_(
            members.where(Membership.organization_id == parent.owner.id)
        )
        their_people = select(Principal.id).where(among(Principal.home_id, left_behind) | Principal.id.in_(guests))
    _cut_ties(ctx, inside, left_behind, their_people)
    changes.note("parent_id", row.parent_id, parent.id)
    row.parent_id = parent.id


def revoke_paths(ctx: Change, resource: Place) -> None:
    """Tokens name a resource by its path, and once that changes the old one may become another's."""
    ctx.revoke("sub", holders.at_scopes(ctx.uow, tree.subtree_ids(ctx.uow, resource.id)))


def erase(ctx: Change, place: Place) -> None:
    """Does not check the actor. Everything under the scope goes too."""
    inside = tree.subtree_ids(ctx.uow, place.id)
    ctx.may_lose(holders.at_scopes(ctx.uow, inside))
    assignments.remove(ctx, ctx.uow.find_all(Assignment, among(Assignment.scope_id, inside)))
    severing.end_grants(ctx, among(Grant.scope_id, inside))
    ctx.uow.delete(Scope, Scope.id == place.id)


def _cut_ties(ctx: Change, inside: list[str], former_ancestors: set[str], their_people: Select[str]) -> None:
    """Ends what the branch's former ancestors had in it: their roles, their groups and their people."""
    uow = ctx.uow
    their_roles = select(Role.id).where(among(Role.owner_id, former_ancestors))
    tied = Assignment.role_id.in_(their_roles) | Assignment.principal_id.in_(their_people)
    assignments.remove(ctx, uow.find_all(Assignment, among(Assignment.scope_id, inside), tied))

    groups_inside = select(Group.id).where(among(Group.home_id, inside))
    people_inside = select(Principal.id).where(among(Principal.home_id, inside))
    severing.end_grants(ctx, among(Grant.scope_id, inside), Grant.user_id.in_(their_people))
    severing.end_group_memberships(ctx, GroupMember.group_id.in_(groups_inside), GroupMember.user_id.in_(their_people))
    severing.end_memberships(ctx, among(Membership.organization_id, inside), Membership.user_id.in_(their_people))
    uow.delete(DefaultRole, among(DefaultRole.organization_id, inside), DefaultRole.role_id.in_(their_roles))
    uow.delete(PrimaryRole, PrimaryRole.user_id.in_(people_inside), PrimaryRole.role_id.in_(their_roles))
