"""Works out what a change did to people's access, by asking the engine before and after.

A use case names whom it may affect before it changes anything. The one comparison then serves the
preview, the revocation feed and the last-admin guard, so that they cannot disagree.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from operator import attrgetter
from typing import NamedTuple

from idp.access import claims, holders
from idp.access.conditions import Condition
from idp.access.loading import load_facts
from idp.access.permissions import ADMIN, SYSTEM_ADMIN, abridged
from idp.access.rulebook import Rulebook, beyond
from idp.access.subjects import Holding, Subject
from idp.identities.places import Place
from idp.services.kernel import equivalent_principals
from idp.storage.unit_of_work import UnitOfWork
from idp.tenants.registry import Tenant


class AccessChange(NamedTuple):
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


@dataclass(frozen=True, eq=False)
class _View:
    """One subject, and the world around it, at one moment. Those who hold the same things share one."""

    subject: Subject
    rules: Rulebook
    places: Mapping[str, Place]


class _Difference(NamedTuple):
    """Permissions, by scope."""

    gained: dict[str, list[str]]
    lost: dict[str, list[str]]


class Watch:
    def __init__(self, uow: UnitOfWork) -> None:
        self._uow = uow
        self._before: dict[str, _View] = {}
        self._scope_ids: set[str] = set()

    def add(self, tenant: Tenant, rules: Rulebook, principal_ids: Iterable[str], scope_ids: Iterable[str]) -> None:
        """Access is compared wherever these principals hold something, and at `scope_ids`."""
        self._scope_ids.update(scope_ids)
        unseen = [id for id in principal_ids if id not in self._before]
        if unseen and (new := {id for id in holders.behind(self._uow, unseen) if id not in self._before}):
            self._before |= self._look(tenant, rules, new, self._scope_ids)

    def __bool__(self) -> bool:
        return bool(self._before)

    def settle(self, tenant: Tenant, rules: Rulebook) -> Impact:
        earlier = {holding.scope.id for view in set(self._before.values()) for holding in view.subject.holdings}
        views = self._look(tenant, rules, self._before, self._scope_ids | earlier)
        alike: dict[tuple[_View, _View], list[str]] = defaultdict(list)
        for id, before in self._before.items():
            alike[before, views[id]].append(id)

        impact, now = Impact(), self._uow.now
        compared: dict[Hashable, _Difference] = {}
        for (before, after), ids in alike.items():
            kind = (_signature(before.subject, now), _signature(after.subject, now))
            if kind not in compared:
                compared[kind] = _compare(before, after, self._scope_ids, now)
            gained, lost = compared[kind]
            impact.gained += [AccessChange(id, *entry) for entry in gained.items() for id in ids]
            impact.lost += [AccessChange(id, *entry) for entry in lost.items() for id in ids]
            if lost or not all(_is_kept(each, after.subject, now) for each in before.subject.holdings):
                impact.stale += ids
            impact.vacated |= _admin_seats(before.subject) - _admin_seats(after.subject)
        for changes in (impact.gained, impact.lost):
            changes.sort(key=attrgetter("user_id"))
        return impact

    def _look(self, tenant: Tenant, rules: Rulebook, ids: Collection[str], scope_ids: set[str]) -> dict[str, _View]:
        """One who no longer exists holds nothing."""
        stand_ins = equivalent_principals.stand_ins(self._uow, ids)
        chosen = set(stand_ins.values())
        facts = load_facts(self._uow, tenant, rules, chosen, scope_ids)
        views = {
            id: _View(facts.subjects.get(id) or Subject(id, (), active=False), rules, facts.places) for id in chosen
        }
        return {id: views[stand_in] for id, stand_in in stand_ins.items()}


def _signature(subject: Subject, now: datetime) -> Hashable:
    """What decides a subject's permissions now. People who differ only in their end dates are compared once."""
    held = frozenset((each.role, each.scope, each.source) for each in subject.holdings if each.lasts_until(now))
    return subject.active, held


def _compare(before: _View, after: _View, scope_ids: set[str], now: datetime) -> _Difference:
    live = (holding for view in (before, after) for holding in view.subject.holdings if holding.lasts_until(now))
    ids = scope_ids | {holding.scope.id for holding in live}
    found = filter(None, (after.places.get(id) or before.places.get(id) for id in ids))
    places = sorted(found, key=lambda place: (len(place.ancestors), place.id))
    # A place that wasn't loaded before was not changed; one that can't be loaded now has been deleted.
    had = {place.id: _access(before, before.places.get(place.id, place), now) for place in places}
    has = {place.id: _access(after, place, now) if place.id in after.places else {} for place in places}
    return _Difference(gained=_missing(has, had, places), lost=_missing(had, has, places))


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
