"""Writes audit events, in the transaction of the change that they describe."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from idp.core.clock import rfc3339
from idp.core.ids import new_id
from idp.core.text import camel_case
from idp.core.values import immutable
from idp.events.models import AuditEvent
from idp.events.types import Event
from idp.storage.unit_of_work import UnitOfWork

Details = Mapping[str, Any]

FIELDS = (
    *("id", "created_at", "event_type", "actor_type", "actor_id", "actor_name"),
    *("target_type", "target_id", "target_name", "organization_id", "before", "after", "ip_address", "request_id"),
)


@immutable
class Party:
    """Who acted, or what was acted on."""

    type: str
    id: str | None
    name: str


@immutable
class Origin:
    """Where a request came from. A command has none of these."""

    ip_address: str | None = None
    request_id: str | None = None
    user_agent: str | None = None


def record(
    uow: UnitOfWork,
    event: Event,
    *,
    actor: Party,
    target: Party,
    origin: Origin,
    organization_id: str | None = None,
    before: Details | None = None,
    after: Details | None = None,
) -> str:
    """Returns the event's id."""
    event_id = new_id()
    row = {
        "id": event_id,
        "created_at": uow.now,
        "event_type": event.value,
        "actor_type": actor.type,
        "actor_id": actor.id,
        "actor_name": actor.name,
        "target_type": target.type,
        "target_id": target.id,
        "target_name": target.name,
        "organization_id": organization_id,
        "before": _as_json(before),
        "after": _as_json(after),
        "ip_address": origin.ip_address,
        "request_id": origin.request_id,
    }
    uow.add_missing(AuditEvent, [row])
    return event_id


def document(event: AuditEvent) -> dict[str, Any]:
    """An event as exports and webhooks carry it."""
    return {camel_case(name): _as_json(getattr(event, name)) for name in FIELDS}


def first_id_at(moment: datetime) -> str:
    """Every event from that moment on has a higher id, so a search by time can use the indexes on ids."""
    milliseconds = f"{max(int(moment.timestamp() * 1000), 0):012x}"
    return f"{milliseconds[:8]}-{milliseconds[8:]}"


def _as_json(value: object) -> object:
    if isinstance(value, Mapping):
        return {name: _as_json(part) for name, part in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(part) for part in value]
    return rfc3339(value) if isinstance(value, datetime) else value
