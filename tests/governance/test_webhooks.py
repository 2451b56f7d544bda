import json
import select
import socket
import threading
from datetime import timedelta
from ipaddress import ip_address, ip_network

import pytest
import standardwebhooks

from idp.core import clock, limits, outbound
from idp.core.config import load_config
from idp.events import outbox
from idp.events.models import OutboxMessage
from idp.events.types import Event
from idp.services.kernel.callers import COMMAND_LINE
from idp.services.kernel.transactions import changing
from idp.webhooks import deliveries
from tests.governance.support import hook, signature, targets, until_all_is_sent, waiting
from tests.support import databases
from tests.support.receivers import receiver
from tests.support.servers import eventually

pytestmark = pytest.mark.thorough


def logged(api, webhook, **equal):
    """Waits until the newest delivery looks like this."""
    newest = lambda: api.list(f"{webhook['path']}/deliveries")[:1]  # noqa: E731
    return eventually(lambda: [each for each in newest() if equal.items() <= each.items()], f"a delivery {equal}")[0]


def test_an_event_arrives_signed_and_the_secret_is_shown_once(tenant, travel):
    with receiver() as peer:
        webhook = hook(tenant.api, f"{peer.url}/in?token=hush", "group.*")
        tenant.user()
        tenant.group(name="Zoë")
        assert tenant.api.refusal("POST", "/groups", name="Zoë")[0] == 409
        delivery = logged(tenant.api, webhook, status="succeeded", attempts=1, responseStatus=200)
        (request,), (event,) = peer.requests, tenant.events("group.created")
        assert standardwebhooks.Webhook(webhook["secret"]).verify(request.body, request.headers) == {
            "type": "group.created",
            "timestamp": event["createdAt"],
            "data": event | {"tenantId": tenant.id},
        }
        assert request.headers["webhook-signature"] == signature(webhook["secret"], request)
        assert (request.path, request.headers["webhook-id"]) == ("/in?token=hush", delivery["id"])
        stored = str(databases.dump(tenant.server.database_url, tenant.id))
        assert webhook["secret"].removeprefix("whsec_") not in stored + str(tenant.api.list("/webhooks"))
        assert "hush" not in str(tenant.events())

        new_secret = tenant.api.post(f"{webhook['path']}/rotate-secret")["secret"]
        for signers in ([new_secret, webhook["secret"]], [new_secret]):
            logged(tenant.api, webhook, id=tenant.api.post(f"{webhook['path']}/test")["id"], status="succeeded")
            request = peer.requests[-1]
            assert json.loads(request.body)["type"] == "webhook.tested"
            assert request.headers["webhook-signature"].split() == [signature(each, request) for each in signers]
            travel(hours=25)


def test_failures_back_off_give_up_and_can_be_retried(tenant, travel, monkeypatch):
    monkeypatch.setattr(outbox, "BACKOFF", outbox.BACKOFF[-1:])
    with receiver() as elsewhere:
        answers = [(307, {"Location": elsewhere.url}, b""), (500, {}, b""), (204, {}, b"")]
        with receiver(lambda _: answers.pop(0)) as peer:
            webhook = hook(tenant.api, peer.url)
            tenant.group()
            assert "Redirects" in logged(tenant.api, webhook, status="pending", responseStatus=307)["error"]
            eventually(lambda: waiting(tenant, OutboxMessage.due_at > clock.now() + timedelta(hours=11)), "the wait")
            travel(hours=12)
            delivery = logged(tenant.api, webhook, status="failed", attempts=2, nextAttemptAt=None)
            until_all_is_sent(tenant)
            tenant.api.post(f"{webhook['path']}/deliveries/{delivery['id']}/retry")
            logged(tenant.api, webhook, status="succeeded", attempts=3, error=None)
    assert {(each.headers["webhook-id"], each.body) for each in peer.requests} == {
        (delivery["id"], peer.requests[0].body)
    }
    assert elsewhere.requests == []


def test_a_receiver_that_hangs_delays_no_other_however_much_waits_for_it(tenant):
    released = threading.Event()
    with receiver(lambda _: released.wait(60) and (200, {}, b"")) as hanging, receiver() as healthy:
        stuck = hook(tenant.api, hanging.url, "*")
        runtime = tenant.server.runtime
        with changing(runtime, runtime.find_tenant(tenant.id), COMMAND_LINE) as ctx:
            for _ in range(400):  # more than a process sends at once
                ctx.record(Event.TENANT_UPDATED, ctx.place(None))
        eventually(lambda: len(hanging.requests) >= 4)
        webhook, group = hook(tenant.api, healthy.url), tenant.group()
        logged(tenant.api, webhook, status="succeeded")
        assert (targets(healthy), len(hanging.requests)) == ([group], 4)
        tenant.api.delete(stuck["path"])
        released.set()
        until_all_is_sent(tenant)


def test_a_webhook_is_no_way_around_audit_read(tenant):
    parent = tenant.organization()
    child, sibling = tenant.organization(parentId=parent), tenant.organization()
    clerk = tenant.machine(tenant.role("webhook:read", "webhook:write"))
    admin = tenant.machine("tenant_admin", organizationId=parent)
    with receiver() as peer:
        body = {"url": peer.url, "eventTypes": ["*"]}
        assert clerk.refusal("POST", "/webhooks", **body) == (403, "escalation")
        assert admin.refusal("POST", "/webhooks", **body) == (403, "forbidden")
        assert admin.refusal("POST", "/webhooks", **body, organizationId=child) == (403, "escalation")
        webhook = hook(admin, peer.url, organizationId=parent)
        for change in ({"url": f"{peer.url}/mine"}, {"eventTypes": ["*"]}):
            assert clerk.refusal("PATCH", webhook["path"], **change) == (403, "escalation")
        stranger = tenant.machine("tenant_admin", organizationId=sibling)
        assert stranger.list("/webhooks") == []
        assert stranger.refusal("GET", f"{webhook['path']}/deliveries") == (404, "not_found")

        made = [tenant.group(organizationId=each) for each in (parent, child, sibling, None)]
        tenant.api.patch(f"/organizations/{child}", policy={"parentVisibility": {"orgData": "no_access"}})
        tenant.group(organizationId=child)
        until_all_is_sent(tenant)
        assert sorted(targets(peer)) == made[:2]

        clerk.patch(webhook["path"], active=False)
        tenant.group(organizationId=parent)
        assert (waiting(tenant), len(peer.requests)) == ([], 2)
        assert clerk.refusal("PATCH", webhook["path"], active=True) == (403, "escalation")
        assert admin.refusal("POST", f"{webhook['path']}/test") == (409, "inactive")


def test_bad_input_is_named(shared):
    for url in ("ftp://example.com", "https://", "https://a:b@example.com", "http://[", "http://a:99999", "http://a b"):
        assert shared.api.expect([422], "POST", "/webhooks", {"url": url, "eventTypes": ["*"]})["errors"]["url"]
    body = {"url": "https://example.com", "eventTypes": ["user.create"]}
    assert "'user.created'" in shared.api.expect([422], "POST", "/webhooks", body)["detail"]


def test_a_late_failure_undoes_no_success_and_the_size_of_an_answer_is_no_failure(shared, caplog):
    released, organization, runtime = threading.Event(), shared.organization(), shared.server.runtime

    def answer(_):
        is_first = len(peer.requests) == 1
        return released.wait(60) and (500, {}, b"") if is_first else (200, {}, bytes(limits.MIB + 1))

    with receiver(answer) as peer:
        webhook = hook(shared.api, peer.url, organizationId=organization)
        delivery = shared.api.post(f"{webhook['path']}/test")
        message = outbox.Delivery(shared.id, delivery["id"], deliveries.KIND, {}, 1, webhook["id"])
        eventually(lambda: peer.requests)
        shared.api.post(f"{webhook['path']}/deliveries/{delivery['id']}/retry")
        logged(shared.api, webhook, status="succeeded")
        released.set()
        eventually(lambda: f"{delivery['id']} failed" in caplog.text)
        assert shared.api.get(f"{webhook['path']}/deliveries/{delivery['id']}")["status"] == "succeeded"
        deliveries.attempt(runtime.config, runtime.database, runtime.vault, message)  # as after its sender's death
        assert len(peer.requests) == 2


def test_loopback_is_refused_unless_it_is_allowed(shared, monkeypatch):
    unset = load_config({name: value for name, value in shared.server.environ.items() if "OUTBOUND" not in name})
    monkeypatch.setitem(vars(shared.server.runtime), "config", unset)
    with receiver() as peer:
        assert shared.api.refusal("POST", "/webhooks", url=peer.url, eventTypes=["*"]) == (422, "address_not_allowed")
        webhook = hook(shared.api, f"http://localhost:{peer.server_port}")
        shared.api.post(f"{webhook['path']}/test")
        assert "ROLECALL_OUTBOUND_ALLOW" in logged(shared.api, webhook, attempts=1)["error"]
        shared.api.delete(webhook["path"])
        assert peer.requests == []


def test_a_host_is_reached_at_its_next_allowed_address_when_one_is_down(monkeypatch):
    with receiver() as peer, socket.socket() as down, socket.create_server(("127.0.0.3", peer.server_port)) as barred:
        down.bind(("127.0.0.2", peer.server_port))
        resolve, addresses = socket.getaddrinfo, {"receiver.test": ("127.0.0.3", "127.0.0.2", "127.0.0.1")}

        def look_up(host, *more, **options):
            return [entry for each in addresses.get(host, [host]) for entry in resolve(each, *more, **options)]

        monkeypatch.setattr(socket, "getaddrinfo", look_up)
        allowed = [ip_network("127.0.0.1"), ip_network("127.0.0.2")]
        assert outbound.request("GET", f"http://receiver.test:{peer.server_port}", allowed).status == 200
        assert [each.headers["host"] for each in peer.requests] == [f"receiver.test:{peer.server_port}"]
        assert select.select([barred], [], [], 0)[0] == []


@pytest.mark.parametrize(
    "address",
    """0.0.0.0 10.1.2.3 100.64.0.1 127.0.0.1 169.254.169.254 172.16.0.1 192.0.0.8 192.168.1.1 198.18.0.1 224.0.0.1
    255.255.255.255 168.63.129.16 :: ::1 ::7f00:1 ::ffff:127.0.0.1 64:ff9b::a00:1 64:ff9b:1::1 2002:7f00:1:: 2001::1
    2001:db8::1 fc00::1 fe80::1 fec0::1 ff0e::1""".split(),  # noqa: SIM905
)
def test_the_address_policy_refuses_what_is_not_public(address):
    assert not outbound.is_allowed(ip_address(address), [ip_network("192.0.2.0/24")])
    assert outbound.is_allowed(ip_address(address), [ip_network(address)])


@pytest.mark.parametrize("address", ["8.8.8.8", "172.32.0.1", "2606:4700::1111", "::ffff:8.8.8.8", "64:ff9b::808:808"])
def test_the_address_policy_allows_public_addresses(address):
    assert outbound.is_allowed(ip_address(address), [])
