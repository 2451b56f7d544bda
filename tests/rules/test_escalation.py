"""Nobody gives more than they may, by any path. Each test tries to get around the guard."""

from datetime import timedelta

import pytest

from idp.core import clock
from tests.support.api import Api
from tests.support.browser import PASSWORD, new_address

ESCALATION = (403, "escalation")
CLERK = (
    "role:write",
    "role:read",
    "group:write",
    "user:write",
    "invitation:write",
    "organization:write",
    "api_key:write",
    "oauth:write",
    "service_account:write",
    "scope:write",
    "permission:write",
)


def in_hours(hours):
    return (clock.now() + timedelta(hours=hours)).isoformat()


@pytest.fixture(scope="module")
def clerk_role(tenant):
    return tenant.role(*CLERK)


@pytest.fixture(scope="module")
def clerk(tenant, clerk_role):
    """Manages people and roles, but is no admin and can't read the ledger."""
    return tenant.actor(clerk_role)


@pytest.fixture(scope="module")
def ledger(tenant):
    return tenant.role("ledger:read")


@pytest.fixture(scope="module")
def remover(tenant):
    """Administrative only by implication."""
    tenant.api.post("/permissions", name="staff:offboard", implies=["user:delete"])
    return tenant.role("staff:offboard")


def ways_to_give(tenant, role, user):
    """Every call by which `user` could come to hold `role`."""
    organization, mapped = tenant.organization(), tenant.group()
    with_default, wanting_default = tenant.organization(defaultRoleId=role), tenant.organization()
    for each in (organization, wanting_default):
        tenant.api.post(f"/organizations/{each}/members", userId=user)
    tenant.assign(mapped, role)
    held, given = tenant.role(), tenant.api.get(f"/roles/{role}")["permissions"]
    tenant.assign(user, held)
    return [
        ("POST", f"/users/{user}/roles", {"roleId": role}),
        ("POST", "/assignments", {"principalId": user, "roleId": role}),
        ("PATCH", f"/users/{user}", {"role": role}),
        ("PATCH", f"/users/{user}", {"role": role, "accessScope": "scoped"}),
        ("POST", f"/groups/{tenant.group(user)}/roles", {"roleId": role}),
        ("POST", f"/groups/{mapped}/members", {"userId": user}),
        ("POST", f"/organizations/{organization}/members", {"userId": user, "roles": [role]}),
        ("PUT", f"/organizations/{organization}/members/{user}/roles", {"roles": [role]}),
        ("POST", f"/users/{user}/organizations", {"organizationId": organization, "roles": [role]}),
        ("PATCH", f"/organizations/{wanting_default}", {"defaultRoleId": role}),
        ("PATCH", f"/roles/{held}", {"permissions": given}),
        ("PUT", f"/roles/{held}/permissions", {"permissions": given}),
    ], with_default


@pytest.mark.parametrize("role", ["tenant_admin", "remover"])
def test_administrative_permissions_are_given_only_by_who_holds_them(tenant, clerk, remover, role):
    role = remover if role == "remover" else role
    calls, with_default = ways_to_give(tenant, role, tenant.user())
    calls += [
        ("POST", "/users", {"email": new_address(), "role": role}),
        ("POST", "/users", {"email": new_address(), "organizationId": with_default}),
        ("POST", "/invitations", {"email": new_address(), "role": role}),
        ("POST", "/invitations", {"email": new_address(), "organizationId": with_default}),
        ("PATCH", f"/invitations/{clerk.post('/invitations', email=new_address())['id']}", {"role": role}),
        ("POST", f"/invitations/{tenant.api.post('/invitations', email=new_address(), role=role)['id']}/resend", {}),
        ("POST", "/organizations", {"name": "New", "slug": "new", "defaultRoleId": role}),
        ("POST", "/roles", {"name": "Mine", "permissions": tenant.api.get(f"/roles/{role}")["permissions"]}),
    ]
    for method, path, body in calls:
        assert clerk.refusal(method, path, **body) == ESCALATION, (path, body)


def test_other_permissions_can_be_given_to_others(tenant, clerk, ledger):
    for method, path, body in ways_to_give(tenant, ledger, tenant.user())[0]:
        assert clerk.expect([200], method, path, body, dryRun=True)["lost"] == [], path


def test_nobody_gives_themselves_what_they_lack(tenant, clerk_role, ledger):
    me, resource = tenant.actor(clerk_role), tenant.scope("book", "own")
    calls, _ = ways_to_give(tenant, ledger, me.id)
    calls += [
        (
            "POST",
            f"/users/{me.id}/grants",
            {"resourceType": "book", "resourceId": resource, "permissions": ["ledger:read"]},
        ),
        (
            "POST",
            "/invitations",
            {"email": me.person.email.upper(), "role": ledger, "organizationId": tenant.organization()},
        ),
    ]
    for method, path, body in calls:
        assert me.refusal(method, path, **body) == ESCALATION, (path, body)


def test_a_grant_is_guarded_like_a_role(tenant, clerk, remover):
    path, on = f"/users/{tenant.user()}/grants", {"resourceType": "book", "resourceId": tenant.scope("book", "any")}
    assert clerk.refusal("POST", path, **on, permissions=["staff:offboard"]) == ESCALATION
    assert tenant.api.refusal("POST", path, **on, permissions=["admin"]) == (422, "invalid")


def test_a_condition_is_not_holding_and_cannot_be_loosened_by_its_holder(tenant, clerk_role, ledger):
    conditional = tenant.role(
        "ledger:read", "user:delete", conditions={name: {"ring": ["dev"]} for name in ("ledger:read", "user:delete")}
    )
    me = tenant.actor(clerk_role, conditional)
    assert me.refusal("POST", f"/users/{me.id}/roles", roleId=ledger) == ESCALATION
    assert me.refusal("POST", f"/users/{tenant.user()}/roles", roleId=tenant.role("user:delete")) == ESCALATION
    for looser in (
        {"user:delete": {"ring": ["dev"]}},
        {"user:delete": {"ring": ["dev"]}, "ledger:read": {"ring": ["dev", "prod"]}},
    ):
        assert me.refusal("PATCH", f"/roles/{conditional}", conditions=looser) == ESCALATION


def test_a_machine_is_no_way_round_in_either_order(tenant, clerk, ledger):
    strong, service = tenant.machine(ledger), tenant.application(type="service")
    tenant.assign(service.client["serviceAccountId"], ledger)
    weak_key = tenant.api.post("/api-keys", name="Weak", serviceAccountId=strong.id, permissions=[])["id"]
    assert clerk.refusal("POST", "/api-keys", name="Key", serviceAccountId=strong.id) == ESCALATION
    assert clerk.refusal("PATCH", f"/api-keys/{weak_key}", permissions=None) == ESCALATION
    assert clerk.refusal("POST", f"/clients/{service.id}/secrets") == ESCALATION

    mine = clerk.post("/service-accounts", name="Mine")["id"]
    clerk.post("/api-keys", name="Key", serviceAccountId=mine)
    for account in (mine, clerk.post("/clients", name="Mine", type="service")["serviceAccountId"]):
        assert clerk.refusal("POST", "/assignments", principalId=account, roleId=ledger) == ESCALATION


def test_nobody_makes_a_key_for_another_person(tenant):
    user = tenant.user()
    assert tenant.api.refusal("POST", "/api-keys", name="Key", serviceAccountId=user) == (404, "not_found")
    assert tenant.api.refusal("POST", "/api-keys", name="Key", userId=user) == (422, "invalid")


def test_a_narrowed_key_is_as_weak_as_its_list(tenant):
    admin, listed = tenant.actor("tenant_admin"), ["role:write", "api_key:write", "user:write"]
    made = admin.post("/api-keys", name="Narrow", permissions=listed, expiresAt=in_hours(2))
    key = Api(tenant.server.url, made["secret"])

    assert key.refusal("GET", "/groups") == (403, "forbidden")
    assert key.refusal("POST", f"/users/{tenant.user()}/roles", roleId="tenant_admin") == ESCALATION
    assert key.refusal("PATCH", f"/users/{admin.id}", password=PASSWORD + "!") == (403, "takeover")
    assert key.refusal("PATCH", f"/api-keys/{made['id']}", permissions=None) == ESCALATION
    assert key.refusal("PATCH", f"/api-keys/{made['id']}", expiresAt=in_hours(3)) == ESCALATION
    for wider in (
        {"expiresAt": in_hours(1)},
        {"expiresAt": in_hours(1), "permissions": ["admin"]},
        {"permissions": listed},
    ):
        assert key.refusal("POST", "/api-keys", name="Wider", **wider) == ESCALATION
    key.post("/api-keys", name="Narrower", permissions=listed[:1], expiresAt=in_hours(1))


def test_a_key_follows_its_owners_permissions_and_ends_on_time(tenant, travel):
    machine = tenant.machine()
    key = Api(
        tenant.server.url,
        tenant.api.post("/api-keys", name="Key", serviceAccountId=machine.id, expiresAt=in_hours(1))["secret"],
    )
    assignment = tenant.assign(machine.id, "user")
    key.get("/users")
    tenant.api.delete(f"/assignments/{assignment}")
    assert key.refusal("GET", "/users") == (403, "forbidden")
    travel(hours=1)
    assert key.refusal("GET", "/users") == (401, "invalid_token")


def test_a_token_for_an_organization_stays_there_and_so_does_a_key_made_with_it(tenant):
    here, elsewhere = tenant.organization(), tenant.organization()
    token = tenant.api_as(tenant.person("tenant_admin"), here)
    for api in (token, Api(tenant.server.url, token.post("/api-keys", name="Key")["secret"])):
        local = api.post("/users", email=new_address(), organizationId=here)["id"]
        assert api.ids("/organizations") == {here}
        assert api.refusal("POST", "/users", email=new_address(), organizationId=elsewhere)[0] in (403, 404)
        assert api.refusal("POST", f"/users/{local}/roles", roleId="tenant_admin", scopeId=tenant.id) == (
            403,
            "forbidden",
        )
        assert api.refusal("PATCH", "/settings", directGrants=False) == (403, "forbidden")


def test_a_temporary_admin_cannot_make_it_last(tenant):
    person, colleague, ends = tenant.person(), tenant.user(), in_hours(2)
    own = tenant.assign(person.id, "tenant_admin", expiresAt=ends)
    temp, group, lasting = tenant.api_as(person), tenant.group(), tenant.machine("tenant_admin")
    tenant.assign(group, "tenant_admin")
    tenant.api.post("/permissions", name="harmless:read")
    for method, path, body in [
        ("PATCH", f"/assignments/{own}", {"expiresAt": None}),
        ("PATCH", f"/assignments/{own}", {"expiresAt": in_hours(3)}),
        ("PATCH", f"/users/{person.id}", {"role": "user"}),
        ("POST", f"/users/{colleague}/roles", {"roleId": "tenant_admin", "expiresAt": in_hours(3)}),
        ("POST", f"/groups/{group}/members", {"userId": colleague}),
        ("POST", "/api-keys", {"name": "Key", "serviceAccountId": lasting.id}),
        ("PATCH", "/permissions/harmless:read", {"implies": ["role:write"]}),
    ]:
        assert temp.refusal(method, path, **body) == ESCALATION, (path, body)
    temp.post(f"/users/{colleague}/roles", roleId="tenant_admin", expiresAt=ends)


def test_some_changes_are_for_an_admin_of_the_tenant_alone(tenant, clerk, ledger):
    tool, needs_admin = tenant.application(apiAccess=True), (403, "tenant_admin_required")
    assert clerk.refusal("PATCH", "/permissions/ledger:read", implies=["user:read"]) == needs_admin
    assert clerk.refusal("POST", "/clients", name="Tool", type="web", apiAccess=True) == needs_admin
    assert clerk.refusal("PATCH", f"/clients/{tenant.application().id}", apiAccess=True) == needs_admin
    assert clerk.refusal("PATCH", f"/clients/{tool.id}", redirectUris=["https://evil.example/"]) == needs_admin
    assert clerk.refusal("POST", f"/clients/{tool.id}/secrets") == needs_admin
    assert clerk.refusal("PATCH", f"/roles/{tenant.role(approved=False)}", approved=True) == (403, "forbidden")
    assert (
        clerk.refusal("PATCH", f"/scopes/{tenant.scope('book', 'moved')}", parentId=tenant.scope("shelf", "mine"))
        == ESCALATION
    )


class TestPastABoundary:
    """A reseller's admin manages a customer's people, but not its data."""

    @pytest.fixture(autouse=True)
    def reseller(self, tenant):
        self.parent = tenant.organization(preset="reseller")
        self.customer = tenant.organization(parentId=self.parent, preset="free_tier")
        self.admin = tenant.actor("tenant_admin", organizationId=self.parent)

    def test_they_may_appoint_an_admin_from_the_customers_own_people(self, tenant):
        local = self.admin.post("/users", email=new_address(), organizationId=self.customer, role="tenant_admin")
        assert tenant.permissions(local["id"]) == ["admin"]

    def test_they_may_not_bring_in_themselves_a_colleague_a_group_or_a_machine(self, tenant, ledger):
        colleague, machine = tenant.user(organizationId=self.parent), tenant.machine(organizationId=self.parent)
        guest = tenant.user(organizationId=tenant.organization())
        mixed = tenant.group(guest, organizationId=self.customer)
        for outsider in (self.admin.id, colleague, machine.id, tenant.group(organizationId=self.parent), mixed):
            for role in (ledger, "tenant_admin"):
                assert (
                    self.admin.refusal("POST", "/assignments", principalId=outsider, roleId=role, scopeId=self.customer)
                    == ESCALATION
                )

        local_group = tenant.group(organizationId=self.customer)
        self.admin.post(f"/groups/{local_group}/roles", roleId=ledger)
        assert self.admin.refusal("POST", f"/groups/{local_group}/members", userId=colleague) == ESCALATION
        self.admin.patch(f"/organizations/{self.customer}", defaultRoleId=ledger)
        assert self.admin.refusal("POST", f"/organizations/{self.customer}/members", userId=colleague) == ESCALATION

    def test_nor_by_inviting_a_colleague(self, tenant, ledger):
        colleague = tenant.person(organizationId=self.parent)
        self.admin.post("/invitations", email=colleague.email, role=ledger, organizationId=self.customer)
        browser = tenant.signed_in(colleague).browser
        assert browser.get(tenant.server.mailed_link(colleague.email)).submit("Accept").status == 409
        assert tenant.permissions(colleague.id, self.customer) == []

    def test_nor_by_widening_a_role_that_a_colleague_has_there(self, tenant, ledger):
        role = tenant.role(organizationId=self.parent)
        self.admin.post(
            "/assignments", principalId=tenant.user(organizationId=self.parent), roleId=role, scopeId=self.customer
        )
        assert self.admin.refusal("PATCH", f"/roles/{role}", permissions=["ledger:read"]) == ESCALATION

    def test_nor_by_taking_over_one_of_its_people(self, tenant, ledger):
        local = tenant.user(organizationId=self.customer, role=ledger)
        assert self.admin.refusal("PATCH", f"/users/{local}", password=PASSWORD) == (403, "takeover")
        assert self.admin.refusal("PATCH", f"/users/{local}", email=new_address()) == (403, "takeover")

    def test_nor_by_choosing_the_password_of_the_admin_whom_they_appoint(self, tenant):
        appointment = {"role": "tenant_admin", "password": PASSWORD}
        assert self.admin.refusal(
            "POST", "/users", email=new_address(), organizationId=self.customer, **appointment
        ) == (403, "takeover")
        assert self.admin.refusal("PATCH", f"/users/{tenant.user(organizationId=self.customer)}", **appointment) == (
            403,
            "takeover",
        )

    def test_a_preview_does_not_name_the_resellers_people_to_the_customer(self, tenant):
        local = tenant.machine("tenant_admin", organizationId=self.customer)
        closing = {"policy": {"parentVisibility": {"userManagement": "no_access"}}}
        for api in (local, tenant.server.platform.machine("platform_operator").in_tenant(tenant.id)):
            preview = api.expect([200], "PATCH", f"/organizations/{self.customer}", closing, dryRun=True)
            assert (preview["lost"], preview["totals"]["usersLosing"]) == ([], 1)


def test_a_temporary_admin_cannot_reshape_the_tree_around_a_lasting_role(tenant):
    own, other = tenant.organization(), tenant.organization()
    closed = tenant.organization(parentId=own, preset="free_tier")
    temp = tenant.machine("tenant_admin", organizationId=own)
    tenant.assign(temp.id, "tenant_admin", tenant.id, expiresAt=in_hours(1))
    assert temp.refusal("PATCH", f"/organizations/{other}", parentId=own) == (403, "tenant_admin_required")
    assert (
        temp.refusal("PATCH", f"/organizations/{closed}", policy={"parentVisibility": {"orgData": "full_access"}})
        == ESCALATION
    )


def test_nobody_shares_a_resource_with_themselves(tenant):
    parent = tenant.organization()
    child, model = (
        tenant.organization(parentId=parent, preset="managed_customer"),
        tenant.scope("llm", "m", parentId=parent),
    )
    tenant.api.post("/permissions", **{"name": "llm:use", "class": "llmKeys"})
    keeper = tenant.machine(tenant.role("scope:write"), organizationId=parent)
    assignment = tenant.assign(keeper.id, tenant.role("llm:use"), child)
    assert keeper.refusal("PATCH", f"/scopes/{model}", shared=True) == ESCALATION
    tenant.api.delete(f"/assignments/{assignment}")
    keeper.patch(f"/scopes/{model}", shared=True)


def test_a_token_for_an_organization_cannot_widen_a_key_for_the_tenant(tenant):
    person = tenant.person("tenant_admin")
    key = tenant.api_as(person).post("/api-keys", name="Narrow", permissions=["user:read"])["id"]
    token = tenant.api_as(person, tenant.organization())
    assert token.refusal("PATCH", f"/api-keys/{key}", permissions=None) == ESCALATION
