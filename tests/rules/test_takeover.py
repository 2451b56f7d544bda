"""Nobody gets into, or gets rid of, an account that is stronger than theirs."""

import secrets

import pytest

from tests.support.api import Api
from tests.support.browser import PASSWORD, new_address

TAKEOVER = (403, "takeover")


@pytest.fixture(scope="module")
def helpdesk(tenant):
    return tenant.machine(tenant.role("user:write", "user:delete", "mfa:reset", "service_account:write"))


def holders_of(tenant, permission):
    """Users who hold it in each way there is."""
    role, resource = tenant.role(permission), tenant.scope("book", new_address())
    direct, grouped, granted, scoped = (tenant.user() for _ in range(4))
    tenant.assign(direct, role)
    tenant.assign(tenant.group(grouped), role)
    tenant.assign(scoped, role, resource)
    tenant.api.post(f"/users/{granted}/grants", resourceType="book", resourceId=resource, permissions=[permission])
    return direct, grouped, granted, scoped, tenant.user(organizationId=tenant.organization(defaultRoleId=role))


def test_setting_a_password_or_an_address_takes_all_that_the_person_holds(tenant, helpdesk):
    for user in holders_of(tenant, "ledger:read"):
        assert helpdesk.refusal("PATCH", f"/users/{user}", password=PASSWORD) == TAKEOVER
        assert helpdesk.refusal("PATCH", f"/users/{user}", email=new_address()) == TAKEOVER
        helpdesk.post(f"/users/{user}/reset-mfa")
        helpdesk.patch(f"/users/{user}", active=False)
        assert helpdesk.refusal("PATCH", f"/users/{user}", password=PASSWORD, active=True) == TAKEOVER
        helpdesk.delete(f"/users/{user}")
    helpdesk.patch(f"/users/{tenant.user()}", password=PASSWORD, email=new_address())


def test_resetting_disabling_enabling_or_removing_takes_their_administrative_permissions(tenant, helpdesk):
    for user in holders_of(tenant, "role:write"):
        assert helpdesk.refusal("POST", f"/users/{user}/reset-mfa") == TAKEOVER
        assert helpdesk.refusal("PATCH", f"/users/{user}", active=False) == TAKEOVER
        assert helpdesk.refusal("DELETE", f"/users/{user}") == TAKEOVER
        tenant.api.patch(f"/users/{user}", active=False)
        assert helpdesk.refusal("PATCH", f"/users/{user}", active=True) == TAKEOVER
    assert helpdesk.refusal("DELETE", f"/service-accounts/{tenant.machine('tenant_admin').id}") == TAKEOVER


def test_an_organizations_admin_cannot_take_over_one_of_its_own_who_holds_more_elsewhere(tenant):
    home, elsewhere = tenant.organization(), tenant.organization()
    admin, consultant, staff = (
        tenant.machine("tenant_admin", organizationId=home),
        *(tenant.user(organizationId=home) for _ in range(2)),
    )
    tenant.api.post(f"/organizations/{elsewhere}/members", userId=consultant, roles=[tenant.role("user:write")])
    tenant.assign(staff, tenant.role("user:write"), tenant.id)

    for user in (consultant, staff):
        assert admin.refusal("PATCH", f"/users/{user}", password=PASSWORD) == TAKEOVER
        assert (
            admin.refusal("POST", f"/users/{user}/reset-mfa") == admin.refusal("DELETE", f"/users/{user}") == TAKEOVER
        )
    assert admin.refusal("PATCH", f"/users/{staff}", active=False) == TAKEOVER
    assert admin.patch(f"/users/{consultant}", active=False)["active"] is False


def test_a_guest_is_managed_from_their_home_and_joins_only_by_invitation(tenant):
    host, home = tenant.organization(), tenant.organization()
    admin, guest = tenant.machine("tenant_admin", organizationId=host), tenant.user(organizationId=home, role="user")
    for method, path, body in [
        ("GET", f"/users/{guest}", {}),
        ("POST", f"/organizations/{host}/members", {"userId": guest}),
        ("POST", f"/users/{guest}/roles", {"roleId": "user", "scopeId": host}),
        ("POST", f"/groups/{tenant.group(organizationId=host)}/members", {"userId": guest}),
    ]:
        assert admin.refusal(method, path, **body) == (404, "not_found")

    tenant.api.post(f"/organizations/{host}/members", userId=guest)

    shown = admin.get(f"/users/{guest}")
    assert (shown["organizationId"], shown["role"]) == (None, None)
    assert admin.ids(f"/users/{guest}/organizations") == {host}
    assert admin.list(f"/users/{guest}/roles") == []
    for change in ({"active": False}, {"password": PASSWORD}, {"name": "Renamed"}, {"role": None}):
        assert admin.refusal("PATCH", f"/users/{guest}", **change) == (403, "forbidden")
    assert (
        admin.refusal("DELETE", f"/users/{guest}/sessions")
        == admin.refusal("DELETE", f"/users/{guest}")
        == (403, "forbidden")
    )
    admin.post(f"/users/{guest}/roles", roleId="user", scopeId=host)


def test_switching_grants_off_does_not_hide_them(server):
    tenant = server.tenant()
    granted = holders_of(tenant, "ledger:read")[2]
    tenant.api.patch("/settings", directGrants=False)
    assert (
        tenant.machine(tenant.role("user:write")).refusal("PATCH", f"/users/{granted}", password=PASSWORD) == TAKEOVER
    )


@pytest.mark.parametrize("standing", ["member", "stranger", "token for the home"])
def test_a_password_opens_a_membership_only_if_its_keyholder_has_that_too(tenant, standing):
    home, club, role = tenant.organization(), tenant.organization(), tenant.role("user:read", "user:write")
    domain = f"{secrets.token_hex(4)}.example.com"
    tenant.api.post(f"/organizations/{home}/domains", domain=domain, verified=True)
    helper, user = tenant.person(role, organizationId=home), tenant.user(email=f"a@{domain}", organizationId=home)
    for id in (user,) if standing == "stranger" else (user, helper.id):
        tenant.api.post(f"/organizations/{club}/members", userId=id)
    api = tenant.api_as(helper, home if standing == "token for the home" else None)
    status = api.send("PATCH", f"/users/{user}", {"password": PASSWORD}).status_code
    assert status == (200 if standing == "member" else 403)


def test_taking_a_role_away_takes_its_administrative_permissions_unless_it_is_ones_own(tenant):
    lesser, greater = tenant.role("role:read", "role:write", "group:write"), tenant.role("user:write")
    me, other = tenant.actor(lesser), tenant.user()
    me.delete(f"/assignments/{tenant.assign(other, lesser)}")
    assert me.refusal("DELETE", f"/assignments/{tenant.assign(other, greater)}") == TAKEOVER

    key = tenant.machine(lesser)
    narrow = tenant.api.post("/api-keys", name="Narrow", serviceAccountId=key.id, permissions=["role:write"])
    Api(tenant.server.url, narrow["secret"]).delete(f"/assignments/{tenant.assign(key.id, greater)}")


def test_a_refusal_names_a_scope_that_the_caller_knows_of(tenant):
    home, role = tenant.organization(), tenant.role("content:read")
    child = tenant.organization(parentId=home, slug="known-child")
    api = tenant.machine(tenant.role("role:read", "role:write"), organizationId=home)
    answer = api.send("POST", "/assignments", {"principalId": api.id, "roleId": role, "scopeId": child})
    assert (answer.status_code, "known-child" in answer.text) == (403, True)


def test_a_key_that_ends_makes_only_keys_that_end_no_later(tenant):
    robot, end = tenant.machine("tenant_admin"), "2100-01-01T00:00:00Z"
    api = Api(tenant.server.url, robot.post("/api-keys", name="Ending", expiresAt=end)["secret"])
    for longer in (None, "2100-01-01T00:00:01Z"):
        assert api.refusal("POST", "/api-keys", name="Longer", expiresAt=longer) == (403, "escalation")
    assert api.post("/api-keys", name="As long", expiresAt=end)["name"] == "As long"


def test_only_a_platform_admin_trusts_a_directory_with_the_operators(server):
    platform = server.platform
    admin, organization = platform.machine("tenant_admin"), platform.organization()
    assert admin.post("/directories", name="Operators")["status"] == "draft"
    assert admin.post("/directories", name="One team", organizationId=organization)["status"] == "active"


def test_a_refusal_does_not_name_a_scope_behind_a_closed_boundary(tenant):
    home = tenant.organization()
    child = tenant.organization(parentId=home, slug="hidden-child")
    tenant.api.patch(f"/organizations/{child}", policy={"parentVisibility": {"userManagement": "no_access"}})
    group = tenant.group(organizationId=home)
    tenant.assign(group, "tenant_admin", child)
    admin = tenant.machine("tenant_admin", organizationId=home)
    answer = admin.send("POST", f"/groups/{group}/members", {"userId": tenant.user(organizationId=home)})
    assert (answer.status_code, "hidden-child" in answer.text) == (403, False)


def test_a_disabled_keyholder_no_longer_holds_their_memberships(tenant):
    home, other = tenant.organization(), tenant.organization()
    help_desk = tenant.actor(tenant.role("user:read", "user:write"), organizationId=home)
    user = help_desk.post("/users", email=new_address(), password=PASSWORD, organizationId=home)
    for member in (help_desk.id, user["id"]):
        tenant.api.post(f"/organizations/{other}/members", userId=member)
    assert not tenant.api.get(f"/users/{user['id']}")["needsConfirmation"]
    tenant.api.patch(f"/users/{help_desk.id}", active=False)
    assert tenant.api.get(f"/users/{user['id']}")["needsConfirmation"]


def test_a_parent_appoints_a_closed_childs_people_but_not_its_machines(tenant):
    home = tenant.organization()
    child = tenant.organization(parentId=home, preset="free_tier")
    admin = tenant.machine("tenant_admin", organizationId=home)
    admin.post("/assignments", principalId=tenant.user(organizationId=child), roleId="tenant_admin")
    machine = tenant.machine(organizationId=child)
    assert admin.refusal("POST", "/assignments", principalId=machine.id, roleId="tenant_admin") == (403, "escalation")
