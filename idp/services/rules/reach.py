"""Where the caller has any of several permissions, as a condition for a list."""

from contextlib import suppress
from typing import Any

from sqlalchemy import SQLColumnExpression, true

from idp.core.errors import Forbidden
from idp.identities import tree
from idp.services.kernel.context import Context
from idp.storage.expressions import among
from idp.storage.unit_of_work import Condition


def scopes(ctx: Context, *permissions: str, organizations_only: bool = False) -> set[str] | None:
    """None for every scope, and empty for none."""
    found: set[str] = set()
    for permission in permissions:
        with suppress(Forbidden):
            visible = ctx.authority.visible(permission, organizations_only=organizations_only)
            if visible is None:
                return None
            found |= visible
    return found


def required(ctx: Context, *permissions: str, organizations_only: bool = False) -> set[str] | None:
    """The same, but refuses if there are none."""
    found = scopes(ctx, *permissions, organizations_only=organizations_only)
    if found == set():
        names = " or ".join(f"'{permission}'" for permission in permissions)
        raise Forbidden(f"This needs the permission {names}.")
    return found


def resources(ctx: Context, *permissions: str) -> set[str]:
    """The resources at or under those on which the caller was given one of the permissions."""
    authority = ctx.authority
    given = (each for each in authority.subject.holdings if each.scope.is_resource)
    starts = {each.scope.id for each in given if any(authority.allows(name, each.scope) for name in permissions)}
    return set(tree.subtree_ids(ctx.uow, *starts)) if starts else set()


def within(column: SQLColumnExpression[Any], scope_ids: set[str] | None) -> Condition:
    return true() if scope_ids is None else among(column, scope_ids)
