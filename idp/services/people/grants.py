"""Permissions given straight to a user, on one resource."""

from collections.abc import Iterable
from dataclasses import dataclass

from sqlalchemy import select

from idp.access.models import Grant
from idp.access.permissions import ADMIN, Can, qualified
from idp.core.errors import Conflict, Invalid, missing
from idp.identities import tree
from idp.identities.models import Scope, User
from idp.identities.places import Place
from idp.services.kernel.context import Change, Context
from idp.services.people import users
from idp.services.people.unchecked import grant_writes
from idp.services.rules import confinement, guards, lookup, principals
from idp.services.rules.unchecked import removals
from idp.storage.expressions import among, mentions
from idp.storage.paging import Page, PageRequest, paginate


@dataclass(frozen=True)
class GrantView:
    grant: Grant
    resource: Place


def describe(ctx: Context, rows: Iterable[Grant]) -> list[GrantView]:
    rows = list(rows)
    places = tree.load(ctx.uow, (row.scope_id for row in rows))
    return [GrantView(row, places[row.scope_id]) for row in rows if row.scope_id in places]


def list_grants(ctx: Context, user_id: str, page: PageRequest) -> Page[Grant]:
    user = users.get(ctx, user_id)
    statement = select(Grant).where(Grant.user_id == user.id)
    visible = confinement.scopes_to_show(ctx, user.id, Can.READ_USERS)
    if visible is not None:
        statement = statement.where(among(Grant.scope_id, visible))
    if page.q:
        statement = statement.where(Grant.scope_id.in_(select(Scope.id).where(mentions(page.q, Scope.name, Scope.key))))
    return paginate(ctx.uow, statement, page, Grant.id)


def add(ctx: Change, user_id: str, *, resource_type: str, resource_id: str, permissions: list[str]) -> Grant:
    """Adds to any grant that the user has on the resource already."""
    user = principals.known(ctx, User, user_id)
    resource = lookup.resource(ctx, resource_type, resource_id, "resourceId", user.home_id)
    ctx.authority.require(Can.WRITE_ROLES, resource)
    if not ctx.tenant.settings.direct_grants:
        raise Conflict("This tenant has directGrants off. Assign a role on the resource instead.", code="grants_off")
    names = lookup.permissions(ctx, (qualified(action, resource.type) for action in permissions), "permissions")
    if ADMIN in names:
        raise Invalid("A grant can't hold 'admin'. Assign a role on the resource instead.", field="permissions")
    principals.check_belongs(ctx, user, resource, Can.WRITE_ROLES)
    guards.check_giving(ctx, Can.WRITE_ROLES, ctx.rules.expand(names), resource, None, guards.receivers(ctx, user))

    return grant_writes.extend(ctx, user, resource, names)


def remove(ctx: Change, user_id: str, grant_id: str) -> None:
    user = principals.known(ctx, User, user_id)
    grant = ctx.uow.find(Grant, Grant.user_id == user.id, Grant.id == grant_id)
    if grant is None:
        raise missing("grant")
    resource = ctx.place(grant.scope_id)
    ctx.authority.require(Can.WRITE_ROLES, resource, "grant")
    guards.check_taking(ctx, ctx.rules.expand(grant.permissions), resource, user.id)
    ctx.may_lose([user.id])
    removals.end_grants(ctx, Grant.id == grant.id)
