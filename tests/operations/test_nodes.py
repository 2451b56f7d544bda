"""Two nodes on one PostgreSQL, behind an nginx that sends each request to the other node."""

import os
import re
import signal
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path

import pytest

from tests.operations.postgres import own_postgres
from tests.operations.support import is_running, log_entries, workers_of
from tests.peers.processes import listening
from tests.support.databases import dump
from tests.support.programs import require
from tests.support.races import together
from tests.support.servers import Installation, eventually

pytestmark = pytest.mark.faults

NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {}
http {
    access_log off;
    client_body_temp_path body; proxy_temp_path proxy;
    fastcgi_temp_path fastcgi; uwsgi_temp_path uwsgi; scgi_temp_path scgi;
    upstream rolecall { server 127.0.0.1:%d; server 127.0.0.1:%d; }
    server {
        listen 127.0.0.1:%d;
        location / {
            proxy_pass http://rolecall;
            proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;
            proxy_buffer_size 16k;
            proxy_buffers 8 16k;
            add_header X-Node $upstream_addr always;
        }
    }
}
"""


@pytest.fixture(scope="module")
def front(tmp_path_factory):
    """The nodes share nothing but the database and the key, and start at once on a database that is empty."""
    nginx = require("nginx")
    with own_postgres() as postgres, ExitStack() as stack:
        front = Installation(tmp_path_factory.mktemp("front"), postgres.url, secret_key="s" * 64)
        shared = {"secret_key": "s" * 64, "public_url": front.url}
        front.nodes = [Installation(tmp_path_factory.mktemp("node"), postgres.url, **shared) for _ in range(2)]
        postgres.execute("ALTER DATABASE postgres SET log_statement = 'ddl'")
        front.processes = together(*(lambda node=node: stack.enter_context(node.serving(1)) for node in front.nodes))
        front.postgres = postgres
        (front.folder / "nginx.conf").write_text(NGINX % (*(node.port for node in front.nodes), front.port))
        command = [nginx, "-e", "stderr", "-p", front.folder, "-c", "nginx.conf"]
        stack.enter_context(listening(command, front.port, front.log))
        front.init()
        yield front


def test_starting_both_at_once_migrates_once(front):
    assert len(re.findall(r"CREATE TABLE tenants\b", Path(front.postgres.folder, "log").read_text())) == 1
    assert len([row for row in dump(front.database_url)["tenants"] if "'platform'" in row]) == 1
    assert [each for node in front.nodes for each in log_entries(node) if each["level"] == "error"] == []


def test_a_sign_in_begun_on_one_ends_on_the_other(front):
    tenant = front.tenant()
    application, person, browser, nodes = tenant.application(), tenant.person(), tenant.browser(), []
    browser.http.event_hooks["response"].append(lambda response: nodes.append(response.headers["X-Node"]))
    assert "mfa" in application.claims(application.sign_in(person, browser))["amr"]
    assert len(nodes) > 4
    assert all(one != following for one, following in pairwise(nodes))


def test_a_revocation_on_one_holds_on_both(front):
    def on_both(call):
        responses = [call(), call()]
        assert len({each.headers["X-Node"] for each in responses}) == 2
        return {each.status_code for each in responses}

    tenant = front.tenant(mfaPolicy="optional")
    application, person, service = tenant.application(), tenant.person(), tenant.application(type="service")
    tokens = application.sign_in(person)
    calls = (lambda: application.userinfo(tokens), lambda: service.call("/token", grant_type="client_credentials"))
    assert [on_both(call) for call in calls] == [{200}, {200}]
    tenant.api.patch(f"/users/{person.id}", active=False)
    tenant.api.delete(f"/clients/{service.id}")
    assert [on_both(call) for call in calls] == [{401}, {401}]
    assert on_both(lambda: application.try_refresh(tokens)) == {400}


def test_a_code_is_spent_once_between_them(front):
    tenant = front.tenant(mfaPolicy="optional")
    application = tenant.application()
    code = application.code(tenant.person())
    assert sorted(each.status_code for each in together(*[lambda: application.redeem(code)] * 4)) == [
        200,
        400,
        400,
        400,
    ]


def test_one_carries_on_when_the_other_is_killed(front):
    tenant = front.tenant(mfaPolicy="optional")
    application, person = tenant.application(), tenant.person()
    tokens, [worker] = application.sign_in(person), workers_of(front.processes[0])
    os.killpg(front.processes[0].pid, signal.SIGKILL)
    eventually(lambda: not is_running(worker))
    assert [application.refresh(tokens)["sub"] for _ in range(3)] == [person.id] * 3
