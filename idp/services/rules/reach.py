"""Where the caller has any of several permissions, as a condition for a list."""

from contextlib import suppress
from typing import Any

from sqlalchemy import SQLColumnExpression, true

from idp.core.errors import Forbidden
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


def within(column: SQLColumnExpression[Any], scope_ids: set[str] | None) -> Condition:
    return true() if scope_ids is None else among(column, scope_ids)
