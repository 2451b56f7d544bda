"""Custom permissions and roles, and the two platform roles."""

import pytest

from tests.support.api import Api
from tests.support.browser import new_address
from tests.support.databases import dump


def test_a_permission_gets_its_class_and_level_from_its_name(tenant):
    made = [tenant.api.post("/permissions", name=f"invoice:{action}") for action in ("read", "run", "use", "approve")]
    assert [(each["class"], each["level"]) for each in made] == [
        ("orgData", level) for level in ("view", "usage", "usage", "full")
    ]
    assert tenant.api.refusal("POST", "/permissions", name="invoice:read") == (409, "name_taken")


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("/permissions", {"name": "admin"}),
        ("/permissions", {"name": "system:anything"}),
        ("/permissions", {"name": "invoice:*"}),
        ("/permissions", {"name": "a:b", "implies": ["admin"]}),
        ("/permissions", {"name": "a:b", "implies": ["system:admin"]}),
        ("/permissions", {"name": "a:b", "class": "*"}),
        ("/roles", {"name": "R", "permissions": ["system:admin"]}),
        ("/roles", {"name": "R", "permissions": ["no:such"]}),
        ("/roles", {"name": "R", "key": "a/b"}),
        ("/roles", {"name": "R", "permissions": ["admin"], "conditions": {"user:read": {"a": [1]}}}),
        ("/roles", {"name": "R", "conditions": {"user:read": {"a": [1]}}}),
        ("/roles", {"name": "R", "permissions": ["user:read"], "conditions": {"user:read": {"a": []}}}),
        ("/roles", {"name": "R", "permissions": ["user:read"], "conditions": {"user:read": {"a": ["$subject.name"]}}}),
    ],
)
def test_wildcards_stay_reserved_and_nonsense_is_refused(server, tenant, path, body):
    assert tenant.api.refusal("POST", path, **body)[0] == server.operator.refusal("POST", path, **body)[0] == 422


def test_implication_is_followed_through_chains_and_cycles_and_changes_at_once(tenant):
    tenant.api.post("/permissions", name="doc:view")
    tenant.api.post("/permissions", name="doc:edit", implies=["doc:view"])
    tenant.api.post("/permissions", name="doc:own", implies=["doc:edit"])
    user = tenant.user(role=tenant.role("doc:edit"))
    assert tenant.permissions(user) == ["doc:edit", "doc:view"]

    tenant.api.patch("/permissions/doc:view", implies=["doc:own"])

    assert tenant.permissions(user) == ["doc:edit", "doc:own", "doc:view"]
    assert tenant.api.refusal("DELETE", "/permissions/doc:view") == (409, "in_use")


def test_built_ins_cannot_be_changed_or_deleted(tenant):
    for method, path, body in [
        ("PATCH", "/roles/user", {"name": "Mine"}),
        ("PUT", "/roles/user/permissions", {"permissions": ["admin"]}),
        ("DELETE", "/roles/tenant_admin", {}),
        ("PATCH", "/permissions/role:write", {"class": "orgData"}),
        ("DELETE", "/permissions/feature:read", {}),
    ]:
        assert tenant.api.refusal(method, path, **body) == (409, "built_in")


def test_a_role_gets_a_key_from_its_name(tenant):
    assert tenant.api.post("/roles", name="Café Manager (EU)")["key"] == tenant.api.get("/roles/cafe_manager_eu")["key"]
    assert tenant.api.refusal("POST", "/roles", name="CAFE manager eu") == (409, "key_taken")
    assert tenant.api.post("/roles", name="管理者")["key"].startswith("role_")


def test_a_role_that_is_not_approved_confers_nothing_and_cannot_be_assigned(tenant):
    organization = tenant.organization()
    role, admin = (
        tenant.role("wiki:read", organizationId=organization),
        tenant.machine("tenant_admin", organizationId=organization),
    )
    holder = tenant.user(organizationId=organization, role=role)

    admin.patch(f"/roles/{role}", approved=False)

    assert tenant.permissions(holder) == []
    assert admin.refusal("POST", f"/users/{tenant.user(organizationId=organization)}/roles", roleId=role) == (
        422,
        "role_not_approved",
    )
    admin.patch(f"/roles/{role}", approved=True)
    assert tenant.permissions(holder) == ["wiki:read"]


def test_an_organization_cannot_shadow_a_key(tenant):
    organization = tenant.organization()
    tenant.role("admin", key="user", organizationId=organization)
    assert tenant.permissions(tenant.user(organizationId=organization, role="user")) == ["content:read", "user:read"]


def test_a_builder_manages_only_their_own_keys(server):
    tenant = server.tenant("solution-platform", mfaPolicy="optional")
    builder, machine = tenant.actor("solution_builder"), tenant.machine()
    own, (other,) = builder.post("/api-keys", name="Mine")["id"], tenant.api.ids("/api-keys", q="Key")
    assert builder.ids("/api-keys") == {own}
    assert builder.refusal("DELETE", f"/api-keys/{other}") == (403, "forbidden")
    assert builder.refusal("POST", "/api-keys", name="Theirs", serviceAccountId=machine.id) == (403, "forbidden")
    assert tenant.actor("viewer").refusal("POST", "/api-keys", name="Mine") == (403, "forbidden")


def test_an_operator_arranges_tenants_but_reads_nobodys_users(server, tenant):
    operator = server.platform.machine("platform_operator")
    made = operator.post("/tenants", slug=new_address()[:10], name="New")
    assert operator.patch(f"/tenants/{made['id']}", status="suspended")["status"] == "suspended"

    inside, user = operator.in_tenant(tenant.slug), tenant.user()
    organization = inside.post("/organizations", name="Made", slug="made")["id"]
    policy = {"parentVisibility": {"orgData": "no_access"}}
    inside.patch(f"/organizations/{organization}", parentId=tenant.organization(), policy=policy, status="archived")

    for path in (
        "/users",
        f"/users/{user}",
        "/groups",
        "/audit-events",
        "/clients",
        f"/organizations/{organization}/members",
    ):
        assert inside.refusal("GET", path) == (403, "forbidden")
    assert inside.refusal("PATCH", f"/organizations/{organization}", defaultRoleId="tenant_admin") == (403, "forbidden")
    assert (
        operator.refusal("DELETE", f"/tenants/{made['id']}") == operator.refusal("GET", "/users") == (403, "forbidden")
    )


def test_an_admin_of_the_platform_tenant_is_no_platform_admin(server, tenant):
    admin = server.platform.machine("tenant_admin")
    operator = server.operator.get("/users/me")["id"]
    for role in ("platform_admin", "platform_operator"):
        assert admin.refusal("POST", "/assignments", principalId=server.platform.user(), roleId=role) == (
            403,
            "escalation",
        )
    assert admin.refusal("POST", f"/users/{operator}/reset-mfa") == (403, "takeover")
    assert admin.refusal("POST", "/tenants", slug="mine", name="Mine") == (403, "operator_required")
    assert admin.in_tenant(tenant.slug).refusal("GET", "/users") == (404, "not_found")
    assert admin.ids("/tenants") == {server.platform.id}


def test_a_platform_admins_key_is_narrowed_in_every_tenant(server, tenant):
    key = Api(server.url, server.operator.post("/api-keys", name="Reader", permissions=["user:read"])["secret"])
    key.in_tenant(tenant.id).get("/users")
    assert key.in_tenant(tenant.id).refusal("POST", "/users", email=new_address()) == (403, "forbidden")
    assert key.refusal("POST", "/tenants", slug="mine", name="Mine") == (403, "operator_required")


def test_a_tenants_admin_keeps_to_their_tenant(server):
    tenant, other = server.tenant(), server.tenant()
    admin = tenant.machine("tenant_admin")
    assert admin.ids("/tenants") == {tenant.id}
    assert admin.patch(f"/tenants/{tenant.id}", name="Renamed")["name"] == "Renamed"
    assert admin.refusal("PATCH", f"/tenants/{tenant.id}", status="suspended") == (403, "operator_required")
    for named in (other.slug, "platform", "no-such"):
        assert admin.in_tenant(named).refusal("GET", "/users") == (404, "not_found")


def test_one_address_has_separate_accounts_in_two_tenants_and_deleting_one_leaves_nothing(server, tenant):
    doomed, email = server.tenant("managed-services"), new_address()
    kept = tenant.user(email=email, role="user")
    doomed.application().sign_in(
        doomed.person("org_admin", email=email, organizationId=doomed.organization(defaultRoleId="org_user"))
    )

    server.operator.delete(f"/tenants/{doomed.id}")

    assert not any(dump(server.database_url, doomed.id).values())
    assert tenant.permissions(kept) == ["content:read", "user:read"]
    assert len(server.platform.events("tenant.deleted", targetId=doomed.id)) == 1
    assert server.operator.refusal("DELETE", "/tenants/platform") == (409, "built_in")


def test_true_and_one_are_different_conditions(tenant):
    role = tenant.role("user:read", conditions={"user:read": {"flag": [1]}})
    tenant.api.patch(f"/roles/{role}", conditions={"user:read": {"flag": [True]}})
    assert tenant.api.get(f"/roles/{role}")["conditions"]["user:read"]["flag"][0] is True


def test_an_invitation_outlives_an_environment_but_not_its_role(tenant):
    role, kept, gone = tenant.role(), tenant.scope("environment", "kept"), tenant.scope("environment", "gone")
    invitation = tenant.api.post("/invitations", email=new_address(), role=role, environmentIds=[kept, gone])["id"]
    tenant.api.delete(f"/scopes/{gone}")
    assert tenant.api.post(f"/invitations/{invitation}/resend")["environmentIds"] == [kept]
    tenant.api.delete(f"/roles/{role}")
    assert tenant.api.refusal("GET", f"/invitations/{invitation}") == (404, "not_found")
