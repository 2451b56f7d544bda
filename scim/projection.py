"""`attributes` and `excludedAttributes` (RFC 7644 §3.4.2.5)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from idp.federation.request_log import Notes
from scim.errors import BadRequest, quoted
from scim.schema import Attribute, Kind
from scim.values import Document, field

_Paths = frozenset[tuple[str, ...]]
_ALWAYS: _Paths = frozenset({("schemas",), ("id",)})


@dataclass(frozen=True)
class Projection:
    #: None stands for everything.
    wanted: _Paths | None
    unwanted: _Paths

    @classmethod
    def read(cls, kind: Kind, parameters: Mapping[str, Any], notes: Notes) -> "Projection":
        wanted, unwanted = (_paths(kind, parameters, name, notes) for name in ("attributes", "excludedAttributes"))
        return cls(None if wanted is None else wanted | _ALWAYS, (unwanted or frozenset()) - _ALWAYS)

    def shows(self, attribute: Attribute) -> bool:
        is_wanted = self.wanted is None or any(path[0] == attribute.name for path in self.wanted)
        return is_wanted and (attribute.name,) not in self.unwanted

    def of(self, resource: Document) -> Document:
        if self.wanted is not None:
            resource = _sifted(resource, self.wanted, keep=True)
        return _sifted(resource, self.unwanted, keep=False) if self.unwanted else resource


def _paths(kind: Kind, parameters: Mapping[str, Any], parameter: str, notes: Notes) -> _Paths | None:
    given = field(parameters, parameter) or []
    texts = given if isinstance(given, list) else [given]
    if not all(isinstance(text, str) for text in texts):
        raise BadRequest(f"{parameter} must be a list of attribute names.")
    chains = {name.strip(): kind.find(name) for text in texts for name in text.split(",") if name.strip()}
    for name in (name for name, chain in chains.items() if chain is None and name != "schemas"):
        notes.add(f"Ignored {quoted(name)} in {parameter}, since a {kind.name} has no such attribute.")
    return frozenset(tuple(each.name for each in chain) for chain in chains.values() if chain) if chains else None


def _sifted(document: Document, paths: _Paths, *, keep: bool) -> Document:
    result = {}
    for name, value in document.items():
        below = frozenset(path[1:] for path in paths if path[0] == name)
        if () in below or not below:
            if bool(below) == keep:
                result[name] = value
        elif isinstance(value, list):
            result[name] = list(filter(None, (_sifted(each, below, keep=keep) for each in value)))
        elif rest := _sifted(value, below, keep=keep):
            result[name] = rest
    return result
