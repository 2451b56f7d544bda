"""Reads the audit log."""

from datetime import datetime

from sqlalchemy import select

from idp.access.permissions import Can
from idp.events.models import AuditEvent
from idp.services.context import Context
from idp.storage.expressions import among
from idp.storage.paging import Page, PageRequest, paginate


def list_events(
    ctx: Context, page: PageRequest, *, since: datetime | None = None, until: datetime | None = None, **equal: str
) -> Page[AuditEvent]:
    """Newest first. `equal` may hold `event_type`, `actor_id`, `target_id` and `organization_id`."""
    statement = select(AuditEvent).filter_by(**equal)
    if (visible := ctx.authority.visible(Can.READ_AUDIT)) is not None:
        statement = statement.where(among(AuditEvent.organization_id, visible))
    if since:
        statement = statement.where(AuditEvent.created_at >= since)
    if until:
        statement = statement.where(AuditEvent.created_at < until)
    search = [AuditEvent.actor_name, AuditEvent.target_name, AuditEvent.event_type]
    return paginate(ctx.uow, statement, page, AuditEvent.id, search=search, newest_first=True)
