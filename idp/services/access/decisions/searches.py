"""Who can, on what, and which actions. Indexes narrow the field a batch at a time, and the engine has the last word."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import islice
from typing import Generic, TypeVar

from idp.access import engine, holder_search
from idp.access.conditions import Properties
from idp.access.permissions import Can, Permission, qualified
from idp.access.subjects import Subject
from idp.identities import scope_search, tree
from idp.identities.boundaries import CHILD, Level
from idp.identities.places import ORGANIZATION, TENANT, Place
from idp.services.access.decisions.questions import Resource, Who
from idp.services.access.decisions.subjects import Subjects
from idp.services.access.decisions.targets import Targets, candidate_ids
from idp.services.access.decisions.viewpoint import Viewpoint, not_allowed_to_ask
from idp.services.kernel.context import Context

Item = TypeVar("Item")

#: So that a short page doesn't take many queries to get past those whom the engine turns down.
_SMALLEST_BATCH = 200


@dataclass(frozen=True)
class Window:
    limit: int
    #: The last id, or name, of the page before.
    after: str = ""


@dataclass(frozen=True)
class Found(Generic[Item]):
    items: list[Item]
    #: None on the last page.
    following: Window | None = None


def subjects(ctx: Context, kind: str, action: str, resource: Resource, window: Window) -> Found[Who]:
    """Leaves out those who have access but whom the caller may not know of, such as a provider's staff."""
    view = Viewpoint(ctx)
    place = Targets(ctx, view, tree.load(ctx.uow, [ctx.tenant.id, *candidate_ids(ctx, [resource])])).find(resource)
    view.check_may_ask(None, place)
    permission = ctx.rules.vocabulary.get(qualified(action, resource.type))
    if place is None or permission is None or place.under_archive:
        return Found([])
    role_ids = [id for id, role in ctx.rules.roles.items() if permission.name in role.confers]
    scope_ids = [each.id for each in place.lineage]
    if place.shared:
        scope_ids += tree.subtree_ids(ctx.uow, place.owner.id, organizations_only=True)

    def permitted(ids: list[str]) -> Iterator[Who]:
        asked = [Who(kind, id) for id in ids]
        loaded = Subjects(ctx, view, asked, ())
        for who in asked:
            subject = loaded.find(who)
            if subject and _allows(ctx, subject, permission, place, resource.properties) and loaded.is_known(subject):
                yield who

    batches = _batches(lambda *more: holder_search.of_kind(ctx.uow, kind, role_ids, scope_ids, *more), window)
    return _page((who for ids in batches for who in permitted(ids)), window, lambda who: who.id)


def resources(ctx: Context, who: Who, action: str, resource: Resource, window: Window) -> Found[Place]:
    """Registered ones of `resource.type`, judged with its properties. Its id is not looked at."""
    view, owner_name = Viewpoint(ctx), None if resource.type in (TENANT, ORGANIZATION) else resource.organization
    loaded = Subjects(ctx, view, [who], candidate_ids(ctx, [Resource(ORGANIZATION, owner_name)] if owner_name else []))
    subject, permission = loaded.find(who), ctx.rules.vocabulary.get(qualified(action, resource.type))
    is_self = view.is_caller(subject)
    if not (is_self or view.may_ask_somewhere):
        raise not_allowed_to_ask()
    owner = Targets(ctx, view, loaded.places).owner(owner_name) if owner_name else ctx.authority.root
    if subject is None or permission is None or owner is None:
        return Found([])
    needs = [(subject, permission, resource.properties)]
    if not is_self:
        needs.append((ctx.authority.subject, ctx.rules.vocabulary[Can.READ_DECISIONS], {}))
    under = {each.id for each in reduce(_overlap, (_starts(ctx, *need) for need in needs), [owner])}
    or_shared = any(_may_reach_up(holder, needed) for holder, needed, _ in needs)

    def permitted(ids: list[str]) -> Iterator[Place]:
        places = tree.load(ctx.uow, ids)
        for place in (places[id] for id in ids if id in places):
            in_view = (not owner_name or place.owner.id == owner.id) and (is_self or view.may_ask_at(place))
            if in_view and _allows(ctx, subject, permission, place, resource.properties):
                yield place

    batches = _batches(lambda *more: scope_search.of_type(ctx.uow, resource.type, under, or_shared, *more), window)
    return _page((place for ids in batches for place in permitted(ids)), window, lambda place: place.id)


def actions(ctx: Context, who: Who, resource: Resource, window: Window) -> Found[str]:
    """Permissions by their whole names, with the wildcards spelled out."""
    view = Viewpoint(ctx)
    loaded = Subjects(ctx, view, [who], candidate_ids(ctx, [resource]))
    subject, place = loaded.find(who), Targets(ctx, view, loaded.places).find(resource)
    view.check_may_ask(subject, place)
    if subject is None or place is None:
        return Found([])
    vocabulary = ctx.rules.vocabulary
    names = (name for name in sorted(vocabulary) if name > window.after)
    return _page(
        (each for each in names if _allows(ctx, subject, vocabulary[each], place, resource.properties)), window, str
    )


def _allows(ctx: Context, subject: Subject, permission: Permission, place: Place, properties: Properties) -> bool:
    return engine.decide(subject, permission, place, ctx.now, properties).allowed


def _starts(ctx: Context, subject: Subject, permission: Permission, properties: Properties) -> list[Place]:
    """The scopes from which the permission reaches down. Whatever else it reaches is shared."""
    anywhere = replace(subject, only_from=None)
    scopes = {each.scope.id: each.scope for each in subject.holdings if permission.name in each.role.confers}
    found = [scope for scope in scopes.values() if _allows(ctx, anywhere, permission, scope, properties)]
    return _overlap(found, [subject.only_from]) if subject.only_from else found


def _may_reach_up(subject: Subject, permission: Permission) -> bool:
    ways_out = (engine.Crossing(each.scope, CHILD) for each in subject.holdings if each.scope.is_organization)
    return permission.level <= Level.USAGE and (
        subject.only_from is not None or any(way.admits(permission) for way in ways_out)
    )


def _overlap(these: list[Place], those: list[Place]) -> list[Place]:
    """The tops of the subtrees that lie under one of each."""
    return [
        *(place for place in these if any(other.contains(place) for other in those)),
        *(other for other in those if any(place.contains(other) for place in these)),
    ]


def _batches(fetch: Callable[[str, int], list[str]], window: Window) -> Iterator[list[str]]:
    after, size = window.after, max(window.limit + 1, _SMALLEST_BATCH)
    while ids := fetch(after, size):
        yield ids
        if len(ids) < size:
            return
        after = ids[-1]


def _page(found: Iterable[Item], window: Window, key: Callable[[Item], str]) -> Found[Item]:
    items = list(islice(found, window.limit + 1))
    if len(items) <= window.limit:
        return Found(items)
    items.pop()
    return Found(items, replace(window, after=key(items[-1])) if items else window)
