"""Each stated limit refuses, and names itself, in a worker that has little memory to spare."""

import base64
import re
import resource
import socket
import zlib
from http.client import HTTPResponse
from pathlib import Path

import pytest

from idp.core.limits import MIB
from tests.access.decisions.asking import question
from tests.operations.support import Traffic, workers_of
from tests.support import servers
from tests.support.directory import Directory
from tests.support.identity_provider import IdentityProvider

pytestmark = pytest.mark.faults
#: Less than the bodies and bombs below would take, if they were read whole.
HEADROOM = 128 * MIB
HUGE = 2 * HEADROOM
JSON = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def tenant(tmp_path_factory):
    with servers.installation(tmp_path_factory.mktemp("limited")) as made:
        made.init()
        with made.serving(workers=1) as process:
            tenant, [worker] = made.tenant(), workers_of(process)
            tenant.traffic, tenant.directory = Traffic(tenant), Directory.create(tenant.api)
            tenant.provider = IdentityProvider().connect(tenant)
            cap = int(re.search(r"VmData:\s+(\d+)", Path(f"/proc/{worker}/status").read_text())[1]) * 1024 + HEADROOM
            resource.prlimit(worker, resource.RLIMIT_DATA, (cap, cap))
            yield tenant
            tenant.traffic.check()
            assert workers_of(process) == [worker]


def check(response, status, words):
    assert (response.status_code, words in response.text) == (status, True), response.text


def answer_to_start_of_body(tenant, method, path, credential, limit, chunked):
    """The rest of the body is never sent, so an answer proves that it wasn't waited for."""
    kind = "application/x-www-form-urlencoded" if "/oauth/" in path else "application/json"
    head = f"{method} {path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: {kind}\r\n"
    head += f"Authorization: Bearer {credential}\r\nX-Tenant-ID: {tenant.slug}\r\n"
    head += f"Transfer-Encoding: chunked\r\n\r\n{HUGE:x}\r\n" if chunked else f"Content-Length: {HUGE}\r\n\r\n"
    with socket.create_connection(("127.0.0.1", tenant.server.port), timeout=60) as connection:
        connection.sendall(head.encode() + b" " * (limit + 1) * chunked)
        response = HTTPResponse(connection)
        response.begin()
        return response.status, response.read().decode()


@pytest.mark.parametrize("chunked", [False, True])
def test_bodies(tenant, chunked):
    key, directory = tenant.api.credential, tenant.directory
    for method, path, credential, mebibytes in (
        ("POST", "/api/v1/users", key, 1),
        ("POST", f"/t/{tenant.slug}/oauth/token", "", 1),
        ("POST", f"/t/{tenant.slug}/access/v1/evaluations", key, 1),
        ("POST", f"/scim/v2/{directory.id}/Users", directory.token, 16),
        ("PUT", f"/api/v1{tenant.provider.path}/metadata", key, 4),
    ):
        status, text = answer_to_start_of_body(tenant, method, path, credential, mebibytes * MIB, chunked)
        assert (status, f"{mebibytes} MiB" in text) == (413, True), f"{path}: {text}"


def test_nesting(tenant):
    deep_json, deep_xml = b"[" * 500_000 + b"]" * 500_000, b"<a>" * 100 + b"</a>" * 100
    check(tenant.api.http.post("/users", content=deep_json, headers=JSON), 400, "64")
    check(tenant.directory.http.post("/Users", content=b"[" * MIB), 400, "64")
    check(tenant.api.http.put(f"{tenant.provider.path}/metadata", content=deep_xml), 422, "64")


def test_saml_bombs(tenant):
    packer = zlib.compressobj(9, wbits=-15)
    bomb = b"".join(packer.compress(b" " * MIB) for _ in range(40)) + packer.flush()
    url = f"{tenant.server.url}/saml/{tenant.provider.id}/slo"
    check(tenant.browser().get(url, SAMLRequest=base64.b64encode(bomb).decode()).response, 413, "1 MiB")
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    laughs = f'<!DOCTYPE a [<!ENTITY e0 "ha">{entities}]><a>&e9;</a>'
    assert tenant.api.http.put(f"{tenant.provider.path}/metadata", content=laughs).status_code == 422


def test_scim_filters(tenant):
    check(tenant.directory.send("POST", "/Users/.search", {"filter": "title pr or " * 1_000_000}), 400, "4 KiB")
    check(tenant.directory.send("GET", "/Users", filter="(" * 1000 + "title pr" + ")" * 1000), 400, "32")


def test_pages_batches_and_bulks(tenant):
    asker = tenant.traffic.asker
    check(tenant.api.send("GET", "/users", limit=1001), 422, "1000")
    batch = question(tenant.traffic.account, "report:read", asker.root, evaluations=[{}] * 200_000)
    check(asker.send("/evaluations", batch), 400, "1,000")
    bulk = {"Operations": [{"method": "DELETE", "path": "/Users/x"}] * 100_000}
    check(tenant.directory.send("POST", "/Bulk", bulk), 413, "1000")


def test_a_scim_body_of_countless_tiny_values(tenant):
    """It is within 16 MiB, and would be twenty times that once parsed."""
    body = b'{"Operations":[' + b"{}," * 5 * MIB + b"{}]}"
    check(tenant.directory.http.post("/Bulk", content=body), 413, "1,500,000")


def test_the_depth_of_the_scope_tree(tenant):
    parent = None
    for level in range(16):
        parent = tenant.scope("folder", f"level-{level}", parentId=parent)
    check(tenant.api.send("POST", "/scopes", {"type": "folder", "key": "more", "parentId": parent}), 422, "16")


def test_failed_sign_ins(tenant):
    page = tenant.browser().get(f"{tenant.issuer}/login").submit(email="nobody@example.com")
    assert [page.submit(password="a guess").status == 429 for _ in range(11)] == [False] * 10 + [True]
