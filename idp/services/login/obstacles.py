"""What a signed-in person could do to enter an organization, or the tenant, that their sign-in doesn't open."""

from collections.abc import Iterable
from enum import Enum, auto

from idp.authn.models import SignIn
from idp.federation.sso import Connection
from idp.identities import tree
from idp.identities.models import User
from idp.services.kernel.context import Context
from idp.services.login import signing_in
from idp.services.rules import confinement, sign_in_limits, sso_routing


class Remedy(Enum):
    SHOW_FACTOR = auto()
    CONFIRM = auto()


def remedy(ctx: Context, user: User, sign_in: SignIn, context_ids: Iterable[str]) -> Remedy | Connection | None:
    """A connection is one to sign in through. An unknown organization is treated as a closed one."""
    limits, ids = sign_in_limits.of_sign_in(ctx, user, sign_in), list(context_ids)
    places = tree.load(ctx.uow, ids)
    for place in map(places.get, ids):
        if limits.confined_to:
            if place is None or place.parent:
                is_outside = place is None or not limits.opens(place)
            else:
                is_outside = confinement.bars_tenant(ctx, limits, user)
            if is_outside and signing_in.may_step_up(ctx, sign_in):
                return Remedy.SHOW_FACTOR
        elif place:
            for enforcing in (each for each in place.lineage if each.id in limits.needs_sso):
                return next(iter(sso_routing.of_organization(ctx, enforcing.id)), None)
            if limits.unconfirmed and (
                place.parent is None or any(each.id in limits.unconfirmed for each in place.lineage)
            ):
                return Remedy.CONFIRM
    return None
