"""Finds the users, groups and service accounts that the caller may know of."""

from typing import TypeVar

from sqlalchemy import ColumnElement, or_, select, true

from idp.core.errors import Forbidden, missing
from idp.identities import accounts, tree
from idp.identities.models import Membership, Principal, User
from idp.identities.places import Place
from idp.services.kernel.context import Context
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
    return ctx.is_caller(principal.id) or any(
        ctx.authority.allows(permission, place) for place in places_of(ctx, principal)
    )


def managed(ctx: Context, model: type[Kind], id: str, permission: str) -> Kind:
    """An account is managed from its home, not from the organizations that it has joined."""
    principal = known(ctx, model, id)
    if not ctx.authority.allows(permission, ctx.place(principal.home_id)):
        raise Forbidden(f"This needs the permission '{permission}' where the {_noun(model)} has its home.")
    return principal


def check_belongs(ctx: Context, principal: Principal, place: Place, permission: str) -> None:
    """Access at a place can be given to its own people, and to those whom the caller manages."""
    home, *joined = places = places_of(ctx, principal)
    if any(each.id == place.owner.id for each in places) or ctx.authority.allows(permission, home):
        return
    if not any(each.contains(place) and ctx.authority.allows(permission, each) for each in joined):
        raise Forbidden(f"{principal.label} is not a member of {place.owner}. Invite them.", code="not_a_member")


def visible(ctx: Context, model: type[Principal], permission: str) -> ColumnElement[bool]:
    """A condition for a list of principals."""
    scope_ids = ctx.authority.visible(permission)
    if scope_ids is None:
        return true()
    guests = select(Membership.user_id).where(among(Membership.organization_id, scope_ids))
    return model.id.in_(guests) if model is User else or_(among(model.home_id, scope_ids), model.id.in_(guests))


def _noun(model: type[Principal]) -> str:
    return str(model.__mapper__.polymorphic_identity or "principal").replace("_", " ")
