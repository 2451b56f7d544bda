"""Applies changes to a document (RFC 7644 §3.5.2). A group's members are rows, and never pass through here."""

import copy
from collections.abc import Iterable

from idp.core.errors import TooLarge
from idp.federation.request_log import Notes
from scim import conditions, values
from scim.changes import ADD, REMOVE, REPLACE, Change
from scim.errors import NO_TARGET, BadRequest
from scim.schema import MANAGER, Attribute, Chain, Kind, path_of
from scim.values import Document

#: Comparisons for one request. Changes are applied under the tenant's lock, so their work must be bounded.
_MOST_EFFORT = 100_000


def apply(kind: Kind, document: Document, changes: Iterable[Change], notes: Notes) -> Document:
    """Leaves `document` as it is."""
    result = copy.deepcopy(document)
    effort = 0
    for change in changes:
        attribute = change.chain[0]
        if (effort := effort + _effort(change, result)) > _MOST_EFFORT:
            raise TooLarge("These operations go through too many entries of a list. Send them in smaller requests.")
        if attribute.multi_valued:
            entries = _changed_list(result.get(attribute.name, []), change, notes)
            values.check_length(change.chain, entries)
            _put(result, change.chain, entries or None)
        elif change.chain[-2:-1] == (MANAGER,) and change.chain[-1].name == "value":
            _set_manager(result, change)
        elif change.where is None or conditions.holds(change.where, _manager(result, change)):
            _put(result, change.chain, change.value)
    for key in (each.name for each in kind.attributes if each.is_key):
        if not result.get(key):
            raise BadRequest(f"A {kind.name} must have a {key}. Check the attribute mappings.")
        if any(character < " " for character in result[key]):
            raise BadRequest(f"Remove the line breaks and other control characters from {key}.")
    return result


def _effort(change: Change, document: Document) -> int:
    present = len(document.get(change.chain[0].name, ())) if change.chain[0].multi_valued else 0
    given = len(change.value) if isinstance(change.value, list) else 1
    if change.where:
        return 1 + present * conditions.size(change.where)
    return 1 + (present * given if change.op == REMOVE else present + given)


def _put(holder: Document, chain: Chain, value: object) -> None:
    """None removes the value, and any object that this leaves empty."""
    name = chain[0].name
    if chain[1:]:
        inner = holder.get(name, {})
        _put(inner, chain[1:], value)
        value = inner or None
    if value is None:
        holder.pop(name, None)
    else:
        holder[name] = value


def _manager(document: Document, change: Change) -> Document:
    manager: Document = document.get(change.chain[0].name, {}).get(MANAGER.name, {})
    return manager


def _set_manager(document: Document, change: Change) -> None:
    """The name and the URL of the earlier manager go with their id."""
    earlier = _manager(document, change).get("value")
    if earlier not in (None, change.value):
        _put(document, change.chain[:-1], None)
    _put(document, change.chain, change.value or None)


def _changed_list(entries: list[Document], change: Change, notes: Notes) -> list[Document]:
    if change.where or change.part:
        return _changed_selection(entries, change, notes)
    if change.op == REMOVE:
        if change.value is None:
            return []
        return [each for each in entries if not any(_is_named(change.chain[0], each, by) for by in change.value)]
    kept = {_identity(change.chain[0], each): each for each in (entries if change.op == ADD else ())}
    touched = []
    for given in change.value:
        touched.append(kept.setdefault(_identity(change.chain[0], given), {}))
        touched[-1].update(given)
    return _with_one_primary(list(kept.values()), touched)


def _changed_selection(entries: list[Document], change: Change, notes: Notes) -> list[Document]:
    chosen = [each for each in entries if change.where is None or conditions.holds(change.where, each)]
    if not chosen and change.value is not None:
        chosen = [_implied_entry(change, notes)]
        entries = [*entries, *chosen]
    for entry in chosen:
        if change.part:
            _put(entry, (change.part,), change.value)
        elif change.value is None:
            entry.clear()
        elif change.op == REPLACE and change.where and conditions.holds(change.where, change.value):
            entry.clear()
            entry.update(change.value)
        else:
            entry.update(change.value)  # it leaves out what the path has said already
    return _with_one_primary(list(filter(None, entries)), chosen)


def _implied_entry(change: Change, notes: Notes) -> Document:
    """Entra ID sets `phoneNumbers[type eq "mobile"].value` whether or not there is such an entry."""
    entry: Document = {}
    for term in conditions.conjuncts(change.where) if change.where else ():
        if not (isinstance(term, conditions.Test) and term.op == "eq"):
            raise BadRequest(f"No entry of {path_of(change.chain)} matches the path's filter.", code=NO_TARGET)
        entry[term.chain[-1].name] = values.clean(term.chain, term.value, notes)
    notes.add(f"No entry of {path_of(change.chain)} matched the path, so one was made.")
    return entry


def _identity(attribute: Attribute, entry: Document) -> frozenset[tuple[str, str]]:
    """Adding an entry that is there already makes no second one."""
    parts = (part for part in attribute.parts if part.name in entry and part.name != "primary")
    telling = (part for part in parts if part.name != "display" or "value" not in entry)
    return frozenset((part.name, part.comparable(entry[part.name])) for part in telling)


def _is_named(attribute: Attribute, entry: Document, given: Document) -> bool:
    named = _identity(attribute, given)
    return named <= _identity(attribute, entry) if named else given.items() <= entry.items()


def _with_one_primary(entries: list[Document], touched: list[Document]) -> list[Document]:
    if winner := next((each for each in touched if each.get("primary")), None):
        for entry in entries:
            if entry is not winner and entry.get("primary"):
                entry["primary"] = False
    return entries
