from typing import Any

from marshmallow import fields

from idp.api.answers import Answer, moment, text
from idp.api.exports import exports
from idp.api.routing import Listing, ListQuery, Routes, listing
from idp.inputs.exports import AuditExportQuery, AuditFilters
from idp.services.governance import audit_log
from idp.services.governance.exports import Export, audit_events
from idp.storage.paging import PageRequest
from idp.web.current import reading, recording

routes = Routes("audit", "The append-only log of every change and every sign-in.")


class AuditQuery(ListQuery, AuditFilters):
    pass


class AuditEvent(Answer):
    id = text()
    event_type = text()
    created_at = moment()
    actor_type = text()
    actor_id = text(null=True)
    actor_name = text()
    target_type = text()
    target_id = text(null=True)
    target_name = text()
    organization_id = text(null=True)
    before = fields.Dict(allow_none=True)
    after = fields.Dict(allow_none=True)
    ip_address = text(null=True)
    request_id = text(null=True)


@routes.lists("/audit-events", AuditEvent, AuditQuery)
def list_audit_events(page: PageRequest, **filters: Any) -> Listing:
    """List audit events, newest first."""
    with reading() as ctx:
        return listing(audit_log.list_events(ctx, page, **filters))


@exports(routes, "/audit-events/export", AuditExportQuery)
def export_audit_events(**filters: Any) -> Export:
    """Download audit events, newest first."""
    with recording() as ctx:
        return audit_events(ctx, **filters)


@routes.reads("/audit-events/<event_id>", AuditEvent)
def get_audit_event(event_id: str) -> object:
    """Read an audit event."""
    with reading() as ctx:
        return audit_log.get(ctx, event_id)
