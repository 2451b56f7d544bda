"""Directories as admins manage them: trust, tokens, isolation and the log."""

import json

from idp.federation import request_log
from idp.services.provisioning import directory_logs
from tests.support.api import http_client
from tests.support.directory import Directory, operation, patch_of


def status_with(directory, token):
    return Directory(directory.base_url, token).send("GET", "/Users").status_code


def log_of(tenant, directory, **filters):
    return tenant.api.list(f"/directories/{directory.id}/logs", **filters)[::-1]


def test_a_directory_sees_only_its_own(acme, directory):
    user, other = directory.user(title="x"), Directory.create(acme.api)
    group, local = directory.group(user, name="Team"), acme.group()
    assert status_with(other, directory.token) == status_with(other, acme.api.credential) == 401
    assert other.find('title eq "x"') == other.find("id pr", "/Groups") == []
    for path in (f"/Users/{user}", f"/Groups/{group}", f"/Groups/{local}"):
        other.expect(404, "GET", path)
        other.expect(404, "DELETE", path)
    assert other.members(other.group(user, name="Team")) == set()
    assert other.get(f"/Users/{other.user(directory.get(f'/Users/{user}')['userName'])}")["groups"] == []


def test_a_draft_needs_an_admin_and_its_token_does_not_survive(acme):
    organization = acme.organization()
    clerk = acme.machine(acme.role("directory:read", "directory:write", "scim:write"), organizationId=organization)
    admin = acme.machine("tenant_admin", organizationId=organization)
    draft = Directory.create(clerk, organizationId=organization)
    path = f"/directories/{draft.id}"
    assert "draft" in draft.expect(403, "GET", "/Users")["detail"]
    assert clerk.refusal("PATCH", path, status="active") == (403, "admin_required")
    assert admin.refusal("POST", "/directories", name="Of the tenant")[0] == 403

    activated = admin.patch(path, status="active")
    assert (status_with(draft, draft.token), status_with(draft, activated["token"])) == (401, 200)
    assert clerk.patch(path, name="Okta")["token"] is None
    assert clerk.refusal("PATCH", path, syncPasswords=True) == (403, "admin_required")
    assert clerk.refusal("POST", f"{path}/tokens") == clerk.refusal("DELETE", path) == (403, "admin_required")
    assert admin.refusal("PATCH", path, status="draft") == (409, "conflict")

    neighbours = Directory.create(acme.api, organizationId=acme.organization())
    assert admin.ids("/directories") == {draft.id}
    assert admin.refusal("GET", f"/directories/{neighbours.id}/logs") == (404, "not_found")


def test_only_a_platform_admin_gets_a_token_that_speaks_for_the_operators(server):
    platform = server.platform
    directory, admin = Directory.create(platform.api), platform.machine("tenant_admin")
    assert admin.refusal("POST", "/directories", name="Mine", status="active") == (403, "admin_required")
    assert admin.refusal("POST", f"/directories/{directory.id}/tokens") == (403, "admin_required")
    platform.api.delete(f"/directories/{directory.id}")
    platform.api.delete(f"/service-accounts/{admin.id}")


def test_tokens_rotate_with_overlap(acme, directory, travel):
    path = f"/directories/{directory.id}/tokens"
    new = acme.api.post(path, overlapSeconds=60)
    assert (status_with(directory, directory.token), status_with(directory, new["token"])) == (200, 200)
    travel(seconds=61)
    assert (status_with(directory, directory.token), status_with(directory, new["token"])) == (401, 200)
    assert [(each["id"], "token" in each) for each in acme.api.list(path)] == [(new["id"], False)]
    acme.api.delete(f"{path}/{new['id']}")
    assert status_with(directory, new["token"]) == 401


def test_client_credentials_buy_a_token_that_ends(acme, directory, travel):
    shown, grant = acme.api.get(f"/directories/{directory.id}"), {"grant_type": "client_credentials"}

    def ask(secret, **form):
        return http_client().post(shown["tokenUrl"], data=grant | form, auth=(shown["clientId"], secret))

    bought = ask(directory.token).json()
    assert 3600 <= bought["expires_in"] <= 6 * 3600
    assert status_with(directory, bought["access_token"]) == 200
    assert ask(bought["access_token"]).json()["error"] == ask("wrong").json()["error"] == "invalid_client"
    assert ask(directory.token, grant_type="password").json()["error"] == "unsupported_grant_type"
    travel(seconds=bought["expires_in"])
    assert status_with(directory, bought["access_token"]) == 401

    form = grant | {"client_id": shown["clientId"], "client_secret": directory.token}
    second = http_client().post(shown["tokenUrl"], data=form).json()["access_token"]
    assert status_with(directory, second) == 200
    acme.api.post(f"/directories/{directory.id}/tokens", overlapSeconds=0)
    assert status_with(directory, second) == 401


def test_a_suspended_tenant_and_an_archived_organization_refuse(server, tenant):
    organization = tenant.organization()
    directory = Directory.create(tenant.api, organizationId=organization)
    tenant.api.patch(f"/organizations/{organization}", status="archived")
    assert "archived" in directory.expect(403, "POST", "/Users", {"userName": "ana"})["detail"]
    server.operator.patch(f"/tenants/{tenant.id}", status="suspended")
    assert "suspended" in directory.expect(403, "GET", "/Users")["detail"]


def test_the_log_has_outcomes_and_notes_but_no_secrets(acme, directory):
    user = directory.user(password="hunter2", colour="red", nickName=directory.token)
    change = patch_of(operation("add", "Password", "hunter2"), operation("add", None, {"password": "hunter2"}))
    directory.send("POST", "/Bulk", {"Operations": [{"method": "PATCH", "path": f"/Users/{user}", "data": change}]})
    directory.send("GET", "/Users", filter='password eq "hunter2"', access_token="hunter2")
    directory.http.post("/Users", content=b'{"password": "hunter2"')
    directory.set_active(user, "False")

    log = log_of(acme, directory)
    outcomes = [("POST", 201), ("PATCH", 200), ("POST", 200), ("GET", 400), ("POST", 400), ("PATCH", 200)]
    assert [(each["method"], each["status"]) for each in log] == outcomes
    assert (log[0]["resourceId"], json.loads(log[0]["body"])["colour"]) == (user, "red")
    assert "Ignored 'colour', which is not in the schema." in log[0]["notes"]
    assert "not JSON" in log[4]["detail"]
    assert log[5]["notes"] == ["Read the text 'False' of active as a boolean."]
    assert log_of(acme, directory, failed=True) == log[3:5]
    assert "hunter2" not in json.dumps(log)
    assert directory.token not in json.dumps(log)


def test_the_log_is_bounded(server, acme, directory, travel, monkeypatch):
    monkeypatch.setattr(request_log, "STRANGERS_PER_HOUR", 2)
    monkeypatch.setattr(request_log, "MOST_ENTRIES", 3)
    for _ in range(4):
        status_with(directory, "wrong")
    directory.get("/Users")
    travel(hours=1)
    status_with(directory, "wrong")
    assert [each["status"] for each in log_of(acme, directory)][-3:] == [401, 200, 401]
    assert len(log_of(acme, directory)) <= 4
    directory_logs.trim(server.runtime)
    assert [each["status"] for each in log_of(acme, directory)] == [401, 200, 401]
    travel(days=30)
    assert log_of(acme, directory) == []
