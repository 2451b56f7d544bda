"""Changes an organization's boundaries. A side may open only what is its own."""

from collections.abc import Mapping

from idp.access.permissions import ADMIN
from idp.core.errors import Forbidden, Invalid, did_you_mean
from idp.core.unset import Unset
from idp.identities.boundaries import CHILD, ORG, PARENT, PRESETS, SIDES
from idp.identities.models import Scope
from idp.identities.places import Place
from idp.services.access import structure
from idp.services.access.unchecked import tree_writes
from idp.services.kernel.context import Change, Context
from idp.services.kernel.edits import Edit, differs

#: For each side, the classes that are to change.
PolicyPatch = Mapping[str, Mapping[str, str]]

_PRESET_CLASSES = {name for preset in PRESETS.values() for side in preset.policy.values() for name in side}


def change(ctx: Change, row: Scope, place: Place, patch: PolicyPatch, locked: bool | Unset, changes: Edit) -> None:
    _check_classes(ctx, place, patch)
    wanted = {side: place.policies[side].merged(patch.get(side, {})) for side in SIDES}
    changed = [side for side in SIDES if wanted[side] != place.policies[side]]
    if differs(locked, row.policy_locked):
        structure.require_architect(ctx, "lock or unlock a policy")
        changes.note("policy_locked", row.policy_locked, locked)
        row.policy_locked = not row.policy_locked
    if not changed:
        return
    if row.policy_locked:
        structure.require_architect(ctx, "change a locked policy")
    if not structure.is_architect(ctx):
        for side in changed:
            _check_side(ctx, place, side, widens=wanted[side].opens_more_than(place.policies[side]))
    tree_writes.watch_around(ctx, place)
    stored = {side: dict(policy.classes) for side, policy in wanted.items()}
    changes.note("policy", row.policy, stored)
    row.policy = stored


def _check_side(ctx: Context, place: Place, side: str, *, widens: bool) -> None:
    parent = place.ancestors[-1]
    owner = parent if side == CHILD else place
    deciders = [owner] if widens or side == ORG else [place, parent]
    if widens and ctx.authority.is_own_admin(owner) and not ctx.authority.holds(ADMIN, owner, None):
        raise Forbidden("A boundary stays open for good, so your own role must have no end date.", code="escalation")
    if not any(ctx.authority.is_own_admin(each) for each in deciders):
        whose = {PARENT: "the organization", ORG: "the organization", CHILD: "its parent"}[side]
        who = f"an admin of {whose}" if len(deciders) == 1 else "an admin of the organization or of its parent"
        raise Forbidden(
            f"Only {who} may {'widen' if widens else 'narrow'} {side}.", code="not_your_side", field="policy"
        )


def _check_classes(ctx: Context, place: Place, patch: PolicyPatch) -> None:
    """A misspelt class would leave the real one open without a word."""
    known = _PRESET_CLASSES | {each.permission_class for each in ctx.rules.vocabulary.values()}
    for side, classes in patch.items():
        if unknown := classes.keys() - known - place.policies[side].classes.keys():
            name = min(unknown)
            raise Invalid(f"No permission has the class '{name}'.{did_you_mean(name, known)}", field="policy")
