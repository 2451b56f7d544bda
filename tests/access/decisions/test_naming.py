"""How a question names its subject and its resource."""

import pytest

from idp.core.ids import new_id
from tests.access.decisions.asking import Asker, machine, question, thing, user
from tests.support.api import Api


def judged_at(provider, resource):
    return provider.ask.why(provider.staff, "case:read", resource).get("judgedAt", {}).get("id")


def test_a_scope_by_id_slug_path_or_key(provider):
    tenant, north = provider.tenant, provider.north
    bot = tenant.scope("agent", "urn:café", parentId=north.staging)
    path = "organization:provider/organization:north"
    for expected, resource in [
        (tenant.id, thing("tenant", tenant.slug)),
        (north.id, thing("organization", "NORTH")),
        (north.id, thing("organization", path)),
        (bot, thing("agent", bot.upper())),
        (bot, thing("agent", "urn:cafe\u0301")),
        (bot, thing("agent", "environment:staging/agent:urn:café", organization="north")),
        (north.staging, thing("environment", f"{path}/environment:staging")),
        (north.staging, thing("environment", "staging", organization=north.id)),
        (provider.south.staging, thing("environment", "environment:staging", organization="south")),
    ]:
        assert judged_at(provider, resource) == expected, resource


def test_a_resource_search_can_keep_to_one_organizations_own(provider):
    for whose, expected in (("north", {provider.north.staging}), ("provider", set()), ("nowhere", set())):
        assert provider.ask.where(provider.staff, "case:read", thing("environment", organization=whose)) == expected


def test_a_key_may_look_like_an_id(provider):
    key = new_id()
    report = provider.tenant.scope("report", key, parentId=provider.north.id)
    assert judged_at(provider, thing("report", key)) == report


def test_an_ambiguous_key_is_an_error_only_for_a_caller_who_sees_both(provider):
    asked = question(provider.north.analyst, "case:read", thing("environment", "staging"))
    assert provider.ask.refusal("/evaluation", asked)["code"] == "ambiguous"
    assert provider.north.ask.post("/evaluation", asked) == {"decision": True}


def test_an_unregistered_resource_is_judged_at_its_scope_else_its_organization_else_the_tenant(provider):
    north = provider.north
    assert judged_at(provider, thing("case", "7", scope=north.staging, organization="south")) == north.staging
    assert judged_at(provider, thing("case", "7", organization="north")) == north.id
    assert judged_at(provider, thing("case", "7")) == provider.tenant.id
    assert judged_at(provider, thing("playbook", "phishing", scope=north.id)) == provider.playbook


def test_a_customer_cannot_capture_anothers_resource_by_registering_its_key(provider):
    provider.tenant.scope("invoice", "42", parentId=provider.south.id)
    norths = {"type": "invoice", "id": "42", "scope": provider.north.staging}
    assert not provider.ask.allows(provider.south.analyst, "case:read", thing(**norths))
    assert provider.ask.allows(provider.north.analyst, "case:read", thing(**norths, organization="north"))


def test_a_scope_that_is_not_there_never_falls_back_to_the_tenant(server, provider):
    operator = user(server.operator.get("/users/me")["id"])
    missing = [
        thing("tenant", "platform"),
        thing("organization", "nowhere"),
        thing("organization", provider.north.staging),
        thing("case", "7", organization="nowhere"),
        thing("case", "7", scope=new_id()),
    ]
    answers = provider.ask.batch([question(operator, "case:read", each) for each in missing])
    assert [(each["decision"], each["context"]["reason"]) for each in answers] == [(False, "unknown_resource")] * 5


@pytest.mark.parametrize(
    ("subject", "action", "reason"),
    [
        (user("analyst-of-north"), "read", None),
        (user("nobody"), "read", "unknown_subject"),
        (user(new_id()), "read", "unknown_subject"),
        (machine("analyst-of-north"), "read", "unknown_subject"),
        (user("analyst-of-north"), "fly", "unknown_permission"),
    ],
    ids=["external id", "unknown name", "unknown id", "wrong type", "unknown permission"],
)
def test_what_is_unknown_is_a_denial_with_a_reason(provider, subject, action, reason):
    answer = provider.ask.post("/evaluation", question(subject, action, thing("case", "7", organization="north")))
    assert (answer["decision"], answer.get("context", {}).get("reason")) == (reason is None, reason)


def test_an_id_wins_over_an_external_id(provider):
    provider.tenant.user(externalId=provider.south.analyst["id"])
    assert provider.ask.allows(provider.south.analyst, "case:read", thing("organization", "south"))


def test_service_accounts_and_groups_are_subjects(provider):
    ask, north = provider.ask, thing("organization", "north")
    robot = provider.tenant.machine("org_user", organizationId=provider.north.id).id
    assert ask.allows(machine(robot), "case:read", north)
    assert not ask.allows(user(robot), "case:read", north)
    assert ask.who("case:read", north, "service_account") == {robot}
    assert ask.allows({"type": "group", "id": provider.north.group}, "case:read", north)
    assert ask.who("case:read", north, "group") == {provider.north.group}


def test_a_platform_admin_is_an_admin_here_and_no_other_outsider_is_anyone(server, provider):
    platform, ask = server.platform, Asker(provider.tenant, provider.tenant.machine(provider.asking))
    admin, operator, local = (
        platform.machine(role) for role in ("platform_admin", "platform_operator", "tenant_admin")
    )
    south = thing("organization", "south")

    assert ask.why(machine(admin.id), "case:close", south)["via"]["source"] == "platform"
    assert Asker(provider.tenant, admin).allows(machine(admin.id), "admin", south)
    assert {ask.why(machine(each.id), "user:read", south)["reason"] for each in (operator, local)} == {
        "unknown_subject"
    }
    assert Asker(provider.tenant, operator).what(machine(operator.id), south) == set()
    assert (
        Asker(provider.tenant, operator).refusal("/evaluation", question(provider.staff, "read", south))["status"]
        == 403
    )
    assert (
        Asker(provider.tenant, local).refusal("/evaluation", question(machine(local.id), "read", south))["status"]
        == 404
    )

    platform.api.patch(f"/service-accounts/{admin.id}", active=False)
    assert not ask.allows(machine(admin.id), "case:close", south)


def test_another_tenants_credential_finds_no_tenant(server, provider):
    outsider = Api(server.url, provider.north.ask.http.headers["Authorization"].split()[1])
    asked = question(provider.staff, "user:read", thing("tenant", "platform"))
    assert Asker(server.platform, outsider).refusal("/evaluation", asked)["status"] == 404


def test_an_external_id_names_this_tenants_user_whoever_has_it_elsewhere(server, provider):
    before = server.tenant()
    before.user(externalId="in-three-tenants")
    tenant = provider.tenant
    tenant.assign(tenant.user(externalId="in-three-tenants"), provider.asking)
    server.tenant().user(externalId="in-three-tenants")

    assert provider.ask.allows(user("in-three-tenants"), "decision:read", provider.ask.root)
    assert not Asker(before).allows(user("in-three-tenants"), "decision:read", Asker(before).root)
