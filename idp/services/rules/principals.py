"""Finds the users, groups and service accounts that the caller may know of."""

from typing import TypeVar

from sqlalchemy import ColumnElement, or_, select, true

from idp.access import holders
from idp.access.models import Assignment, Grant
from idp.core.errors import Forbidden, Invalid, missing
from idp.identities import accounts, tree
from idp.identities.models import GroupMember, Membership, Principal, User
from idp.identities.places import Place
from idp.services.kernel import managers
from idp.services.kernel.context import Context
from idp.services.rules import reach
from idp.storage.expressions import among

Kind = TypeVar("Kind", bound=Principal)


def places_of(ctx: Context, principal: Principal) -> list[Place]:
    """Its home first, then any other organizations that it is a member of."""
    joined = accounts.organization_ids(ctx.uow, principal.id) if isinstance(principal, User) else []
    ids = dict.fromkeys([principal.home_id, *joined])
    places = tree.load(ctx.uow, ids)
    return [places[id] for id in ids if id in places]


def known(ctx: Context, model: type[Kind], id: str, field: str | None = None) -> Kind:
    """Checks only that the caller may learn of it. What they may do with it is for the use case to check."""
    principal = ctx.uow.get(model, id, _noun(model), field)
    if not ctx.is_caller(principal.id) and not ctx.authority.knows(*places_of(ctx, principal)):
        raise missing(_noun(model), field)
    return principal


def readable(ctx: Context, model: type[Kind], id: str, permission: str) -> Kind:
    """Everyone can read themselves, and each organization can read its guests."""
    principal = known(ctx, model, id)
    if not is_readable(ctx, principal, permission):
        raise Forbidden(f"This needs the permission '{permission}'.")
    return principal


def is_readable(ctx: Context, principal: Principal, permission: str) -> bool:
    if ctx.is_caller(principal.id) or any(ctx.authority.allows(permission, each) for each in places_of(ctx, principal)):
        return True
    held = ctx.facts([principal.id]).subjects[principal.id].holdings if reach.resources(ctx, permission) else ()
    return any(each.scope.is_resource and ctx.authority.allows(permission, each.scope) for each in held)


def managed(ctx: Context, model: type[Kind], id: str, permission: str) -> Kind:
    """A user is changed through their manager, and anything else at its home."""
    principal = known(ctx, model, id)
    if not is_managed(ctx, principal, permission):
        if isinstance(principal, User):
            raise Forbidden(
                f"This needs the permission '{permission}' in the organization that manages the account, "
                "or at the tenant if none does.",
                code="takeover" if ctx.authority.allows(permission, ctx.place(principal.home_id)) else "forbidden",
            )
        raise Forbidden(f"This needs the permission '{permission}' where the {_noun(model)} has its home.")
    return principal


def is_managed(ctx: Context, principal: Principal, permission: str) -> bool:
    authority = ctx.authority
    return authority.allows(permission, authority.root) or authority.allows(
        permission, managers.controlling(ctx, principal)
    )


def default_scope(ctx: Context, principal: Principal) -> Place:
    """Where a role goes when no scope is named. It never becomes the tenant by itself, since that is every customer."""
    if isinstance(principal, User) and not principal.has_home:
        raise Invalid(
            f"{principal.label} has left their home organization. Name a scope.", code="no_home", field="scopeId"
        )
    return ctx.place(principal.home_id)


def check_belongs(ctx: Context, principal: Principal, place: Place, permission: str) -> None:
    """Access at a place can be given to its own people, and to those whom the caller manages."""
    home, *joined = places = places_of(ctx, principal)
    if any(each.id == place.owner.id for each in places) or ctx.authority.allows(permission, home):
        return
    if not any(each.contains(place) and ctx.authority.allows(permission, each) for each in joined):
        raise Forbidden(f"{principal.label} is not a member of {place.owner}. Invite them.", code="not_a_member")


def visible(ctx: Context, model: type[Principal], permission: str) -> ColumnElement[bool]:
    """A condition for a list of principals. On a resource, the permission shows those who hold something there."""
    scope_ids = ctx.authority.visible(permission)
    if scope_ids is None:
        return true()
    guests = model.id.in_(select(Membership.user_id).where(among(Membership.organization_id, scope_ids)))
    found = guests if model is User else or_(among(model.home_id, scope_ids), guests)
    if resource_ids := reach.resources(ctx, permission):
        assigned = select(Assignment.principal_id).where(
            among(Assignment.scope_id, resource_ids), holders.unexpired(ctx.uow)
        )
        granted = select(Grant.user_id).where(among(Grant.scope_id, resource_ids))
        in_groups = select(GroupMember.user_id).where(GroupMember.group_id.in_(assigned), holders.unlapsed(ctx.uow))
        return found | model.id.in_(assigned.union(granted, in_groups))
    return found


def _noun(model: type[Principal]) -> str:
    return str(model.__mapper__.polymorphic_identity or "principal").replace("_", " ")
