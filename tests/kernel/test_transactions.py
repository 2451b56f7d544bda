"""A change asks about the credential again once it holds the tenant's lock."""

import pytest

from idp.services.oauth import credentials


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
