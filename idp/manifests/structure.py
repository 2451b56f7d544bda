"""Applies organizations and resources, each after its parent."""

from graphlib import CycleError, TopologicalSorter

from idp.access.models import DefaultRole
from idp.access.permissions import ADMIN
from idp.core.ids import looks_like_id
from idp.identities import tree
from idp.identities.models import Scope
from idp.identities.places import ORGANIZATION, Place
from idp.manifests import references
from idp.manifests.document import Document, Entry
from idp.manifests.run import Run, check_fixed, differing, require
from idp.manifests.snapshot import Snapshot
from idp.services.access import organizations, resources


def watch_boundaries(run: Run, file: Document, before: Snapshot) -> None:
    """Someone's earlier access is noted once, by the first step that touches them, at the scopes named by then.

    So the scopes where a later step may change who gets in are named before any step runs.
    """
    listed = {entry.values["slug"]: entry for entry in file.organizations}
    to_share = {(entry.values["type"], entry.values["key"]) for entry in file.scopes if entry.values.get("shared")}
    places = before.places.values()
    reshaped = [each for each in places if each.is_organization and _reshapes(listed.get(each.key), each)]
    shared = [each for each in places if each.shared or (each.type, each.key) in to_share]
    run.ctx.may_lose((), (each.id for each in (*reshaped, *shared)))


def _reshapes(entry: Entry | None, place: Place) -> bool:
    values, parent = entry.values if entry else {}, references.name_of(place.ancestors[-1])
    return (
        values.get("parent_id", parent) != parent
        or values.get("status") == ("active" if place.archived else "archived")
        or any(
            place.policies[side].merged(new) != place.policies[side] for side, new in values.get("policy", {}).items()
        )
    )


def apply_organizations(run: Run, entries: list[Entry], before: Snapshot) -> None:
    """All but their default roles, which may be their own and so can't exist yet."""
    for entry in entries:
        run.claim(entry, entry.values["slug"])
    for entry in _parents_first(run, entries, before):
        with entry.blamed():
            _apply_organization(run, entry)


def _parents_first(run: Run, entries: list[Entry], before: Snapshot) -> list[Entry]:
    """By the tree as it will be, so that a parent and its child can swap places."""
    listed = {entry.values["slug"]: entry for entry in entries}
    existing = (place for place in before.places.values() if place.is_organization)
    parents = {place.key: references.name_of(place.ancestors[-1]) for place in existing}
    for slug, entry in listed.items():
        reference = entry.values.get("parent_id", parents.get(slug))
        if reference and looks_like_id(reference):
            with entry.blamed():
                reference = references.name_of(references.home(run.ctx, reference, "parentId"))
        parents[slug] = reference and references.steps(reference)[-1][1].lower()
    graph = {slug: [parent] if parent else [] for slug, parent in sorted(parents.items())}
    try:
        return [listed[slug] for slug in TopologicalSorter(graph).static_order() if slug in listed]
    except CycleError as error:
        cycle = error.args[1]
        entry = next(listed[slug] for slug in cycle if slug in listed and "parent_id" in listed[slug].values)
        raise entry.refusal(f"An organization can't be under itself: {' > '.join(cycle)}.", "parentId") from None


def _apply_organization(run: Run, entry: Entry) -> None:
    ctx, values = run.ctx, entry.without("default_role_id")
    if "parent_id" in values:
        values["parent_id"] = references.home(ctx, values["parent_id"], "parentId").id
    row = tree.find_organization(ctx.uow, values["slug"])
    if row is None:
        require(entry, "name")
        organizations.create(ctx, **values)
        return
    check_fixed(entry, "preset", row.preset)
    values.pop("preset", None)
    if values.get("parent_id", row.parent_id) != row.parent_id:
        run.unseating.append(entry)
    organizations.update(ctx, row.id, **values)


def apply_default_roles(run: Run, entries: list[Entry]) -> None:
    ctx = run.ctx
    for entry in (each for each in entries if "default_role_id" in each.values):
        with entry.blamed():
            place, reference = references.home(ctx, entry.values["slug"], "slug"), entry.values["default_role_id"]
            role_id = reference and references.role(ctx, reference, place, "defaultRoleId").id
            current = ctx.uow.find(DefaultRole, DefaultRole.organization_id == place.id)
            if role_id != (current and current.role_id):
                if current and ADMIN in ctx.rules.roles[current.role_id].permissions:
                    run.unseating.append(entry)
                organizations.update(ctx, place.id, default_role_id=role_id)


def apply_scopes(run: Run, entries: list[Entry], before: Snapshot) -> None:
    ctx = run.ctx
    for entry in sorted(entries, key=lambda each: _resources_above(each, before)):
        with entry.blamed():
            parent = references.scope(ctx, entry.values.get("parent_id"), "parentId")
            values, kind, key = entry.without("parent_id"), entry.values["type"], entry.values["key"]
            if kind == ORGANIZATION:
                raise entry.refusal("List an organization under `organizations`.", "type")
            run.claim(entry, parent.id, kind, key)
            row = ctx.uow.find(Scope, Scope.parent_id == parent.id, Scope.type == kind, Scope.key == key)
            if row is None:
                resources.create(ctx, parent_id=parent.id, **values)
            elif changed := differing(row, values):
                resources.update(ctx, row.id, **changed)


def _resources_above(entry: Entry, before: Snapshot) -> int:
    parent = entry.values.get("parent_id") or ""
    if parent in before.places:
        return sum(place.is_resource for place in before.places[parent].lineage)
    return sum(kind != ORGANIZATION for kind, _ in references.steps(parent))
