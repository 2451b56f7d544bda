"""`explain`: the path behind an allow, and the nearest miss behind a denial."""

from datetime import timedelta

import pytest

from idp.core import clock
from idp.core.ids import new_id
from idp.identities.models import Group
from tests.access.decisions.asking import Asker, thing, user


def gates(why):
    return [
        (each["organization"]["key"], each["policy"], each["access"], each["admits"]) for each in why["via"]["boundary"]
    ]


def test_an_allow_names_the_group_the_role_the_scope_and_the_boundaries(provider):
    why = provider.ask.why(provider.north.analyst, "run", thing("playbook", "phishing"))
    assert why["message"] == (
        "The role 'Organization user' at the organization 'north', through the group 'Analysts of north', "
        "gives 'playbook:run' on the playbook 'phishing'."
    )
    assert why["via"]["group"] == {"id": provider.north.group, "name": "Analysts of north"}
    assert (why["via"]["role"]["key"], why["via"]["scope"]["id"]) == ("org_user", provider.north.id)
    assert gates(why) == [
        ("north", "childVisibility", "usage_access", True),
        ("provider", "orgVisibility", "full_access", True),
    ]


def test_a_denial_names_the_boundary_that_is_closed(provider):
    up = provider.ask.why(provider.south.analyst, "run", thing("playbook", "phishing"))
    down = provider.ask.why(provider.staff, "case:read", thing("organization", "south"))
    assert (up["reason"], gates(up)) == ("boundary", [("south", "childVisibility", "view_access", False)])
    assert (down["reason"], gates(down)) == ("boundary", [("south", "parentVisibility", "no_access", False)])
    assert "the parentVisibility of the organization 'south'" in down["message"]


@pytest.mark.parametrize("source", ["directory", "connection"])
def test_a_group_says_where_it_comes_from(server, provider, source):
    tenant, source_id = provider.tenant, new_id()
    member = tenant.user()
    group_id = tenant.group(member)
    tenant.assign(group_id, "user")
    with server.runtime.database.write(tenant.id) as uow:
        group = uow.get(Group, group_id, "group")
        group.source, group.source_id = source, source_id

    assert provider.ask.why(user(member), "user:read", provider.ask.root)["via"]["group"][f"{source}Id"] == source_id


def test_each_change_shows_in_the_very_next_decision(provider, travel):
    tenant, name = provider.tenant, "ledger:close"
    role, organization = tenant.role(name, name="Closer {0}"), tenant.organization()
    ledger, person = tenant.scope("ledger", "main", parentId=organization), tenant.user(organizationId=organization)

    def why(**properties):
        found = provider.ask.why(user(person), "close", thing("ledger", ledger, **properties))
        return found["reason"], found["message"]

    assert why() == ("no_role", "No role or grant gives 'ledger:close' on the ledger 'main'.")
    tenant.assign(person, role, ledger, expiresAt=(clock.now() + timedelta(hours=1)).isoformat())
    tenant.api.patch(f"/roles/{role}", conditions={name: {"year": [2030, 2031]}})
    assert why(year=2030)[0] == "granted"
    assert why(year="2030") == (
        "condition_not_met",
        "The role 'Closer {0}' at the ledger 'main' gives 'ledger:close' only where year is 2030 or 2031.",
    )
    tenant.api.patch(f"/roles/{role}", approved=False)
    assert why()[0] == "role_not_approved"
    travel(hours=2)
    assert why()[0] == "expired"
    tenant.api.post(f"/users/{person}/grants", resourceType="ledger", resourceId=ledger, permissions=["close"])
    assert why()[0] == "grant_without_role"
    tenant.api.patch(f"/organizations/{organization}", defaultRoleId="user")
    assert why() == ("granted", "A grant on the ledger 'main' gives 'ledger:close' on the ledger 'main'.")
    tenant.api.patch(f"/organizations/{organization}", status="archived")
    assert why()[0] == "archived"
    tenant.api.patch(f"/users/{person}", active=False)
    assert why()[0] == "subject_inactive"


def test_nothing_is_allowed_in_a_suspended_tenant(server, tenant):
    admin = tenant.user(role="tenant_admin")
    server.operator.patch(f"/tenants/{tenant.id}", status="suspended")
    ask = Asker(tenant)
    assert ask.why(user(admin), "user:read", ask.root)["reason"] == "tenant_suspended"
