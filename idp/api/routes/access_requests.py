from typing import Any

from marshmallow import fields

from idp.api.answers import Answer, moment, text
from idp.api.routing import Listing, ListQuery, Routes, changing, listing
from idp.inputs.fields import Reference, choice
from idp.inputs.governance import AccessRequestChanges, Approval, NewAccessRequest, Rejection
from idp.services.governance import access_requests
from idp.storage.paging import PageRequest
from idp.web.current import reading

routes = Routes("access-requests", "Anyone asks for a role, and someone with `workflow:write` there decides.")


class AccessRequest(Answer):
    id = text("request.id")
    status = text("request.status", metadata={"description": "pending, approved, rejected or cancelled"})
    requester_id = text("requester.id")
    requester_name = text("requester.label")
    requested_role_id = text("role.id")
    role_key = text("role.key")
    role_name = text("role.name")
    scope_id = text("scope.id")
    scope_name = text("scope.name")
    reason = text("request.reason")
    duration_seconds = fields.Integer(attribute="request.duration_seconds", allow_none=True)
    decided_by_id = text("request.decided_by_id", null=True)
    decided_by_name = text("request.decided_by_name", null=True)
    decided_at = moment("request.decided_at", null=True)
    decision_reason = text("request.decision_reason", null=True)
    expires_at = moment("request.access_expires_at", null=True)
    created_at = moment("request.created_at")


class AccessRequestQuery(ListQuery):
    status = choice(access_requests.STATUSES)
    requester_id = Reference()
    scope_id = Reference()


@routes.lists("/access-requests", AccessRequest, AccessRequestQuery)
def list_access_requests(page: PageRequest, **filters: Any) -> Listing:
    """List the caller's own requests, and those that they may read, newest first."""
    with reading() as ctx:
        found = access_requests.list_requests(ctx, page, **filters)
        return listing(found, access_requests.describe(ctx, found.items))


@routes.creates("/access-requests", NewAccessRequest, AccessRequest)
def create_access_request(body: dict[str, Any]) -> object:
    """Ask for a role."""
    with changing() as ctx:
        return access_requests.create(ctx, **body)


@routes.lists("/access-requests/pending-approvals", AccessRequest)
def list_pending_approvals(page: PageRequest) -> Listing:
    """List the requests that wait for the caller."""
    with reading() as ctx:
        found = access_requests.pending_approvals(ctx, page)
        return listing(found, access_requests.describe(ctx, found.items))


@routes.reads("/access-requests/<request_id>", AccessRequest)
def get_access_request(request_id: str) -> object:
    """Read a request."""
    with reading() as ctx:
        return access_requests.get(ctx, request_id)


@routes.updates("/access-requests/<request_id>", AccessRequestChanges, AccessRequest)
def update_access_request(request_id: str, body: dict[str, Any]) -> object:
    """Reword the reason of your own pending request."""
    with changing() as ctx:
        return access_requests.update(ctx, request_id, **body)


@routes.deletes("/access-requests/<request_id>")
def delete_access_request(request_id: str) -> None:
    """Delete a request. Any role that it led to stays."""
    with changing() as ctx:
        access_requests.delete(ctx, request_id)


@routes.acts("/access-requests/<request_id>/approve", AccessRequest, Approval)
def approve_access_request(request_id: str, body: dict[str, Any]) -> object:
    """Approve someone else's request, which gives them the role."""
    with changing() as ctx:
        return access_requests.approve(ctx, request_id, **body)


@routes.acts("/access-requests/<request_id>/reject", AccessRequest, Rejection)
def reject_access_request(request_id: str, body: dict[str, Any]) -> object:
    """Reject a request, with a reason for the requester."""
    with changing() as ctx:
        return access_requests.reject(ctx, request_id, **body)


@routes.acts("/access-requests/<request_id>/cancel", AccessRequest)
def cancel_access_request(request_id: str) -> object:
    """Cancel your own pending request."""
    with changing() as ctx:
        return access_requests.cancel(ctx, request_id)
