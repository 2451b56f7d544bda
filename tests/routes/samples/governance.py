from tests.routes.samples.access import prepared, renamed, word
from tests.support.servers import eventually, free_port


def _ask(api, s):
    return api.post("/access-requests", requestedRoleId=s.role_id, reason="For the audit")["id"]


def _own_request(s):
    s.request_id = _ask(s.tenant.admin, s)


def _review(s):
    s.tenant.assign(s.user_id, s.role_id, s.scope_id)
    return s.api.post("/access-reviews", name=word(), scopeId=s.scope_id)["id"]


def _webhook():
    """Nothing listens there, and the event never happens."""
    return {"url": f"http://127.0.0.1:{free_port()}/", "eventTypes": ["keys.rotated"]}


def _failed_delivery(s):
    delivery = s.api.post(f"/webhooks/{s.webhook_id}/test")["id"]
    eventually(lambda: s.api.get(f"/webhooks/{s.webhook_id}/deliveries/{delivery}")["attempts"])
    return delivery


PARTS = {
    "request_id": lambda s: _ask(s.tenant.actor(), s),
    "review_id": _review,
    "item_id": lambda s: s.api.list(
        f"/access-reviews/{s.review_id}/items", q=s.api.get(f"/users/{s.user_id}")["email"]
    )[0]["id"],
    "webhook_id": lambda s: s.api.post("/webhooks", **_webhook())["id"],
    "delivery_id": _failed_delivery,
    "event_id": lambda s: s.api.get("/audit-events", limit=1)["data"][0]["id"],
}

CALLS = {
    "POST /access-requests": lambda s: {"requestedRoleId": s.role_id, "scopeId": s.scope_id, "reason": "Why"},
    "PATCH /access-requests/<request_id>": lambda s: _own_request(s) or {"reason": word()},
    "DELETE /access-requests/<request_id>": _own_request,
    "POST /access-requests/<request_id>/cancel": _own_request,
    "POST /access-requests/<request_id>/approve": lambda s: {},
    "POST /access-requests/<request_id>/reject": lambda s: {"reason": "No"},
    "POST /access-reviews": lambda s: {"name": word(), "scopeId": s.scope_id},
    "PATCH /access-reviews/<review_id>": renamed,
    "POST /access-reviews/<review_id>/items": lambda s: {"decision": "keep", "itemIds": [s.item_id]},
    "PATCH /access-reviews/<review_id>/items/<item_id>": lambda s: {"decision": "revoke"},
    "POST /access-reviews/<review_id>/complete": prepared(),
    "POST /webhooks": lambda s: _webhook() | {"organizationId": s.organization_id},
    "PATCH /webhooks/<webhook_id>": lambda s: {"description": word()},
    "POST /webhooks/<webhook_id>/rotate-secret": prepared(),
    "POST /webhooks/<webhook_id>/test": prepared(),
    "POST /webhooks/<webhook_id>/deliveries/<delivery_id>/retry": prepared(),
}

OPEN_TO_MEMBERS = {"GET /access-requests", "POST /access-requests", "GET /access-requests/pending-approvals"}
