"""The library against the real service."""

import pytest
from rolecall_client import Rolecall

from idp.services.kernel.callers import COMMAND_LINE
from idp.services.oauth import key_rotation
from tests.client.conftest import verdict
from tests.support.servers import eventually


@pytest.fixture(scope="module")
def tenant(server):
    return server.tenant(mfaPolicy="optional")


@pytest.fixture(scope="module")
def application(tenant):
    return tenant.application()


def client_of(application, **options):
    return Rolecall(application.tenant.issuer, client_id=application.id, client_secret=application.secret, **options)


@pytest.fixture(scope="module")
def rolecall(application):
    with client_of(application) as made:
        yield made


def goes_stale(rolecall, tokens):
    return eventually(lambda: verdict(rolecall, tokens["access_token"]) == "stale_token", "the refusal")


def test_a_token_goes_stale_when_access_shrinks_and_when_its_user_is_disabled(tenant, application, rolecall):
    writer = tenant.role("report:write")
    person = tenant.person(tenant.role("report:read"), writer)
    tokens, bystander = application.sign_in(person), application.sign_in(tenant.person("tenant_admin"))
    token = rolecall.verify(tokens["access_token"])
    assert (token.subject, token.tenant_id, token.organization_id) == (person.id, tenant.id, None)
    assert token.can("report:write")
    assert verdict(rolecall, tokens["id_token"]) == "invalid_token"

    tenant.api.delete(f"/users/{person.id}/roles/{writer}")
    goes_stale(rolecall, tokens)
    application.refresh(tokens)
    assert rolecall.verify(tokens["access_token"]).permissions == ("report:read",)

    tenant.api.patch(f"/users/{person.id}", active=False)
    goes_stale(rolecall, tokens)
    with client_of(application) as started_later:
        assert verdict(started_later, tokens["access_token"]) == "stale_token"
    assert rolecall.verify(bystander["access_token"]).can("report:write")

    application.call("/revoke", token=bystander["access_token"])
    goes_stale(rolecall, bystander)


def test_can_agrees_with_the_service_with_and_without_overflow(tenant, application, rolecall):
    acme, many = tenant.organization(), [f"a_rather_long_resource_name_{number}:read" for number in range(12)]
    staging = tenant.scope("environment", "staging", parentId=acme)
    places = {
        (): acme,
        ("environment:staging",): staging,
        ("environment:staging/agent:bot",): tenant.scope("agent", "bot", parentId=staging),
        ("environment:staging-2",): tenant.scope("environment", "staging-2", parentId=acme),
    }
    person = tenant.person(tenant.role(*many), organizationId=acme)
    tenant.assign(person.id, tenant.role("agent:update"), staging)
    tight, browser = tenant.application(tokenBudget=1000, signingAlg="ES256"), tenant.browser()

    with client_of(tight) as for_tight:
        overflowed = for_tight.verify(tight.sign_in(person, browser)["access_token"])
    whole = rolecall.verify(application.sign_in(person, browser)["access_token"])
    assert (overflowed.claims["permissions_overflow"], whole.claims.get("permissions_overflow")) == (True, None)
    assert verdict(rolecall, overflowed.encoded) == "invalid_token"

    asked = [*many, "agent:update", "user:write"]
    for scopes, scope_id in places.items():
        held = set(tenant.permissions(person.id, scope_id))
        for token in (whole, overflowed):
            assert {name for name in asked if token.can(name, organization=acme, scopes=scopes)} == held
            assert not token.can(many[0], organization=None, scopes=scopes)


def test_an_api_checks_its_own_audience_through_rotation_and_withdrawal_of_keys(server):
    tenant, audience = server.tenant(), "https://api.example.com"
    caller, api = tenant.application(type="service", audiences=[audience]), tenant.application(type="service")

    def new_token():
        return caller.service_tokens(resource=audience)["access_token"]

    def rotate(**options):
        key_rotation.rotate(server.runtime, server.runtime.find_tenant(tenant.id), COMMAND_LINE, **options)

    with client_of(api, audience=audience) as rolecall:
        earlier = new_token()
        assert verdict(rolecall, earlier) == "accepted"
        assert verdict(rolecall, caller.service_tokens()["access_token"]) == "invalid_token"
        rotate()
        assert verdict(rolecall, earlier) == verdict(rolecall, new_token()) == "accepted"

        rotate(revoke=True)
        eventually(lambda: verdict(rolecall, earlier) == "invalid_token")
        latest = {"access_token": new_token()}
        assert verdict(rolecall, latest["access_token"]) == "accepted"

        server.operator.patch(f"/tenants/{tenant.id}", status="suspended")
        goes_stale(rolecall, latest)
