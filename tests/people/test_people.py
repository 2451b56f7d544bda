"""Primary roles, environments, grants, groups and effective permissions."""

from datetime import timedelta

import pytest

from idp.core import clock
from tests.support.api import Api


@pytest.fixture(scope="module")
def tenant(server):
    return server.tenant()


@pytest.fixture
def team(server):
    tenant = server.tenant("agent-governance")
    tenant.staging, tenant.production = (
        tenant.scope("environment", key, name=key.title()) for key in ("staging", "prod")
    )
    tenant.bot = tenant.scope("agent", "sales-bot", name="Sales bot", parentId=tenant.staging)
    return tenant


def test_a_primary_role_covers_everything_or_only_its_environments(team):
    user = team.user(role="manager")
    assert "agent:update" in team.permissions(user, team.production)

    shown = team.api.patch(f"/users/{user}", accessScope="scoped", environmentIds=[team.staging])

    assert (shown["role"], shown["accessScope"]) == ("manager", "scoped")
    assert shown["environments"] == [{"id": team.staging, "name": "Staging"}]
    assert "agent:update" in team.permissions(user, team.bot)
    assert team.permissions(user, team.production) == team.permissions(user) == []


def test_changing_the_role_keeps_the_environments(team):
    user = team.user(role="manager", environmentIds=[team.staging])
    team.api.patch(f"/users/{user}", role="member")
    assert [(each["roleKey"], each["scopeId"], each["source"]) for each in team.api.list(f"/users/{user}/roles")] == [
        ("member", team.staging, "primary")
    ]
    event = team.events("user.role_changed")[-1]
    assert (event["before"]["role"], event["after"]["role"]) == ("manager", "member")


def test_taking_the_last_environment_leaves_the_role_with_no_access(team):
    user = team.user(role="member", environmentIds=[team.staging])
    team.api.delete(f"/users/{user}/environments/{team.staging}")
    shown = team.api.get(f"/users/{user}")
    assert (shown["role"], shown["accessScope"], shown["environments"]) == ("member", "scoped", [])
    assert team.permissions(user, team.staging) == []

    team.api.post(f"/users/{user}/environments", environmentId=team.production)
    assert team.api.ids(f"/users/{user}/environments") == {team.production}
    assert "agent:view" in team.permissions(user, team.production)


@pytest.mark.parametrize("role", ["owner", "viewer"])
def test_owner_and_viewer_are_never_scoped(team, role):
    user = team.user(role="member", environmentIds=[team.staging])
    refused = (422, "role_not_assignable_here")
    assert team.api.refusal("PATCH", f"/users/{user}", role=role, accessScope="scoped") == refused
    assert team.api.refusal("POST", f"/users/{user}/roles", roleId=role, scopeId=team.staging) == refused
    assert team.api.patch(f"/users/{user}", role=role)["accessScope"] == "all"


def test_a_refused_patch_applies_none_of_its_fields(team):
    user = team.user(name="Before")
    assert team.api.refusal("PATCH", f"/users/{user}", name="After", role="managr") == (422, "unknown_role")
    assert team.api.get(f"/users/{user}")["name"] == "Before"


def test_taking_the_primary_role_by_the_general_route_clears_it(team):
    user = team.user(role="member")
    team.api.delete(f"/users/{user}/roles/member")
    assert team.api.get(f"/users/{user}")["role"] is None


def test_a_grant_counts_only_beside_a_role(team):
    user = team.user()
    grant = team.api.post(f"/users/{user}/grants", resourceType="agent", resourceId="sales-bot", permissions=["update"])
    assert (grant["resourceName"], grant["permissions"]) == ("Sales bot", ["agent:update"])
    assert team.permissions(user, team.bot) == []

    team.api.patch(f"/users/{user}", role="viewer")
    scoped = [{"scopes": ["environment:staging/agent:sales-bot"], "permissions": ["agent:update"]}]
    assert team.api.get(f"/users/{user}/permissions")["scopedPermissions"] == scoped

    team.api.patch("/settings", directGrants=False)
    assert "agent:update" not in team.permissions(user, team.bot)
    team.api.patch("/settings", directGrants=True)
    team.api.delete(f"/users/{user}/grants/{grant['id']}")
    assert "agent:update" not in team.permissions(user, team.bot)


def test_a_key_that_two_resources_have_is_refused_rather_than_guessed(team):
    team.scope("agent", "sales-bot", parentId=team.production)
    body = {"resourceType": "agent", "resourceId": "sales-bot", "permissions": ["view"]}
    assert team.api.refusal("POST", f"/users/{team.user()}/grants", **body) == (422, "ambiguous")


def test_effective_permissions_name_each_source(tenant):
    organization = tenant.organization(defaultRoleId=tenant.role("wiki:read", key="reader"))
    user = tenant.user(organizationId=organization)
    group = tenant.group(user, name="Finance", organizationId=organization)
    tenant.assign(
        group, tenant.role("invoice:approve", key="approver", conditions={"invoice:approve": {"size": ["small"]}})
    )
    tenant.assign(user, tenant.role("report:run", key="analyst"), tenant.id)

    found = tenant.api.get(f"/users/{user}/permissions")

    assert found["permissions"] == ["report:run", "wiki:read"]
    assert {
        (each["roleKey"], each["source"], each["groupName"], *each["permissions"]) for each in found["sources"]
    } == {
        ("analyst", "direct", None, "report:run"),
        ("approver", "group", "Finance", "invoice:approve"),
        ("reader", "default_role", None, "wiki:read"),
    }
    assert {"invoice:approve": "size is small"} in [each["conditions"] for each in found["sources"]]


def test_a_roles_holders_include_those_who_inherit_it(tenant):
    role = tenant.role("wiki:read")
    direct, grouped, bystander = (tenant.user() for _ in range(3))
    member = tenant.user(organizationId=tenant.organization(defaultRoleId=role), email="findme@example.com")
    tenant.assign(direct, role)
    tenant.assign(tenant.group(grouped), role)
    tenant.assign(bystander, "user")

    holders = {each["id"]: each["sources"][0]["source"] for each in tenant.api.list(f"/roles/{role}/holders")}

    assert holders == {direct: "direct", grouped: "group", member: "default_role"}
    assert tenant.api.ids(f"/roles/{role}/holders", q="FINDME") == {member}


def test_a_mapping_survives_renaming_both_sides(tenant):
    user, role = tenant.user(), tenant.role("wiki:read")
    group = tenant.group(user)
    tenant.api.post(f"/groups/{group}/roles", roleId=role)
    tenant.api.patch(f"/groups/{group}", name="Renamed")
    tenant.api.patch(f"/roles/{role}", name="Renamed", key="renamed")
    assert tenant.permissions(user) == ["wiki:read"]

    tenant.api.delete(f"/groups/{group}/roles/renamed")
    assert tenant.permissions(user) == []


def test_an_assignment_ends_on_time_and_can_then_be_given_again(tenant, travel):
    user, role = tenant.user(), tenant.role("wiki:read")
    tenant.assign(user, role, expiresAt=(clock.now() + timedelta(hours=1)).isoformat())
    assert tenant.api.refusal("POST", f"/users/{user}/roles", roleId=role) == (409, "already_assigned")
    assert tenant.permissions(user) == ["wiki:read"]

    travel(hours=1)

    assert tenant.permissions(user) == tenant.api.list(f"/users/{user}/roles") == []
    tenant.assign(user, role)
    assert tenant.permissions(user) == ["wiki:read"]


@pytest.mark.parametrize("ending", [("DELETE", None), ("PATCH", {"active": False})])
def test_leaving_ends_sign_ins_tokens_and_keys_at_once(tenant, ending):
    person, application, browser = tenant.person(tenant.role("api_key:write")), tenant.application(), tenant.browser()
    tokens, api = application.sign_in(person, browser), tenant.api_as(person)
    key = Api(tenant.server.url, api.post("/api-keys", name="Mine")["secret"])
    assert key.get("/users/me")["id"] == person.id

    tenant.api.expect([200, 204], ending[0], f"/users/{person.id}", ending[1])
    tenant.api.send("PATCH", f"/users/{person.id}", {"active": True})  # even if they are enabled again

    assert key.refusal("GET", "/users/me") == api.refusal("GET", "/users/me") == (401, "invalid_token")
    assert application.try_refresh(tokens).json()["error"] == "invalid_grant"
    assert application.userinfo(tokens).status_code == 401
    assert browser.get(f"{tenant.issuer}/account").asks_for("username")


def test_removal_takes_roles_and_grants_with_it(team):
    user = team.user(role="member")
    team.api.post(f"/users/{user}/grants", resourceType="agent", resourceId=team.bot, permissions=["update"])
    group = team.group(user)
    team.api.delete(f"/users/{user}")
    assert team.api.list("/assignments") == team.api.list(f"/groups/{group}/members") == []


def test_an_mfa_reset_signs_out_and_asks_for_a_new_factor(tenant):
    person, application = tenant.person(), tenant.application()
    tokens, old_secret = application.sign_in(person), person.totp_secret
    assert tenant.api.get(f"/users/{person.id}")["mfaEnabled"] is True

    assert tenant.api.post(f"/users/{person.id}/reset-mfa")["mfaEnabled"] is False

    assert application.try_refresh(tokens).status_code == 400
    application.sign_in(person)
    assert person.totp_secret != old_secret


def test_an_admin_lists_and_ends_sign_ins(tenant):
    person, application = tenant.person(), tenant.application()
    first, second = application.sign_in(person), application.sign_in(person)
    assert tenant.api.ids(f"/users/{person.id}/sessions") == {
        application.claims(each)["sid"] for each in (first, second)
    }

    tenant.api.delete(f"/users/{person.id}/sessions/{application.claims(first)['sid']}")
    assert [application.userinfo(each).status_code for each in (first, second)] == [401, 200]
    tenant.api.delete(f"/users/{person.id}/sessions")
    assert application.userinfo(second).status_code == 401


def test_everyone_reads_their_own_profile_and_nobody_elses(tenant):
    me, other = tenant.actor(), tenant.user()
    assert me.get("/users/me")["lastLogin"] is not None
    assert me.get(f"/users/{me.id}/permissions")["permissions"] == []
    assert me.refusal("GET", f"/users/{other}") == me.refusal("GET", "/users") == (403, "forbidden")


def test_an_address_is_claimed_once_whatever_its_case(tenant):
    tenant.user(email="Åsa@Example.com")
    assert tenant.api.refusal("POST", "/users", email="åSA@example.COM") == (409, "address_taken")
    assert len(tenant.api.list("/users", email="åsa@example.com")) == len(tenant.api.list("/users", q="ÅSA@")) == 1


def test_an_organization_can_neither_take_nor_detect_anothers_user(tenant):
    claimed = tenant.person(organizationId=tenant.organization())
    organization = tenant.organization()
    admin = tenant.machine("tenant_admin", organizationId=organization)

    made = admin.post("/users", email=claimed.email, organizationId=organization)
    fresh = admin.post("/users", email="nobody-yet@example.com", organizationId=organization)

    assert made["id"] != claimed.id
    assert made["emailVerified"] is fresh["emailVerified"] is False
    assert tenant.api.get(f"/users/{claimed.id}")["emailVerified"] is True
    assert admin.refusal("PATCH", f"/users/{made['id']}", emailVerified=True) == (403, "tenant_admin_required")
    assert admin.refusal("PATCH", f"/users/{made['id']}", externalId="x") == (403, "tenant_admin_required")


def test_the_total_follows_each_change(server):
    tenant = server.tenant()
    totals = [tenant.api.get("/users")["meta"]["total"]]
    for change in (tenant.user, tenant.user, lambda: tenant.api.delete(f"/users/{min(tenant.api.ids('/users'))}")):
        change()
        totals.append(tenant.api.get("/users")["meta"]["total"])
    assert totals == [0, 1, 2, 1]
