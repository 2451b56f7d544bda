"""The device flow as the device sees it: its codes, its polls and its tokens (RFC 8628)."""

import re
from urllib.parse import parse_qsl

import pytest
import yaml
from sqlalchemy import select

from idp.applications import user_codes
from idp.applications.models import Authorization, DeviceRequest
from idp.services.oauth import device_requests
from idp.services.operations import tidying
from idp.storage.tenant_filter import across_tenants
from tests.manifests.commands import UNCHANGED, apply, export
from tests.support.api import http_client
from tests.support.application import CALLBACK, error_of, granted
from tests.support.device import GRANT, Device, device_application
from tests.support.races import together
from tests.support.receivers import receiver
from tests.support.servers import eventually

pytestmark = pytest.mark.thorough


@pytest.fixture(scope="module")
def tool(tenant):
    return device_application(tenant)


def test_a_device_is_signed_in_once_its_user_approves(tenant, tool, person):
    metadata = tool.http.get(f"{tenant.issuer}/.well-known/openid-configuration").json()
    assert metadata["device_authorization_endpoint"] == f"{tenant.issuer}/oauth/device_authorization"
    assert GRANT in metadata["grant_types_supported"]
    device = Device(tool, nonce="n-1")
    assert re.fullmatch("[B-Z]{4}-[B-Z]{4}", device.user_code)
    assert device.started.items() >= {"expires_in": 600, "interval": 5}.items()
    assert device.link == f"{device.started['verification_uri']}?user_code={device.user_code}"
    assert device.error() == "authorization_pending"

    tokens = granted(device.approve(person).poll())

    identity = tool.verify(tokens["id_token"])
    assert (identity["email"], identity["amr"], identity["nonce"]) == (person.email, ["pwd"], "n-1")
    assert tool.refresh(tokens)["sub"] == granted(tool.userinfo(tokens))["sub"] == person.id
    (event,) = tenant.events("device.approved", actorId=person.id)
    assert (event["targetId"], event["after"]["deviceIpAddress"]) == (tool.id, "127.0.0.1")


def test_only_a_client_that_may_use_the_flow_can(tenant, application, regular):
    assert application.client["deviceFlow"] is False
    assert error_of(application.call("/device_authorization")) == (400, "unauthorized_client")
    assert tenant.api.refusal("POST", "/clients", name="Job", type="service", deviceFlow=True) == (422, "invalid")
    backend = device_application(tenant, type="web")
    for endpoint in ("/device_authorization", "/token"):
        assert error_of(backend.http.post(endpoint, data={"client_id": backend.id})) == (401, "invalid_client")
    waiting, approved = Device(backend), Device(backend).approve(regular.person, regular)

    tenant.api.patch(f"/clients/{backend.id}", deviceFlow=False)

    assert (regular.get(waiting.link).status, approved.error()) == (422, "unauthorized_client")
    tenant.api.delete(f"/clients/{backend.id}")
    assert regular.get(waiting.link).status == 422


def test_bad_requests_are_refused_in_oauths_words(tool):
    refused = tool.call("/device_authorization", resource="https://other.example.com")
    assert (error_of(refused), refused.headers["Access-Control-Allow-Origin"]) == ((400, "invalid_target"), "*")
    for bad in ({"scope": ["openid", "email"]}, {"organization": "a\0b"}, {"nonce": "n" * 2000}):
        assert error_of(tool.call("/device_authorization", **bad)) == (400, "invalid_request")
    assert error_of(tool.http.get("/device_authorization")) == (405, "invalid_request")
    assert error_of(tool.call("/token", grant_type=GRANT)) == (400, "invalid_request")
    assert error_of(tool.call("/token", grant_type=GRANT, device_code="é" * 999)) == (400, "invalid_grant")


def test_a_suspended_tenant_signs_no_device_in(server):
    tenant = server.tenant(mfaPolicy="optional")
    tool = device_application(tenant)
    device = Device(tool).approve(tenant.person())
    server.operator.patch(f"/tenants/{tenant.id}", status="suspended")
    assert error_of(tool.call("/device_authorization")) == (400, "unauthorized_client")
    assert device.error() == "invalid_grant"


def test_a_device_that_polls_too_soon_is_slowed_down(tool, travel, monkeypatch):
    monkeypatch.setattr(device_requests, "INTERVAL", device_requests.INTERVAL * 20)  # however slow the machine is
    device = Device(tool)
    assert sorted(together(*[device.error] * 4)) == ["authorization_pending", *["slow_down"] * 3]
    travel(seconds=device.started["interval"])
    assert [device.error(), device.error()] == ["authorization_pending", "slow_down"]


def test_codes_expire_whether_or_not_they_were_approved(server, tool, regular, travel):
    waiting, approved = Device(tool), Device(tool).approve(regular.person, regular)
    question = regular.get(waiting.link)
    travel(seconds=601)
    assert question.submit("Approve").status == 422
    tidying.tidy(server.runtime)
    assert (waiting.error(), approved.error()) == ("expired_token", "expired_token")
    travel(hours=1)
    tidying.tidy(server.runtime)
    assert waiting.error() == "invalid_grant"


def test_a_device_code_belongs_to_its_client_and_its_tenant(server, tenant, tool, regular):
    elsewhere, device = server.tenant(mfaPolicy="optional"), Device(tool)
    strangers = (device_application(tenant), device_application(elsewhere))

    def tries():
        return {error_of(each.call("/token", grant_type=GRANT, device_code=device.code)) for each in strangers}

    assert tries() == {(400, "invalid_grant")}
    assert elsewhere.signed_in(elsewhere.person(), f"/device?user_code={device.user_code}").status == 422
    device.approve(regular.person, regular)
    assert tries() == {(400, "invalid_grant")}
    assert device.claims()["sub"] == regular.person.id


def test_neither_kind_of_code_passes_for_the_other(tenant, regular):
    both = device_application(tenant, redirectUris=[CALLBACK])
    code, device = both.code(regular.person, regular), Device(both).approve(regular.person, regular)
    assert error_of(both.call("/token", grant_type=GRANT, device_code=code)) == (400, "invalid_grant")
    assert error_of(both.redeem(device.code, code_verifier=None, redirect_uri=None)) == (400, "invalid_grant")
    assert (both.redeem(code).status_code, device.poll().status_code) == (200, 200)


@pytest.mark.parametrize("seconds_later", [0, 700])
def test_replaying_a_device_code_revokes_what_it_issued(tool, application, regular, travel, seconds_later):
    device = Device(tool).approve(regular.person, regular)
    tokens = granted(device.poll())
    claims = tool.claims(tokens)
    travel(seconds=seconds_later)

    assert device.error() == "invalid_grant"

    assert (tool.userinfo(tokens).status_code, tool.try_refresh(tokens).status_code) == (401, 400)
    assert claims["sid"] in [entry.get("sid") for entry in application.feed(claims["rev"])["entries"]]


def test_races_between_workers_have_one_winner(cluster):
    tenant = cluster.tenant(mfaPolicy="optional")
    device = Device(device_application(tenant))
    questions = [device.question(tenant.person()) for _ in range(3)]
    answers = together(*[lambda each=each: each.submit("Approve").status for each in questions])
    assert (sorted(answers), len(tenant.events("device.approved"))) == ([200, 422, 422], 1)
    assert sorted(each.status_code for each in together(*[device.poll] * 6)) == [200, *[400] * 5]


@pytest.mark.parametrize("ending", ["disabled", "signed out", "removed from the organization"])
def test_whoever_loses_access_after_approving_gets_nothing(tenant, tool, person, ending):
    organization = tenant.organization()
    tenant.api.post(f"/organizations/{organization}/members", userId=person.id)
    device = Device(tool).approve(person)
    if ending == "disabled":
        tenant.api.patch(f"/users/{person.id}", active=False)
        tenant.api.patch(f"/users/{person.id}", active=True)
    elif ending == "signed out":
        tenant.api.delete(f"/users/{person.id}/sessions")
    else:
        tenant.api.delete(f"/organizations/{organization}/members/{person.id}")
    assert device.error() == "invalid_grant"


def test_signing_out_reaches_the_device(tenant, person):
    with receiver() as inbox:
        tool = device_application(tenant, backchannelLogoutUri=inbox.url)
        tokens = granted(Device(tool).approve(person).poll())
        tenant.api.delete(f"/users/{person.id}/sessions")
        (request,) = eventually(lambda: inbox.requests)
    assert tool.verify(dict(parse_qsl(request.body.decode()))["logout_token"])["sid"] == tool.claims(tokens)["sid"]
    assert tool.try_refresh(tokens).status_code == 400


def test_neither_code_is_stored(server, tenant, tool, regular):
    devices = [Device(tool), Device(tool).approve(regular.person, regular)]
    with server.runtime.database.connect() as connection:
        rows = [
            connection.execute(across_tenants(select(model.__table__))).all()
            for model in (DeviceRequest, Authorization)
        ]
    stored = str([[list(row) for row in table] for table in rows]) + str(tenant.events())
    assert all(rows)
    for device in devices:
        assert not any(code in stored for code in (device.code, device.user_code, device.user_code.replace("-", "")))


def test_two_requests_never_share_a_user_code(tool, monkeypatch):
    taken, free = Device(tool).user_code, user_codes.new()
    monkeypatch.setattr(user_codes, "new", iter([taken, free]).__next__)
    assert Device(tool).user_code == free


def test_asking_for_codes_is_bounded_for_each_address_and_each_client(server, travel, monkeypatch):
    monkeypatch.setattr(device_requests, "MOST_FROM_NETWORK", 2)
    monkeypatch.setattr(device_requests, "MOST_FOR_CLIENT", 3)
    tenant = server.tenant()
    tool, backend = device_application(tenant), device_application(tenant, type="web")

    def ask(address):
        http = http_client(headers={"X-Forwarded-For": address})
        return http.post(f"{tenant.issuer}/oauth/device_authorization", data={"client_id": tool.id})

    assert [ask(f"192.0.2.{last}").status_code for last in (1, 1, 1, 2, 3)] == [200, 200, 429, 200, 429]
    refused = ask("192.0.2.1")
    assert (refused.json()["error"], int(refused.headers["Retry-After"]) > 0) == ("temporarily_unavailable", True)
    assert [backend.call("/device_authorization").status_code for _ in range(4)] == [200, 200, 200, 429]
    travel(minutes=16)
    assert ask("192.0.2.1").status_code == 200


def test_a_file_can_turn_the_flow_on(server):
    tenant = server.tenant()
    apply(tenant, {"clients": [{"name": "CLI", "type": "native", "deviceFlow": True}]})
    exported = export(tenant)
    assert tenant.api.list("/clients")[0]["deviceFlow"] is yaml.safe_load(exported)["clients"][0]["deviceFlow"] is True
    assert apply(tenant, exported) == UNCHANGED


def test_the_console_makes_a_client_for_devices_alone(tenant):
    form = tenant.signed_in(tenant.person("tenant_admin"), "/console/applications/new")
    assert form.submit("Create application", name="Deploy", type="native").status == 422
    page = form.submit("Create application", name="Deploy", type="native", deviceFlow="true")
    (client,) = tenant.api.list("/clients", q="Deploy")
    assert (client["deviceFlow"], client["redirectUris"]) == (True, [])
    assert f"{tenant.issuer}/oauth/device_authorization \\ --data client_id={client['id']}" in page.text
    assert "YOUR_REDIRECT_URI" not in page.text
    settings = form.browser.get(f"{tenant.issuer}/console/applications/{client['id']}/settings")
    for change, expected in (({}, True), ({"deviceFlow": []}, False)):
        settings.submit("Save", **change)
        assert tenant.api.get(f"/clients/{client['id']}")["deviceFlow"] is expected
