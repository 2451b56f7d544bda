"""A tenant or an organization that has an admin keeps one. The tenant's lock makes this hold under races."""

from idp.access import holders
from idp.core.errors import Conflict
from idp.events.types import Event
from idp.identities import tree
from idp.identities.models import CONNECTION, DIRECTORY
from idp.services.kernel.context import Change


class LastAdmin(Conflict):
    default_code = "last_admin"

    def __init__(self, cause: str, way_out: str) -> None:
        super().__init__(f"{cause}{way_out}.")
        #: For callers who have no `force` to pass.
        self.cause = f"{cause}."


def check(change: Change, vacated: set[tuple[str, str]], *, forced: bool) -> None:
    places = tree.load(change.uow, (scope_id for scope_id, _ in vacated)) if vacated else {}
    orphaned = {id for id, wildcard in vacated if id in places and not _has_admin(change, id, wildcard)}
    for place in (places[id] for id in sorted(orphaned)):
        # When the customer's own systems say that someone has left, they have.
        if (
            change.caller.party.type in (DIRECTORY, CONNECTION)
            or (forced and place.is_organization)
            or place.under_archive
        ):
            change.record(Event.ORGANIZATION_ADMIN_MISSING if place.parent else Event.TENANT_ADMIN_MISSING, place)
            continue
        name = place if change.authority.knows(place) or not place.parent else "an organization"
        way_out = ", or have an admin of the tenant pass force=true" if place.parent else ""
        raise LastAdmin(f"This would leave {name} without an admin. Appoint another one first", way_out)


def _has_admin(change: Change, scope_id: str, wildcard: str) -> bool:
    roles = (id for id, role in change.rules.roles.items() if role.approved and wildcard in role.confers)
    return holders.has_lasting_holder(change.uow, scope_id, roles)
