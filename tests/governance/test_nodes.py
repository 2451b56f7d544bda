"""`rolecall serve` in processes of its own: killed, started again, and then raced."""

import os
import signal
import threading
from functools import partial
from types import SimpleNamespace

import pytest

from tests.governance.support import hook, signature, targets
from tests.support import servers
from tests.support.races import together
from tests.support.receivers import receiver
from tests.support.servers import eventually

REASONS = {"reject": {"reason": "No"}}

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def restarted(tmp_path_factory):
    """A server with two workers, whose predecessor was killed while it had events to send."""
    killed, folder = threading.Event(), tmp_path_factory.mktemp("restarted")
    with servers.installation(folder) as server, receiver(lambda _: killed.wait(60) and (200, {}, b"")) as peer:
        with server.serving_in_process():
            tenant = server.platform
            webhook = hook(tenant.api, peer.url)
        with server.serving(workers=1) as process:
            made = [tenant.group() for _ in range(6)]
            eventually(lambda: len(peer.requests) >= 4)  # four are under way, and two haven't been tried
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        peer.requests.clear()
        killed.set()
        with server.serving(workers=2):
            other = server.tenant()
            yield SimpleNamespace(tenant=tenant, webhook=webhook, peer=peer, made=made, other=other)


def all_succeeded(api, webhook, count):
    return len(api.list(f"{webhook['path']}/deliveries", status="succeeded")) == count


def test_several_workers_share_the_work_and_send_each_event_once(restarted):
    tenant = restarted.other
    with receiver() as peer:
        webhook = hook(tenant.api, peer.url)
        made = [tenant.group() for _ in range(20)]
        eventually(lambda: len(peer.requests) >= len(made) and all_succeeded(tenant.api, webhook, len(made)))
    assert sorted(targets(peer)) == sorted(made)


def test_rival_decisions_have_one_winner(restarted):
    tenant = restarted.other
    asker = tenant.machine()
    for _ in range(4):
        role = tenant.role("content:read")
        request_id = asker.post("/access-requests", requestedRoleId=role, reason="Quarter end")["id"]
        path = f"/access-requests/{request_id}"
        rivals = [(tenant.api, "approve"), (tenant.api, "approve"), (tenant.api, "reject"), (asker, "cancel")]
        answers = together(*(partial(api.send, "POST", f"{path}/{act}", REASONS.get(act)) for api, act in rivals))
        assert sorted(each.status_code for each in answers) == [200, 409, 409, 409]
        approved = asker.get(path)["status"] == "approved"
        assert len(tenant.api.list("/assignments", roleId=role)) == approved
        assert len(tenant.events(targetId=request_id)) == 2


def test_a_server_killed_between_commit_and_delivery_delivers_after_its_restart(restarted):
    peer, webhook = restarted.peer, restarted.webhook
    eventually(lambda: set(targets(peer)) == set(restarted.made), "every delivery")  # four wait for their leases
    assert all(each.headers["webhook-signature"] == signature(webhook["secret"], each) for each in peer.requests)
    eventually(lambda: all_succeeded(restarted.tenant.api, webhook, len(restarted.made)))
