"""Who may ask, and what an organization's caller must not learn by asking."""

import json

import pytest

from idp.core.ids import new_id
from tests.access.decisions.asking import Asker, machine, question, thing, user
from tests.support.api import Api

NORTH, SOUTH = thing("organization", "north"), thing("organization", "south")


@pytest.fixture(scope="module")
def member(provider):
    """One of north's people, who may ask about nobody else."""
    api = provider.tenant.actor("org_user", organizationId=provider.north.id)
    return Asker(provider.tenant, api), user(api.id)


def test_anyone_may_ask_about_themselves_and_nobody_else(provider, member):
    ask, me = member
    assert ask.allows(me, "case:read", NORTH)
    assert ask.allows(me, "run", thing("playbook", "phishing"))
    assert ask.where(me, "run", thing("playbook")) == {provider.playbook}
    assert ask.where(me, "case:read", thing("environment")) == {provider.north.staging}

    about_another = question(provider.north.analyst, "case:read", NORTH)
    for path in ("/evaluation", "/search/subject", "/search/resource", "/search/action"):
        refusal = ask.refusal(path, about_another)
        assert refusal["status"] == 403
        assert refusal == ask.refusal(path, about_another | {"subject": user("nobody")})
    assert ask.refusal("/evaluations", about_another | {"evaluations": [{}]})["status"] == 403
    mine, theirs = ask.batch([{"subject": me}, {}], **about_another)
    assert (mine, theirs["decision"], theirs["context"]["error"]["status"]) == ({"decision": True}, False, 403)


def test_a_caller_is_judged_through_its_key(server, provider):
    tenant = provider.tenant
    robot = tenant.machine("org_user", organizationId=provider.south.id).id
    key = tenant.api.post("/api-keys", name="Narrow", serviceAccountId=robot, permissions=["case:read"])
    ask = Asker(tenant, Api(server.url, key["secret"]))

    assert ask.what(machine(robot), SOUTH) == {"case:read"}
    assert ask.why(machine(robot), "case:close", SOUTH)["reason"] == "credential_limited"
    assert ask.where(machine(robot), "case:close", thing("environment")) == set()
    assert provider.ask.allows(machine(robot), "case:close", SOUTH)


def test_a_token_for_an_organization_asks_only_there(provider):
    admin = provider.tenant.person("tenant_admin")
    ask = Asker(provider.tenant, provider.tenant.api_as(admin, "north"))
    assert ask.allows(provider.north.analyst, "case:read", NORTH)
    assert ask.refusal("/evaluation", question(provider.south.analyst, "case:read", SOUTH))["status"] == 403
    assert not ask.allows(user(admin.id), "case:read", SOUTH)
    for subject in (user(admin.id), provider.staff):
        assert ask.where(subject, "case:read", thing("environment")) == {provider.north.staging}


def test_another_organizations_user_looks_like_nobody(provider):
    ask = provider.north.ask
    for action in ("case:read", "case:fly"):
        about_nobody = ask.why(user(new_id()), action, NORTH)
        assert ask.why(provider.south.analyst, action, NORTH) == about_nobody
        assert ask.why(user("analyst-of-south"), action, NORTH) == about_nobody
    assert ask.where(provider.south.analyst, "case:read", thing("environment")) == set()


def test_another_organizations_scopes_look_like_nothing(provider, member):
    provider.tenant.scope("vault", "secret", parentId=provider.south.id)
    pairs = [
        (SOUTH, thing("organization", "nowhere")),
        (thing("environment", provider.south.staging), thing("environment", new_id())),
        (thing("vault", "secret"), thing("vault", "nothing")),
        (thing("vault", "secret", organization="south"), thing("vault", "secret", organization="nowhere")),
        (thing("case", "7", scope=provider.south.staging), thing("case", "7", scope=new_id())),
    ]
    for hidden, missing in pairs:
        assert member[0].why(member[1], "case:read", hidden) == member[0].why(member[1], "case:read", missing)
        one, other = (question(provider.north.analyst, "case:read", each) for each in (hidden, missing))
        assert provider.north.ask.refusal("/evaluation", one) == provider.north.ask.refusal("/evaluation", other)


def test_naming_ones_own_scope_does_not_open_anothers_resource(provider, member):
    claimed = thing("environment", provider.south.staging, scope=provider.north.id)
    assert not member[0].allows(member[1], "case:read", claimed)


def test_a_guests_roles_elsewhere_stay_hidden(provider):
    tenant = provider.tenant
    guest = user(tenant.user(organizationId=provider.south.id))
    tenant.assign(guest["id"], "org_user")
    tenant.api.post(f"/organizations/{provider.north.id}/members", userId=guest["id"])

    assert provider.ask.why(guest, "case:read", NORTH)["reason"] == "out_of_scope"
    seen_from_north = provider.north.ask.why(guest, "case:read", NORTH)
    assert (seen_from_north["reason"], seen_from_north["via"]) == ("no_role", {})
    assert provider.north.ask.where(guest, "case:read", thing("organization")) == set()


def test_a_providers_staff_are_allowed_but_not_described_or_listed(provider):
    why = provider.north.ask.why(provider.staff, "case:read", NORTH)
    assert (why["reason"], why["via"]) == ("granted", {})
    assert "provider" not in json.dumps(why)
    assert provider.staff["id"] in provider.ask.who("case:read", NORTH)
    listed = provider.north.ask.who("case:read", NORTH, limit=1)
    assert provider.north.analyst["id"] in listed
    assert provider.staff["id"] not in listed


def test_a_group_from_above_is_not_named(provider):
    tenant = provider.tenant
    helper = user(tenant.user(organizationId=provider.south.id))
    tenant.assign(tenant.group(helper["id"], name="On call"), "org_user", provider.south.id)
    why = provider.south.ask.why(helper, "case:read", SOUTH)
    assert (why["via"]["source"], why["via"]["role"]["key"]) == ("group", "org_user")
    assert "On call" not in json.dumps(why)
