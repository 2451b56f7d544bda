"""Immutable values that every request makes many of."""

from dataclasses import dataclass, field
from typing import TypeVar, dataclass_transform

Class = TypeVar("Class", bound=type)


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def immutable(cls: Class) -> Class:
    """A dataclass that is frozen to the type checker. One frozen at run time takes three times as long to make."""
    return dataclass(unsafe_hash=True)(cls)  # type: ignore[return-value]


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(field,))
def immutable_and_unique(cls: Class) -> Class:
    """The same, but equal only to itself."""
    return dataclass(eq=False)(cls)  # type: ignore[return-value]
