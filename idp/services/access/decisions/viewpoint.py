"""Whom the caller may ask about, and what an answer may show them."""

from idp.access import claims
from idp.access.permissions import Can
from idp.access.subjects import Holding, Subject
from idp.core.errors import Forbidden
from idp.core.lazy import lazy
from idp.identities.places import Place
from idp.services.kernel.authority import Authority
from idp.services.kernel.context import Context


def not_allowed_to_ask() -> Forbidden:
    """It names no scope, so it is the same for one that is hidden and one that doesn't exist."""
    return Forbidden(f"Asking about someone else needs the permission '{Can.READ_DECISIONS}' at the resource's scope.")


class Viewpoint:
    """Lives for one request, and remembers its answers, since a batch meets the same places again and again."""

    def __init__(self, ctx: Context) -> None:
        self._ctx = ctx
        self._may_ask: dict[Place, bool] = {}
        self._seen: dict[Place, bool] = {}

    @lazy
    def _authority(self) -> Authority:
        return self._ctx.authority

    @lazy
    def may_ask_everywhere(self) -> bool:
        return self._authority.allows(Can.READ_DECISIONS, self._authority.root)

    @property
    def may_ask_somewhere(self) -> bool:
        caller = self._authority.subject
        places = (caller.only_from, *(holding.scope for holding in caller.holdings))
        return any(self.may_ask_at(place) for place in places if place)

    def is_caller(self, subject: Subject | None) -> bool:
        return subject is self._authority.subject

    def check_may_ask(self, subject: Subject | None, place: Place | None) -> None:
        if not (self.may_ask_everywhere or self.is_caller(subject) or (place and self.may_ask_at(place))):
            raise not_allowed_to_ask()

    def sees_holding(self, subject: Subject, holding: Holding, target: Place) -> bool:
        """Someone's roles elsewhere are the business of whoever may ask there."""
        covers_from_inside = holding.scope.owner.id == target.owner.id and holding.scope.contains(target)
        return self.is_caller(subject) or covers_from_inside or self.may_ask_at(holding.scope)

    def may_ask_at(self, place: Place) -> bool:
        if place not in self._may_ask:
            self._may_ask[place] = self.may_ask_everywhere or self._authority.allows(Can.READ_DECISIONS, place)
        return self._may_ask[place]

    def sees(self, place: Place) -> bool:
        if self.may_ask_everywhere:
            return True
        if place not in self._seen:
            self._seen[place] = self._sees(place)
        return self._seen[place]

    def _sees(self, place: Place) -> bool:
        """The cheap ways come first. The last is for what is shared with the caller from above."""
        caller = self._authority.subject
        return (
            self.may_ask_at(place)
            or any(holding.scope.owner.id == place.owner.id for holding in caller.holdings)
            or self._authority.knows(place)
            or bool(claims.usable(caller, self._ctx.rules.vocabulary, place, self._ctx.now))
        )
