"""Who controls an account, and why, as its page in the console explains it."""

from dataclasses import dataclass
from functools import partial

from idp.access.permissions import Can
from idp.authn.models import Keyholder
from idp.identities import accounts, tree
from idp.identities.models import Suspension, User
from idp.identities.places import Place
from idp.services.kernel import managers
from idp.services.kernel.context import Context
from idp.services.rules import keyholders


@dataclass(frozen=True)
class Control:
    #: None if there is none, or the caller may not know of it.
    manager: Place | None
    why: managers.Why | None
    #: Where it takes a permission to change the account.
    place: Place
    keyholders: list[Keyholder]
    closed: list[Place]
    suspensions: list[tuple[Suspension, Place]]


def of(ctx: Context, user: User) -> Control:
    """Leaves out what concerns organizations that the caller may not know of."""
    manager, why = managers.of_each(ctx, [user])[user.id]
    is_known, may_read = manager is None or ctx.authority.knows(manager), partial(ctx.authority.allows, Can.READ_USERS)
    found = [each for each in keyholders.of(ctx, user) if each.has_way_in]
    suspensions = accounts.suspensions(ctx.uow, user.id)
    places = tree.load(ctx.uow, [*(each.holder_home_id for each in found), *(each.scope_id for each in suspensions)])
    return Control(
        manager if is_known else None,
        why if is_known else None,
        manager or ctx.authority.root,
        [each for each in found if may_read(places.get(each.holder_home_id, ctx.authority.root))],
        list(filter(may_read, keyholders.closed_places(ctx, user))),
        [(each, places[each.scope_id]) for each in suspensions if may_read(places[each.scope_id])],
    )
