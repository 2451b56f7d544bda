"""A shortcut answers as its route would. A query string, which both endpoints ignore, sends a call to the route."""

import base64
import json
from datetime import timedelta
from io import BytesIO
from urllib.parse import urlencode

import jwt
import pytest
from flask import request_started
from werkzeug.test import create_environ, run_wsgi_app

from idp.core import clock
from tests.access.decisions.asking import machine, question, thing
from tests.support.api import http_client

FORM, JSON = "application/x-www-form-urlencoded", "application/json"
AUDIENCE = "https://api.example.com/v1"
VARYING = {"date", "x-request-id", "requestId", "iat", "exp", "jti"}


@pytest.fixture(scope="module")
def acme(server):
    tenant = server.tenant()
    tenant.service, tenant.web = tenant.application(type="service", audiences=[AUDIENCE]), tenant.application()
    tenant.stopped, tenant.customer = tenant.application(type="service"), tenant.organization(slug="customer")
    tenant.assign(tenant.service.client["serviceAccountId"], tenant.role("invoice:read"))
    tenant.api.patch(f"/service-accounts/{tenant.stopped.client['serviceAccountId']}", active=False)
    tenant.asker, tenant.nobody = tenant.machine(tenant.role("decision:read")), tenant.machine()
    tenant.other = server.tenant()
    return tenant


def comparable(response):
    document = response.json()
    if "access_token" in document:
        document["access_token"] = steady(jwt.decode(document["access_token"], options={"verify_signature": False}))
    return response.status_code, steady(response.headers), steady(document)


def steady(values):
    return {name: value for name, value in values.items() if name not in VARYING}


def both_ways(server, url, body, headers):
    """The status, and whether Flask was spared."""
    seen, http = [], http_client(headers=headers)
    with request_started.connected_to(lambda _app: seen.append(True), server.app):
        direct = http.post(url, content=body)
        was_spared = not seen
        by_route = http.post(f"{url}?x", content=body)
    assert seen
    assert comparable(direct) == comparable(by_route)
    assert direct.headers["X-Request-ID"] == headers.get("X-Request-ID", direct.headers["X-Request-ID"])
    return direct.status_code, was_spared


def basic(client_id, secret):
    return {"Authorization": "Basic " + base64.b64encode(f"{client_id}:{secret}".encode()).decode()}


def test_tokens(server, acme):
    def ask(more="", headers=None, issuer=acme.issuer):
        headers = {"Content-Type": FORM} | (basic(acme.service.id, acme.service.secret) if headers is None else headers)
        return both_ways(server, f"{issuer}/oauth/token", f"grant_type=client_credentials{more}", headers)

    in_form = "&" + urlencode({"client_id": acme.service.id, "client_secret": acme.service.secret})
    assert ask() == ask(in_form, {}) == ask("&organization=customer&scope=a+b&scope=") == (200, True)
    assert ask("&" + urlencode({"resource": AUDIENCE})) == (200, True)
    assert ask("&scope=%C3%A9") == ask(f"&padding={'x' * 10_000}") == (200, False)
    for more in (
        "&scope=%00",
        "&grant_type=client_credentials",
        "&resource=x",
        "&organization=no",
        "&client_assertion=x",
    ):
        assert ask(more) == (400, False), more
    assert ask(in_form, {"Content-Type": "text/plain"}) == ask(f"&client_id={acme.web.id}") == (401, False)
    assert ask(headers=basic(acme.service.id, "wrong")) == ask(issuer=acme.other.issuer) == (401, False)
    for client in (acme.web, acme.stopped):
        assert ask(headers=basic(client.id, client.secret)) == (400, False)
    for name in (acme.id, acme.slug.upper(), "absent"):
        assert ask(issuer=f"{server.url}/t/{name}") == (404, False)


def test_decisions(server, acme):
    def ask(body, api=acme.asker, issuer=acme.issuer, **headers):
        headers = {"Content-Type": JSON, "Authorization": f"Bearer {api.credential}"} | headers
        return both_ways(server, f"{issuer}/access/v1/evaluation", json.dumps(body), headers)

    asked = question(machine(acme.service.client["serviceAccountId"]), "invoice:read", thing("tenant", acme.id))
    assert ask(asked) == ask(asked | {"context": {"explain": True}}) == (200, True)
    assert ask(asked | {"action": {"name": "user:read"}}, **{"X-Request-ID": "theirs-1"}) == (200, True)
    assert ask(asked, server.operator) == (200, False)
    assert ask(asked, acme.nobody) == (403, False)
    assert ask(asked, Authorization="Bearer wrong") == (401, False)
    assert ask(asked, issuer=acme.other.issuer) == (404, False)
    assert ask([]) == ask({"action": "\0"}) == ask(asked, **{"Content-Type": "text/plain"}) == (400, False)


def test_the_allow_list_holds(server):
    tenant = server.tenant()
    asker = tenant.machine()
    tenant.api.patch("/settings", ipAllowlist=["127.0.0.1/32"])
    body = json.dumps(question(machine(asker.id), "user:read", thing("tenant", tenant.id)))
    for address, outcome in (("127.0.0.1", (200, True)), ("203.0.113.9", (403, False))):
        headers = {"Content-Type": JSON, "Authorization": f"Bearer {asker.credential}", "X-Forwarded-For": address}
        assert both_ways(server, f"{tenant.issuer}/access/v1/evaluation", body, headers) == outcome


class Broken(BytesIO):
    def read(self, size=-1):
        return super().read(size) or self.readinto(None)

    def readinto(self, _buffer):
        raise ConnectionResetError


def statuses(server, acme, **environ):
    """Of a token request by shortcut and by route, as another WSGI server might hand it over."""
    found, stream = [], environ.pop("stream", BytesIO)
    for query in ("", "x"):
        headers, body = basic(acme.service.id, acme.service.secret), b"grant_type=client_credentials"
        sent = create_environ(f"/t/{acme.slug}/oauth/token", None, query, "POST", data=body, headers=headers)
        sent |= {"CONTENT_TYPE": FORM, "wsgi.input": stream(body), "wsgi.input_terminated": True} | environ
        found.append(int(run_wsgi_app(server.app, sent, buffered=True)[1][:3]))
    return found


def test_what_routing_refuses_is_refused(server, acme):
    assert statuses(server, acme) == statuses(server, acme, SCRIPT_NAME="/auth") == [200, 200]
    assert statuses(server, acme, PATH_INFO=f"{acme.slug}/oauth/token") == [404, 404]
    assert statuses(server, acme, HTTP_HOST="a..b") == [400, 400]
    assert statuses(server, acme, HTTP_UPGRADE="websocket", HTTP_CONNECTION="upgrade") == [400, 400]


@pytest.mark.parametrize("stream", [BytesIO, Broken])
def test_a_body_that_was_cut_off_is_refused(server, acme, stream):
    """What is missing may be what narrows the token."""
    assert statuses(server, acme, stream=stream, CONTENT_LENGTH="60") == [400, 400]


def test_what_has_ended_is_refused_though_the_client_is_cached(server, tenant, travel):
    service = tenant.application(type="service", apiAccess=True)
    account_id = service.client["serviceAccountId"]
    asked = json.dumps(question(machine(account_id), "user:read", thing("tenant", tenant.id)))

    def token(secret):
        headers = {"Content-Type": FORM} | basic(service.id, secret)
        return both_ways(server, f"{tenant.issuer}/oauth/token", "grant_type=client_credentials", headers)

    def decision(credential):
        headers = {"Content-Type": JSON, "Authorization": f"Bearer {credential}"}
        return both_ways(server, f"{tenant.issuer}/access/v1/evaluation", asked, headers)

    ends = (clock.now() + timedelta(seconds=60)).isoformat()
    key = tenant.api.post("/api-keys", name="Key", serviceAccountId=account_id, expiresAt=ends)["secret"]
    lasting = tenant.machine().credential
    secret = tenant.api.post(f"/clients/{service.id}/secrets", overlapSeconds=60)["clientSecret"]
    access_token = service.call("/token", grant_type="client_credentials").json()["access_token"]
    assert token(service.secret) == decision(key) == (200, True)
    travel(seconds=90)
    assert token(service.secret) == decision(key) == (401, False)
    assert token(secret) == decision(access_token) == (200, True)

    server.operator.patch(f"/tenants/{tenant.id}", status="suspended")
    assert (token(secret), decision(lasting)) == ((400, False), (403, False))
    server.operator.patch(f"/tenants/{tenant.id}", status="active")
    assert token(secret) == (200, True)
    tenant.api.patch(f"/service-accounts/{account_id}", active=False)
    assert (token(secret), decision(access_token)) == ((400, False), (401, False))
    tenant.api.delete(f"/clients/{service.id}")
    assert token(secret) == (401, False)
