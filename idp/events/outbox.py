"""Messages that leave the process only after their transaction commits, and then at least once."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from sqlalchemy import select

from idp.core import clock
from idp.core.ids import new_id
from idp.core.vault import Vault
from idp.events.models import OutboxMessage
from idp.storage.database import Database
from idp.storage.unit_of_work import UnitOfWork

#: How long to wait after each failed attempt. After the last one the message is dropped.
BACKOFF = tuple(timedelta(seconds=wait) for wait in (2, 10, 60, 300, 1800, 7200, 21600, 43200))
_LEASE = timedelta(seconds=60)


@dataclass(frozen=True)
class Delivery:
    tenant_id: str
    id: str
    kind: str
    payload: dict[str, Any]
    attempt: int


def enqueue(uow: UnitOfWork, vault: Vault, kind: str, payload: Mapping[str, Any]) -> None:
    """The payload is sealed, because a mail may hold a link that signs someone in."""
    message_id = new_id()
    sealed = vault.seal(json.dumps(payload).encode(), owner=f"outbox {message_id}")
    uow.add(OutboxMessage(id=message_id, kind=kind, sealed_payload=sealed, due_at=uow.now))


def claim_next(database: Database, vault: Vault, kind: str) -> Delivery | None:
    """Leases a message that is due. If this process dies, the lease runs out and another takes over."""
    due = (OutboxMessage.kind == kind) & (OutboxMessage.due_at <= clock.now())
    while tenant_id := database.tenant_of(OutboxMessage, due):
        with database.write(tenant_id) as uow:
            message = uow.first(select(OutboxMessage).where(due).order_by(OutboxMessage.due_at))
            if message is None:
                continue
            attempt = message.attempts + 1
            if uow.update(
                OutboxMessage, OutboxMessage.id == message.id, due, due_at=uow.now + _LEASE, attempts=attempt
            ):
                payload = json.loads(vault.open(message.sealed_payload, owner=f"outbox {message.id}"))
                return Delivery(tenant_id, message.id, kind, payload, attempt)
    return None


def finish(database: Database, delivery: Delivery) -> None:
    with database.write(delivery.tenant_id) as uow:
        uow.delete(OutboxMessage, OutboxMessage.id == delivery.id)


def retry_later(database: Database, delivery: Delivery) -> bool:
    """False if that was the last attempt."""
    if delivery.attempt > len(BACKOFF):
        finish(database, delivery)
        return False
    with database.write(delivery.tenant_id) as uow:
        uow.update(OutboxMessage, OutboxMessage.id == delivery.id, due_at=uow.now + BACKOFF[delivery.attempt - 1])
    return True
