"""Checks a value against its attribute, after putting right the ways in which real directories write it."""

import base64
import json
from collections.abc import Mapping
from typing import Any

from idp.core import limits
from idp.core.documents import parse_json
from idp.core.errors import Unreadable
from idp.federation.request_log import Notes
from scim.errors import BadRequest, quoted
from scim.schema import MANAGER, MEMBERS, READ_ONLY, ROLES, Chain, path_of

Document = dict[str, Any]


def field(message: Mapping[str, Any], name: str) -> Any:
    """Names have no letter case in SCIM (RFC 7643 §2.1), not even those of a message's own fields."""
    return next((value for key, value in message.items() if key.lower() == name.lower()), None)


def clean(chain: Chain, value: object, notes: Notes) -> Any:
    """Returns None for whatever leaves the attribute unassigned (RFC 7643 §2.5)."""
    if value is None:
        return None
    if value == "" and chain[-1].parts:
        notes.add(f"Read the empty text in {path_of(chain)} as no value.")
        return None
    if chain[-1].multi_valued:
        return _entries(chain, value, notes) or None
    value = unwrapped(chain, value, notes)
    return entry(chain, value, notes) if chain[-1].parts else _simple(chain, value, notes)


def unwrapped(chain: Chain, value: object, notes: Notes) -> object:
    if not isinstance(value, list):
        return value
    if value[1:]:
        raise BadRequest(f"{path_of(chain)} takes one value, not a list of {len(value)}.")
    notes.add(f"Took {path_of(chain)} out of a list.")
    return value[0] if value else None


def entry(chain: Chain, value: object, notes: Notes) -> Document | None:
    """One complex value."""
    attribute, path = chain[-1], path_of(chain)
    if value is None:
        return None
    if isinstance(value, str | int) and not isinstance(value, bool) and attribute.part("value"):
        notes.add(f"Read the bare value of {path} as {path}.value.")
        value = {"value": value}
    if not isinstance(value, dict):
        raise BadRequest(f"{path} must be an object, with {', '.join(part.name for part in attribute.parts)}.")
    if attribute is MANAGER and field(value, "value") is None and (id := field(value, "managerId")) is not None:
        notes.add("Read managerId as manager.value.")
        value = {name: part for name, part in value.items() if name.lower() != "managerid"} | {"value": id}
    cleaned = {}
    for name, given in (unpack_role(value, notes) if attribute is ROLES else value).items():
        part = attribute.part(name)
        if part is None:
            notes.add(f"Ignored {quoted(f'{path}.{name}')}, which is not in the schema.")
        elif part.mutability != READ_ONLY and (kept := clean((*chain, part), given, notes)) is not None:
            cleaned[part.name] = kept
    return None if attribute is MANAGER and cleaned.get("value") == "" else cleaned or None


def unpack_role(role: Document, notes: Notes) -> Document:
    """Entra ID may send an application role as JSON inside the value."""
    value = field(role, "value")
    if not (isinstance(value, str) and value.lstrip().startswith("{")):
        return role
    try:
        inner = parse_json(value.encode())
    except Unreadable:
        return role
    if not isinstance(field(inner, "value"), str):
        return role
    notes.add("Unpacked the JSON inside roles.value.")
    display = field(role, "display") or field(inner, "displayName") or field(inner, "display")
    return {name.lower(): part for name, part in role.items()} | {"value": field(inner, "value"), "display": display}


def role_value(value: object, notes: Notes) -> object:
    return unpack_role({"value": value}, notes)["value"]


def boolean(path: str, value: object, notes: Notes) -> bool:
    if isinstance(value, bool):
        return value
    if isinstance(value, str) and value.strip().lower() in ("true", "false"):
        notes.add(f"Read the text {quoted(value)} of {path} as a boolean.")
        return value.strip().lower() == "true"
    raise BadRequest(f"{path} must be true or false, not {quoted(value if isinstance(value, str) else _kind(value))}.")


def check_length(chain: Chain, entries: list[Any]) -> None:
    if len(entries) > limits.PAGE:
        raise BadRequest(f"{path_of(chain)} has more than {limits.PAGE} entries, which is the limit.")


def _entries(chain: Chain, value: object, notes: Notes) -> list[Document]:
    if not isinstance(value, list):
        notes.add(f"Put {path_of(chain)} in a list.")
        value = [value]
    if chain[-1] is not MEMBERS:
        check_length(chain, value)
    entries = list(filter(None, (entry(chain, each, notes) for each in value)))
    for surplus in [each for each in entries if each.get("primary")][1:]:
        notes.add(f"Several {path_of(chain)} were primary. Only the first still is.")
        surplus["primary"] = False
    return entries


def _simple(chain: Chain, value: object, notes: Notes) -> str | bool | None:
    attribute, path = chain[-1], path_of(chain)
    if isinstance(value, dict) and {name.lower() for name in value} - {"$ref"} == {"value"}:
        notes.add(f"Took {path} out of an object.")
        value = field(value, "value")
    if value is None:
        return None
    if attribute.type == "boolean":
        return boolean(path, value, notes)
    if isinstance(value, int) and not isinstance(value, bool):
        notes.add(f"Read the number in {path} as text.")
        value = str(value)
    if not isinstance(value, str):
        raise BadRequest(f"{path} must be text, not {_kind(value)}.")
    if len(value) > attribute.longest:
        raise BadRequest(f"{path} is longer than {attribute.longest} characters, which is the limit.")
    if attribute.type == "binary":
        _check_base64(path, value)
    if attribute.is_key and value != value.strip():
        notes.add(f"Trimmed the spaces around {path}.")
        return value.strip()
    return value


def _check_base64(path: str, value: str) -> None:
    try:
        base64.b64decode("".join(value.split()), validate=True)
    except ValueError:
        raise BadRequest(f"{path} must be in base64.") from None


def _kind(value: object) -> str:
    return "an object" if isinstance(value, dict) else "a list" if isinstance(value, list) else json.dumps(value)[:40]
