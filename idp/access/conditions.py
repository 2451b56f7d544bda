"""Conditions that a role puts on a permission: `{"ring": ["dev", "staging"]}`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from idp.core.documents import same
from idp.core.text import fold

SUBJECT_ID, SUBJECT_EMAIL = PLACEHOLDERS = ("$subject.id", "$subject.email")

Scalar = str | int | float | bool
Properties = Mapping[str, object]


@dataclass(frozen=True)
class Clause:
    """The resource's `property` must have one of these values."""

    property: str
    values: tuple[Scalar, ...]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Clause) and same([self.property, *self.values], [other.property, *other.values])

    def is_met(self, properties: Properties, subject_id: str, verified_email: str | None) -> bool:
        actual = properties.get(self.property)
        return any(_equals(actual, wanted, subject_id, verified_email) for wanted in self.values)

    def __str__(self) -> str:
        return f"{self.property} is {' or '.join(map(str, self.values))}"


#: Every clause must be met.
Condition = frozenset[Clause]
ALWAYS: Condition = frozenset()


def parse(stored: Mapping[str, Iterable[Scalar]]) -> Condition:
    return frozenset(Clause(name, tuple(values)) for name, values in stored.items())


def _equals(actual: object, wanted: Scalar, subject_id: str, verified_email: str | None) -> bool:
    if wanted == SUBJECT_ID:
        return actual == subject_id
    if wanted == SUBJECT_EMAIL:
        return verified_email is not None and isinstance(actual, str) and fold(actual) == fold(verified_email)
    return same(actual, wanted)
