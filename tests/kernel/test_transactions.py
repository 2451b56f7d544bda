"""A change asks about the credential again once it holds the tenant's lock."""

import pytest

from idp.services.oauth import credentials
from tests.support.api import Api
from tests.support.browser import PASSWORD, Person, new_address


@pytest.mark.parametrize("credential", ["key", "token"])
def test_a_credential_that_ends_while_its_call_waits_changes_nothing(tenant, monkeypatch, credential):
    api = tenant.machine("tenant_admin") if credential == "key" else tenant.actor("tenant_admin")
    authenticate = credentials.from_bearer

    def end_it_just_afterwards(runtime, secret, origin):
        found = authenticate(runtime, secret, origin)
        if secret == api.credential and credential == "key":
            (key,) = [each for each in tenant.api.list("/api-keys") if each["ownerId"] == api.id]
            tenant.api.delete(f"/api-keys/{key['id']}")
        elif secret == api.credential:
            tenant.api.delete(f"/users/{api.id}/sessions")
        return found

    monkeypatch.setattr(credentials, "from_bearer", end_it_just_afterwards)

    assert api.refusal("POST", "/groups", name="Too late") == (401, "unauthenticated")
    assert tenant.api.list("/groups", q="Too late") == []


@pytest.mark.parametrize("credential", ["key", "token"])
def test_a_borrowed_password_that_gains_while_its_call_waits_changes_nothing(tenant, monkeypatch, credential):
    home, own_keys = tenant.organization(), tenant.role("api_key:read", "api_key:write", "user:write")
    fields = {"email": new_address(), "password": PASSWORD, "organizationId": home}
    user = tenant.machine(own_keys, organizationId=home).post("/users", **fields)
    tenant.api.patch(f"/users/{user['id']}", emailVerified=True, role=own_keys)
    api = tenant.api_as(Person(user["email"], user["id"]))
    if credential == "key":
        api = Api(tenant.server.url, api.post("/api-keys", name="Key")["secret"])
    assert api.post("/users", email=new_address(), organizationId=home)
    authenticate = credentials.from_bearer

    def promote_just_afterwards(runtime, secret, origin):
        found = authenticate(runtime, secret, origin)
        if secret == api.credential:
            tenant.assign(user["id"], "tenant_admin")
        return found

    monkeypatch.setattr(credentials, "from_bearer", promote_just_afterwards)

    assert api.refusal("POST", "/groups", name="Grown", organizationId=home) == (401, "unauthenticated")
    assert tenant.api.list("/groups", q="Grown") == []


def test_a_browsers_sign_in_that_ends_while_its_form_waits_changes_nothing(tenant, monkeypatch):
    person = tenant.person("tenant_admin")
    tenant.signed_in(tenant.person())  # another sign-in must not stand in for it
    page, authenticate = tenant.signed_in(person, "/console/groups/new"), credentials.from_cookie

    def end_it_just_afterwards(*arguments):
        found = authenticate(*arguments)
        tenant.api.delete(f"/users/{person.id}/sessions")
        return found

    monkeypatch.setattr(credentials, "from_cookie", end_it_just_afterwards)
    page.submit(name="Too late")
    assert tenant.api.list("/groups", q="Too late") == []
