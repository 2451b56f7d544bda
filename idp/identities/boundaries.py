"""What may cross the edge of an organization. Plain values, with no storage."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Self

ORG_DATA = "orgData"
USER_MANAGEMENT = "userManagement"
#: The class of the wildcards, which cross a boundary only where every class does.
EVERY_CLASS = "*"

PARENT, CHILD, ORG = SIDES = ("parentVisibility", "childVisibility", "orgVisibility")


class Level(IntEnum):
    NONE = 0
    VIEW = 1
    USAGE = 2
    FULL = 3


ACCESS_LEVELS = {
    "no_access": Level.NONE,
    "view_access": Level.VIEW,
    "usage_access": Level.USAGE,
    "full_access": Level.FULL,
}


@dataclass(frozen=True)
class Policy:
    """How much of each class of permission may pass. A class that it doesn't name goes by `orgData`."""

    classes: Mapping[str, str]

    def level(self, permission_class: str) -> Level:
        if permission_class == EVERY_CLASS:
            return min(ACCESS_LEVELS[value] for value in self.classes.values())
        return ACCESS_LEVELS[self.classes.get(permission_class, self.classes[ORG_DATA])]

    def merged(self, changes: Mapping[str, str]) -> Self:
        return type(self)({**self.classes, **changes})

    def opens_more_than(self, other: "Policy") -> bool:
        return any(self.level(name) > other.level(name) for name in {*self.classes, *other.classes})


@dataclass(frozen=True)
class Preset:
    name: str
    description: str
    can_have_child_orgs: bool
    parent_data: str
    from_parent: Mapping[str, str] = field(default_factory=dict)

    @property
    def policy(self) -> dict[str, dict[str, str]]:
        return {
            PARENT: {USER_MANAGEMENT: "full_access", ORG_DATA: self.parent_data},
            CHILD: {ORG_DATA: "no_access", **self.from_parent},
            ORG: {USER_MANAGEMENT: "full_access", ORG_DATA: "full_access"},
        }


_MAY_USE = dict.fromkeys(("connections", "llmKeys", "sharedContent"), "usage_access")
PRESETS = {
    preset.name: preset
    for preset in (
        Preset("standard", "Open to its parent, and takes nothing from it.", True, "full_access"),
        Preset(
            "managed_customer", "Run by its parent, and uses what the parent shares.", False, "full_access", _MAY_USE
        ),
        Preset(
            "free_tier",
            "Keeps its data from its parent, and views shared content.",
            False,
            "no_access",
            {"sharedContent": "view_access"},
        ),
        Preset(
            "reseller",
            "Keeps its data from its parent, uses what the parent shares, and has customers of its own.",
            True,
            "no_access",
            _MAY_USE,
        ),
    )
}
