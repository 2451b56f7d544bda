"""Reads and exports the audit log, and deletes what has passed the tenant's retention."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Select, or_, select

from idp.access.permissions import Can
from idp.core import clock, limits
from idp.core.errors import missing
from idp.core.text import camel_case
from idp.events import audit
from idp.events.models import AuditEvent
from idp.events.types import Event
from idp.identities import tree
from idp.services.kernel.context import Context
from idp.services.kernel.runtime import Runtime
from idp.services.kernel.transactions import reading_on
from idp.services.rules import reach
from idp.storage.expressions import among, mentions
from idp.storage.paging import Page, PageRequest, paginate
from idp.storage.unit_of_work import Condition
from idp.tenants import registry
from idp.tenants.registry import Tenant

COLUMNS = tuple(map(camel_case, audit.FIELDS))

_EXPORTING = (Can.READ_LOGS, Can.EXPORT_AUDIT)


def list_events(ctx: Context, page: PageRequest, **filters: Any) -> Page[AuditEvent]:
    """Newest first, by `since`, `until`, `event_type`, `actor_id`, `target_id` and `organization_id`."""
    statement = _matching(ctx, q=page.q, **filters).where(_visible(ctx, Can.READ_AUDIT))
    return paginate(ctx.uow, statement, page, AuditEvent.id, newest_first=True)


def history_of(ctx: Context, user_id: str, page: PageRequest) -> Page[AuditEvent]:
    """What was done to a user, with their coming into groups and leaving them, whose target is the group."""
    added, removed = (
        select(AuditEvent.id).where(AuditEvent.event_type == event, details["userId"].as_string() == user_id)
        for event, details in (
            (Event.GROUP_MEMBER_ADDED, AuditEvent.after),
            (Event.GROUP_MEMBER_REMOVED, AuditEvent.before),
        )
    )
    theirs = AuditEvent.id.in_(select(AuditEvent.id).where(AuditEvent.target_id == user_id).union(added, removed))
    statement = _matching(ctx, q=page.q).where(theirs, _visible(ctx, Can.READ_AUDIT))
    return paginate(ctx.uow, statement, page, AuditEvent.id, newest_first=True)


def get(ctx: Context, event_id: str) -> AuditEvent:
    event = ctx.uow.find(AuditEvent, AuditEvent.id == event_id, _visible(ctx, Can.READ_AUDIT))
    if event is None:
        raise missing("audit event")
    return event


def export(ctx: Context, **filters: Any) -> Iterator[list[dict[str, Any]]]:
    """Checks and records the export now. The batches are read later, and hold the events from before it."""
    scope_ids = reach.required(ctx, *_EXPORTING, organizations_only=True) or {ctx.tenant.id}
    places = tree.load(ctx.uow, scope_ids)
    highest = min((places[id] for id in scope_ids), key=lambda place: len(place.ancestors))
    asked = {camel_case(name): value for name, value in filters.items()}
    own_id = ctx.record(Event.AUDIT_LOG_EXPORTED, highest, after=asked)
    return _batches(ctx, _matching(ctx, **filters), own_id)


def apply_retention(runtime: Runtime) -> None:
    """The one thing that deletes events. It works in small transactions, so that sign-ins don't wait."""
    with runtime.database.connect() as connection:
        tenants = registry.find_all(connection)
    for tenant in tenants:
        while ids := _outdated(runtime, tenant):
            with runtime.database.write(tenant.id) as uow:
                uow.delete(AuditEvent, among(AuditEvent.id, ids))


def _outdated(runtime: Runtime, tenant: Tenant) -> list[str]:
    cutoff = clock.now() - timedelta(days=tenant.settings.audit_retention_days)
    with runtime.database.read(tenant.id) as uow:
        return uow.all(select(AuditEvent.id).where(AuditEvent.id < audit.first_id_at(cutoff)).limit(limits.PAGE))


def _batches(first: Context, statement: Select[AuditEvent], before_id: str) -> Iterator[list[dict[str, Any]]]:
    while True:
        with reading_on(first) as ctx:
            older = statement.where(_visible(ctx, *_EXPORTING), AuditEvent.id < before_id)
            events = ctx.uow.all(older.order_by(AuditEvent.id.desc()).limit(limits.PAGE))
        if not events:
            return
        yield [audit.document(event) for event in events]
        before_id = events[-1].id


def _matching(
    ctx: Context, *, q: str | None = None, since: datetime | None = None, until: datetime | None = None, **equal: str
) -> Select[AuditEvent]:
    organization = equal.pop("organization_id", None)
    statement = select(AuditEvent).filter_by(**equal)
    if organization:
        statement = statement.filter_by(organization_id=_log_named(ctx, organization))
    if q:
        statement = statement.where(mentions(q, AuditEvent.actor_name, AuditEvent.target_name, AuditEvent.event_type))
    if since:
        statement = statement.where(AuditEvent.created_at >= since, AuditEvent.id >= audit.first_id_at(since))
    if until:
        statement = statement.where(AuditEvent.created_at < until)
    return statement


def _log_named(ctx: Context, reference: str) -> str | None:
    """By id or slug, as elsewhere. The tenant's own events have no organization, and a deleted one's keep its id."""
    if reference == ctx.tenant.id:
        return None
    found = tree.find_organization(ctx.uow, reference)
    return found.id if found else reference


def _visible(ctx: Context, *permissions: str) -> Condition:
    """On a resource, a permission shows the events about that resource and about the roles given there."""
    in_reach = reach.within(AuditEvent.organization_id, reach.required(ctx, *permissions, organizations_only=True))
    if not (resource_ids := reach.resources(ctx, *permissions)):
        return in_reach
    named = (AuditEvent.target_id, AuditEvent.after["scopeId"].as_string(), AuditEvent.before["scopeId"].as_string())
    return or_(in_reach, *(among(each, resource_ids) for each in named))
