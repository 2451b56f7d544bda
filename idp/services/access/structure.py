"""The shape of the scope tree: what may hang where, and who may change that."""

from idp.access.permissions import ADMIN, SYSTEM_STRUCTURE
from idp.core import limits
from idp.core.errors import Conflict, Forbidden, Invalid
from idp.identities.boundaries import PRESETS
from idp.identities.models import Scope
from idp.identities.places import ORGANIZATION, Place
from idp.services.kernel.context import Context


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
