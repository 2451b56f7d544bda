"""Roles against permissions, side by side."""

from dataclasses import replace

from flask.typing import ResponseReturnValue

from idp.access.permissions import Can
from idp.console import permission_tree
from idp.console.frame import asked_page, focus_id, show
from idp.console.section import Section, Tab, anywhere
from idp.services.access import roles
from idp.services.kernel.context import Context

section = Section("role_matrix", "/matrix", Tab("Matrix", 10, anywhere(Can.READ_ROLES)), under="roles")

_COLUMNS = 10


@section.page("")
def index(ctx: Context) -> ResponseReturnValue:
    """The search narrows the rows, and the pager moves through the columns."""
    asked = asked_page(_COLUMNS)
    page = roles.list_roles(ctx, replace(asked, q=None), organization_id=focus_id(ctx))
    columns = [ctx.rules.roles[role.id] for role in page.items if role.id in ctx.rules.roles]
    return show(ctx, "roles/matrix.html", page=page, columns=columns, trunks=permission_tree.grow(ctx, asked.q or ""))
