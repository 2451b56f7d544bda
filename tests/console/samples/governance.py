"""Requests, reviews, the audit log, webhooks and mail."""

import atexit
from contextlib import ExitStack
from functools import cache

from tests.support.receivers import receiver
from tests.support.servers import eventually


@cache
def _receiver_url():
    stack = ExitStack()
    atexit.register(stack.close)
    return stack.enter_context(receiver(lambda _: (200, {}, b""))).url


def fill(world):
    _requests_and_reviews(world)
    _webhooks(world)
    world.tenant.api.put("/email-templates/invitation", subject=world.name("Hello"), body=world.name("{{link}} "))
    world.parts["event_id"] = world.tenant.events("role.created")[-1]["id"]
    world.view("audit.index", eventType="user.created", actorId=world.name("x"), **{"from": "2020-01-01"})
    world.post("mail.update", subject="Join us", body="Here: {{link}}")
    world.post("mail.reset")


def _requests_and_reviews(world):
    tenant, name, parts, post = world.tenant, world.name, world.parts, world.post
    ours = parts["organization_id"]
    asker = tenant.api_as(tenant.person(name=name("Asker"), organizationId=ours), ours)
    wanted = tenant.role("content:read", name=name("Wanted"), organizationId=ours)
    parts["request_id"], second = (
        asker.post("/access-requests", requestedRoleId=role, reason=name("Please"))["id"] for role in (wanted, "user")
    )
    post("requests.approve")
    post("requests.reject", {"request_id": second}, reason=name("No"))
    parts["review_id"], spare = (
        tenant.api.post("/access-reviews", name=name("Quarterly"), scopeId=ours)["id"] for _ in range(2)
    )
    item = tenant.api.list(f"/access-reviews/{parts['review_id']}/items")[0]
    post("reviews.create", name=name("Yearly"), dueAt="2100-01-01", repeat="")
    post("reviews.decide", itemIds=[item["id"]], decision="keep")
    post("reviews.complete")
    post("reviews.delete", {"review_id": spare})


def _webhooks(world):
    api, parts, post = world.tenant.api, world.parts, world.post
    fields = {"url": _receiver_url(), "eventTypes": ["tenant.recovered"], "description": world.name("Hook")}
    path = f"/webhooks/{api.post('/webhooks', organizationId=parts['organization_id'], **fields)['id']}"
    api.post(f"{path}/test")
    (delivery,) = eventually(lambda: api.list(f"{path}/deliveries", status="succeeded"), "the delivery")
    parts["webhook_id"], parts["delivery_id"] = path.rpartition("/")[2], delivery["id"]
    post("webhooks.create", **fields)
    post("webhooks.update", description="Changed")
    post("webhooks.send_test")
    post("webhooks.retry")
    post("webhooks.rotate_secret")
    post("webhooks.delete")
