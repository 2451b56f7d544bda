"""How far behind the background jobs are, in all tenants together."""

from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import Connection, func, select

from idp.core import clock
from idp.events.models import OutboxMessage
from idp.storage.tenant_filter import across_tenants


@dataclass(frozen=True)
class Queue:
    kind: str
    size: int
    #: How long its oldest message has been due. Waiting for a retry doesn't count.
    overdue: timedelta


def read(connection: Connection) -> list[Queue]:
    now, kind = clock.now(), OutboxMessage.kind
    rows = connection.execute(across_tenants(select(kind, func.count(), func.min(OutboxMessage.due_at))).group_by(kind))
    return [Queue(name, size, max(now - due_at, timedelta())) for name, size, due_at in rows]
