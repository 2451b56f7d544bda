"""Asking the real decision API."""

import pytest
from rolecall_client import InvalidToken, Rolecall, Unavailable


@pytest.fixture(scope="module")
def tenant(server):
    made = server.tenant(mfaPolicy="optional")
    made.scope("agent", "bot")
    made.deployer = made.role("agent:deploy", conditions={"agent:deploy": {"ring": ["staging"]}})
    return made


def offline_client(tenant, audience="api", **options):
    return Rolecall(tenant.issuer, audience=audience, follow_revocations=False, **options)


def deploys(rolecall, subject, ring, **options):
    return rolecall.decide(subject, "agent:deploy", "agent", "bot", properties={"ring": ring}, **options)


def test_a_users_token_asks_about_a_condition_that_it_cannot_carry(tenant):
    application, person = tenant.application(apiAccess=True), tenant.person(tenant.deployer)
    rolecall = offline_client(tenant, application.id)
    token = rolecall.verify(application.sign_in(person)["access_token"])
    assert not token.can("agent:deploy", scopes="agent:bot")
    assert deploys(rolecall, token, "staging")
    denial = deploys(rolecall, token, "production", explain=True)
    assert (bool(denial), denial.context["reason"]) == (False, "condition_not_met")

    tenant.api.patch(f"/users/{person.id}", active=False)
    with pytest.raises(InvalidToken, match="out of date"):
        deploys(rolecall, token, "staging")


def test_a_services_token_asks_only_if_its_client_has_api_access(tenant):
    service = tenant.application(type="service")
    tenant.assign(service.client["serviceAccountId"], tenant.deployer)
    rolecall = offline_client(tenant, service.id)
    with pytest.raises(ValueError, match="apiAccess"):
        deploys(rolecall, rolecall.verify(service.service_tokens()["access_token"]), "staging")

    tenant.api.patch(f"/clients/{service.id}", apiAccess=True)
    assert deploys(rolecall, rolecall.verify(service.service_tokens()["access_token"]), "staging")


def test_an_api_key_asks_about_others_and_a_refused_question_is_never_an_answer(tenant):
    deployer, other = tenant.user(), tenant.user()
    tenant.assign(deployer, tenant.deployer)
    rolecall = offline_client(tenant, api_key=tenant.machine(tenant.role("decision:read")).credential)
    assert [deploys(rolecall, each, "staging").allowed for each in (deployer, other)] == [True, False]

    with pytest.raises(ValueError, match=r"resource\.id"):
        rolecall.decide(deployer, "agent:deploy", "agent", "")
    for api_key in (None, tenant.machine().credential):
        with pytest.raises(ValueError, match="decision:read"):
            deploys(offline_client(tenant, api_key=api_key), deployer, "staging")
    with pytest.raises(Unavailable):
        deploys(offline_client(tenant, api_key="wrong"), deployer, "staging")
