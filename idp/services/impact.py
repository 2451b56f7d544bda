"""Works out what a change did to people's access, by asking the engine before and after.

A use case names whom it may affect before it changes anything. The one comparison then serves the
preview, the revocation feed and the last-admin guard, so that they cannot disagree.
"""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime

from idp.access import claims, holders
from idp.access.conditions import Condition
from idp.access.loading import load_facts
from idp.access.permissions import ADMIN, SYSTEM_ADMIN, abridged
from idp.access.rulebook import Rulebook, beyond
from idp.access.subjects import Holding, Subject
from idp.directory.places import Place
from idp.storage.unit_of_work import UnitOfWork
from idp.tenants.registry import Tenant


@dataclass(frozen=True)
class AccessChange:
    user_id: str
    scope_id: str
    permissions: list[str]


@dataclass
class Impact:
    gained: list[AccessChange] = field(default_factory=list)
    lost: list[AccessChange] = field(default_factory=list)
    #: Principals whose tokens may now say too much.
    stale: list[str] = field(default_factory=list)
    #: Scopes where someone stopped being a lasting admin, each with the wildcard that they held.
    vacated: set[tuple[str, str]] = field(default_factory=set)


@dataclass(frozen=True)
class _View:
    """One subject, and the world around it, at one moment."""

    subject: Subject
    rules: Rulebook
    places: Mapping[str, Place]


@dataclass(frozen=True)
class _Difference:
    gained: dict[str, list[str]]
    lost: dict[str, list[str]]
    stale: bool
    vacated: set[tuple[str, str]]


class Watch:
    def __init__(self, uow: UnitOfWork) -> None:
        self._uow = uow
        self._before: dict[str, _View] = {}
        self._scope_ids: set[str] = set()

    def add(self, tenant: Tenant, rules: Rulebook, principal_ids: Iterable[str], scope_ids: Iterable[str]) -> None:
        """Access is compared wherever these principals hold something, and at `scope_ids`."""
        self._scope_ids.update(scope_ids)
        new = holders.behind(self._uow, principal_ids) - self._before.keys()
        if new:
            facts = load_facts(self._uow, tenant, rules, new, self._scope_ids)
            self._before |= {id: _View(subject, rules, facts.places) for id, subject in facts.subjects.items()}

    def __bool__(self) -> bool:
        return bool(self._before)

    def settle(self, tenant: Tenant, rules: Rulebook) -> Impact:
        earlier = {holding.scope.id for view in self._before.values() for holding in view.subject.holdings}
        facts = load_facts(self._uow, tenant, rules, self._before, self._scope_ids | earlier)
        impact = Impact()
        # The members of a large group mostly hold the same things, so each kind is compared only once.
        compared: dict[Hashable, _Difference] = {}
        for id, before in sorted(self._before.items()):
            after = _View(facts.subjects.get(id, Subject(id, (), active=False)), rules, facts.places)
            kind = (_signature(before.subject), _signature(after.subject))
            if kind not in compared:
                compared[kind] = _compare(before, after, self._scope_ids, self._uow.now)
            difference = compared[kind]
            impact.gained += [AccessChange(id, *entry) for entry in difference.gained.items()]
            impact.lost += [AccessChange(id, *entry) for entry in difference.lost.items()]
            impact.stale += [id] * difference.stale
            impact.vacated |= difference.vacated
        return impact


def _signature(subject: Subject) -> Hashable:
    held = frozenset((each.role, each.scope, each.source, each.ends_at) for each in subject.holdings)
    return subject.active, subject.is_person, held


def _compare(before: _View, after: _View, scope_ids: set[str], now: datetime) -> _Difference:
    ids = scope_ids | {holding.scope.id for view in (before, after) for holding in view.subject.holdings}
    found = filter(None, (after.places.get(id) or before.places.get(id) for id in ids))
    places = sorted(found, key=lambda place: (len(place.ancestors), place.id))
    # A place that wasn't loaded before was not changed; one that can't be loaded now has been deleted.
    had = {place.id: _access(before, before.places.get(place.id, place), now) for place in places}
    has = {place.id: _access(after, place, now) if place.id in after.places else {} for place in places}
    lost = _missing(had, has, places)
    return _Difference(
        gained=_missing(has, had, places),
        lost=lost,
        stale=bool(lost) or not all(_is_kept(each, after.subject, now) for each in before.subject.holdings),
        vacated=_admin_seats(before.subject) - _admin_seats(after.subject),
    )


_Access = dict[str, set[Condition]]


def _access(view: _View, place: Place, now: datetime) -> _Access:
    usable = claims.usable(view.subject, view.rules.vocabulary, place, now)
    return {name: {each for way in ways for each in way.role.confers[name]} for name, ways in usable.items()}


def _missing(one: dict[str, _Access], other: dict[str, _Access], places: list[Place]) -> dict[str, list[str]]:
    """What `one` allows and `other` doesn't. Each permission is reported only at the highest such place."""
    found: dict[str, set[str]] = {}
    for place in places:
        higher_up = (found.get(ancestor.id, ()) for ancestor in place.ancestors)
        found[place.id] = beyond(one[place.id], other[place.id]).difference(*higher_up)
    return {scope_id: abridged(names) for scope_id, names in found.items() if names}


def _is_kept(holding: Holding, subject: Subject, now: datetime) -> bool:
    """Tokens name roles and promise a lifetime, so losing a spare role or gaining an end date counts too."""
    return not holding.lasts_until(now) or any(
        (other.role.claim, other.scope.id) == (holding.role.claim, holding.scope.id)
        and (other.ends_at is None or (holding.ends_at is not None and other.ends_at >= holding.ends_at))
        for other in subject.holdings
    )


def _admin_seats(subject: Subject) -> set[tuple[str, str]]:
    return {
        (holding.scope.id, wildcard)
        for holding in subject.holdings
        if subject.is_person and subject.active and holding.role.approved
        if holding.ends_at is None and not holding.scope.is_resource
        for wildcard in (ADMIN, SYSTEM_ADMIN)
        if wildcard in holding.role.confers
    }
