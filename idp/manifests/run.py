"""What is gathered while one file is applied."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

from idp.core.documents import same
from idp.manifests.document import Entry
from idp.manifests.problems import Problem
from idp.services.kernel.context import Change

_UNORDERED = ("implies", "permissions")


@dataclass(frozen=True)
class NewClient:
    name: str
    id: str
    secret: str | None = field(repr=False)


@dataclass
class Run:
    ctx: Change
    #: What the file asks for that was passed over.
    warnings: list[Problem] = field(default_factory=list)
    new_clients: list[NewClient] = field(default_factory=list)
    #: Entries that may have unseated an admin. That guard runs last, when no entry is at hand.
    unseating: list[Entry] = field(default_factory=list)
    _claimed: dict[Hashable, Entry] = field(default_factory=dict)

    def claim(self, entry: Entry, *identity: Hashable) -> None:
        """Refuses a second entry for one object, however the two name it."""
        other = self._claimed.setdefault((entry.path[0], *identity), entry)
        if other is not entry:
            first, second = sorted((other, entry), key=lambda each: each.path)
            raise second.refusal(f"This is listed twice. The first is on line {first.line}.")


def differing(row: object, values: Mapping[str, Any]) -> dict[str, Any]:
    """The values that the row doesn't have yet."""
    given = {name: sorted(set(value)) if name in _UNORDERED else value for name, value in values.items()}
    return {name: value for name, value in given.items() if not same(value, getattr(row, name))}


def require(entry: Entry, name: str) -> None:
    if name not in entry.values:
        raise entry.refusal("This is missing, and a new one needs it.", name)


def check_fixed(entry: Entry, name: str, current: object) -> None:
    if entry.values.get(name, current) != current:
        raise entry.refusal(f"This is '{current}', and can't be changed.", name)
