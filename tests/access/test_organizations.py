"""Nested organizations: presets, boundaries, members, moving and archiving."""

import pytest

from tests.support.browser import new_address
from tests.support.races import together

NOT_YOUR_SIDE = (403, "not_your_side")


def test_a_preset_sets_the_first_values_and_a_patch_merges(tenant):
    made = tenant.api.post("/organizations", name="Reseller", slug="reseller", preset="reseller")
    usage = dict.fromkeys(("connections", "llmKeys", "sharedContent"), "usage_access")
    assert (made["canHaveChildOrgs"], made["parentId"], made["status"]) == (True, None, "active")
    assert made["policy"] == {
        "parentVisibility": {"userManagement": "full_access", "orgData": "no_access"},
        "childVisibility": {"orgData": "no_access", **usage},
        "orgVisibility": {"userManagement": "full_access", "orgData": "full_access"},
    }

    changed = tenant.api.patch("/organizations/reseller", policy={"childVisibility": {"llmKeys": "no_access"}})

    made["policy"]["childVisibility"]["llmKeys"] = "no_access"
    assert changed["policy"] == made["policy"]
    assert tenant.api.ids("/organization-presets", canHaveChildOrgs=False) == {"managed_customer", "free_tier"}


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"canHaveChildOrgs": False}, "can't be changed"),
        ({"policy": {"parentVisibility": {"orgDta": "no_access"}}}, "Did you mean 'orgData'"),
        ({"policy": {"parentVisibility": {"orgData": "none"}}}, "no_access"),
        ({"slug": "under_score"}, "hyphens"),
    ],
)
def test_a_bad_change_names_its_cause(tenant, body, cause):
    assert cause in tenant.api.expect([422], "PATCH", f"/organizations/{tenant.organization()}", body)["detail"]


class TestPolicies:
    @pytest.fixture(autouse=True)
    def family(self, tenant):
        self.parent = tenant.organization()
        self.child = tenant.organization(parentId=self.parent)
        self.above, self.own = (
            tenant.machine("tenant_admin", organizationId=each) for each in (self.parent, self.child)
        )
        self.path = f"/organizations/{self.child}"

    def test_either_side_narrows_but_only_the_organization_opens_itself(self):
        closed, opened = ({"parentVisibility": {"orgData": level}} for level in ("no_access", "view_access"))
        self.above.patch(self.path, policy=closed)
        assert self.above.refusal("PATCH", self.path, policy=opened) == NOT_YOUR_SIDE
        assert (
            self.above.refusal("PATCH", self.path, policy={"parentVisibility": {"llmKeys": "view_access"}})
            == NOT_YOUR_SIDE
        )
        self.own.patch(self.path, policy=opened)

    def test_either_side_narrows_but_only_the_parent_shares_more(self):
        closed, opened = ({"childVisibility": {"llmKeys": level}} for level in ("no_access", "usage_access"))
        assert self.own.refusal("PATCH", self.path, policy=opened) == NOT_YOUR_SIDE
        self.above.patch(self.path, policy=opened)
        self.own.patch(self.path, policy=closed)

    def test_the_own_cap_is_the_organizations_alone(self):
        cap = {"orgVisibility": {"orgData": "view_access"}}
        assert self.above.refusal("PATCH", self.path, policy=cap) == NOT_YOUR_SIDE
        self.own.patch(self.path, policy=cap)

    def test_a_lock_leaves_it_to_the_tenant(self, tenant):
        narrower, needs_admin = {"parentVisibility": {"orgData": "no_access"}}, (403, "tenant_admin_required")
        assert self.own.refusal("PATCH", self.path, policyLocked=True) == needs_admin
        tenant.api.patch(self.path, policyLocked=True)
        for api in (self.own, self.above):
            assert api.refusal("PATCH", self.path, policy=narrower) == needs_admin
            assert api.refusal("PATCH", self.path, policy=narrower, policyLocked=False) == needs_admin
        tenant.api.patch(self.path, policy=narrower)

    def test_lists_and_counts_leave_out_what_a_boundary_hides(self, tenant):
        inside = {
            "/users": tenant.user(organizationId=self.child),
            "/groups": tenant.group(organizationId=self.child),
            "/roles": tenant.role(organizationId=self.child),
            "/scopes": tenant.scope("book", "b", parentId=self.child),
            "/organizations": tenant.organization(parentId=self.child),
            "/service-accounts": self.own.id,
            "/api-keys": self.own.list("/api-keys")[0]["id"],
            "/assignments": self.own.list("/assignments")[0]["id"],
            "/invitations": self.own.post("/invitations", email=new_address(), organizationId=self.child)["id"],
        }
        assert all(id in self.above.ids(path) for path, id in inside.items())

        self.own.patch(self.path, policy={"parentVisibility": {"userManagement": "no_access"}})

        for path, id in inside.items():
            page = self.above.get(path, limit=1000)
            assert id not in {each["id"] for each in page["data"]}, path
            assert page["meta"]["total"] == len(page["data"])
            assert self.above.refusal("GET", f"{path}/{id}") == (404, "not_found")
        assert self.above.ids("/roles/tenant_admin/holders") == {self.above.id}
        self.above.patch(self.path, policy={"childVisibility": {"llmKeys": "no_access"}})
        assert self.above.refusal("PATCH", self.path, name="Mine", policy={})[0] == 404

    def test_nothing_reaches_up_or_sideways(self, tenant):
        sibling = tenant.organization(parentId=self.parent)
        for other in (self.parent, sibling):
            assert self.own.refusal("GET", f"/organizations/{other}") == (404, "not_found")
            assert self.own.refusal("GET", f"/users/{tenant.user(organizationId=other)}") == (404, "not_found")
            assert self.own.refusal("POST", "/users", email=new_address(), organizationId=other) == (404, "not_found")
        assert self.own.refusal("POST", "/users", email=new_address()) == (403, "forbidden")
        assert self.own.refusal("GET", "/clients") == self.own.refusal("GET", "/settings") == (403, "forbidden")

    def test_moving_archiving_and_deleting_are_the_tenants(self, tenant):
        for change in ({"parentId": tenant.organization(parentId=self.parent)}, {"status": "archived"}):
            assert self.above.refusal("PATCH", self.path, **change) == (403, "tenant_admin_required")
        assert self.above.refusal("DELETE", self.path) == (403, "tenant_admin_required")


def test_an_organizations_role_and_group_stay_inside_it(tenant):
    organization = tenant.organization()
    role, group = tenant.role(organizationId=organization), tenant.group(organizationId=organization)
    for scope in (tenant.id, tenant.organization()):
        for principal, given in ((tenant.user(), role), (group, "user")):
            assert tenant.api.refusal("POST", "/assignments", principalId=principal, roleId=given, scopeId=scope) == (
                422,
                "outside_organization",
            )
    assert tenant.api.refusal("POST", "/organizations", name="X", slug="x", defaultRoleId=role) == (
        422,
        "outside_organization",
    )
    tenant.assign(group, role, tenant.organization(parentId=organization))


def test_ending_a_membership_ends_what_came_with_it_and_nothing_else(tenant):
    organization, other, user = tenant.organization(defaultRoleId="user"), tenant.organization(), tenant.user()
    child = tenant.organization(parentId=organization, defaultRoleId="user")
    book, role = tenant.scope("book", "b", parentId=child), tenant.role("book:read")
    for each in (organization, child, other):
        tenant.api.post(f"/organizations/{each}/members", userId=user, roles=[role])
    tenant.assign(tenant.group(user, organizationId=child), "user")
    tenant.api.post(f"/users/{user}/grants", resourceType="book", resourceId=book, permissions=["read"])

    tenant.api.delete(f"/organizations/{organization}/members/{user}")
    assert tenant.permissions(user, organization) == []
    assert "book:read" in tenant.permissions(user, book)  # the child's membership is the child's to end
    tenant.api.delete(f"/organizations/{child}/members/{user}")

    assert tenant.permissions(user, book) == tenant.api.list(f"/users/{user}/grants") == []
    assert tenant.api.ids(f"/users/{user}/organizations") == {other}
    assert tenant.permissions(user, other) == ["book:read"]
    counts = [len(tenant.events(kind, targetId=user)) for kind in ("organization.member_removed", "user.grant_removed")]
    assert counts == [2, 1]


def test_nobody_leaves_their_home(tenant):
    organization = tenant.organization()
    user = tenant.user(organizationId=organization)
    assert tenant.api.refusal("DELETE", f"/organizations/{organization}/members/{user}") == (409, "home_organization")
    assert tenant.api.refusal("DELETE", f"/organizations/{organization}") == (409, "not_empty")
    tenant.api.delete(f"/users/{user}")
    tenant.api.delete(f"/organizations/{organization}")
    assert tenant.api.refusal("GET", f"/organizations/{organization}") == (404, "not_found")


def test_a_move_ends_what_belonged_to_former_ancestors_and_keeps_the_rest(tenant):
    top = tenant.organization()
    old, new = (tenant.organization(parentId=top) for _ in range(2))
    their_role, plain = tenant.role("book:read", organizationId=old), tenant.role("book:list")
    moved = tenant.organization(parentId=old, defaultRoleId=their_role)
    local, staff, boss = (tenant.user(organizationId=each) for each in (moved, old, top))
    tenant.api.patch(f"/users/{local}", role=their_role)
    tenant.api.post(f"/organizations/{moved}/members", userId=staff, roles=[plain])
    tenant.assign(tenant.group(local, organizationId=old), "user", moved)
    local_group = tenant.group(staff, organizationId=moved)
    kept = {tenant.assign(each, plain, moved) for each in (local, boss, local_group)}

    shown = tenant.api.patch(f"/organizations/{moved}", parentId=new)

    assert (shown["parentId"], shown["defaultRoleId"]) == (new, None)
    assert tenant.api.ids("/assignments", scopeId=moved) == kept
    assert (tenant.permissions(local), tenant.permissions(staff, moved)) == (["book:list"], [])
    assert tenant.api.get(f"/users/{local}")["role"] is None


def test_the_tree_has_no_cycle_no_child_of_a_leaf_and_sixteen_levels(tenant):
    chain = [tenant.organization()]
    for _ in range(15):
        chain.append(tenant.organization(parentId=chain[-1]))
    leaf, branch = tenant.organization(preset="free_tier"), tenant.organization()
    tenant.scope("book", "b", parentId=branch)

    assert tenant.api.refusal("POST", "/scopes", type="book", key="b", parentId=chain[-1]) == (422, "too_deep")
    for moved, parent, code in [
        (chain[0], chain[3], "cycle"),
        (leaf, leaf, "cycle"),
        (branch, leaf, "leaf_organization"),
        (branch, chain[-2], "too_deep"),
    ]:
        assert tenant.api.refusal("PATCH", f"/organizations/{moved}", parentId=parent) == (422, code)
    assert tenant.api.refusal("POST", "/organizations", name="X", slug="x", parentId=leaf) == (422, "leaf_organization")


def test_racing_moves_make_no_cycle(cluster):
    tenant = cluster.tenant()
    for _ in range(4):
        pair = tenant.organization(), tenant.organization()
        calls = (
            lambda one=one, other=other: (
                tenant.api.send("PATCH", f"/organizations/{one}", {"parentId": other}).status_code
            )
            for one, other in (pair, pair[::-1])
        )
        assert sorted(together(*calls)) == [200, 422]


def test_nothing_counts_under_an_archived_organization_until_it_is_restored(tenant):
    parent = tenant.organization()
    child = tenant.organization(parentId=parent)
    admin, staff = tenant.machine("tenant_admin", organizationId=child), tenant.user(role="user")

    tenant.api.patch(f"/organizations/{parent}", status="archived")

    assert admin.refusal("GET", "/users") == (403, "forbidden")
    assert tenant.permissions(staff, child) == []
    tenant.api.patch(f"/organizations/{parent}", status="active")
    assert admin.ids("/organizations") == {child}


def test_a_resources_key_is_unique_only_under_its_parent_and_deleting_takes_the_branch(tenant):
    workspace, user = tenant.scope("workspace", "eng"), tenant.user()
    solution = tenant.api.post("/scopes", type="solution", key="crm", parentId=workspace)
    tenant.scope("solution", "crm")
    tenant.assign(user, "user", solution["id"])
    assert solution["path"] == "workspace:eng/solution:crm"
    assert tenant.api.refusal("POST", "/scopes", type="solution", key="crm", parentId=workspace) == (409, "key_taken")
    assert tenant.api.refusal("POST", "/scopes", type="solution", key="a/b")[0] == 422
    assert tenant.api.refusal("DELETE", f"/scopes/{tenant.id}") == (404, "not_found")

    tenant.api.delete(f"/scopes/{workspace}")

    assert tenant.api.refusal("GET", f"/scopes/{solution['id']}") == (404, "not_found")
    assert tenant.api.list(f"/users/{user}/roles") == []


def test_a_resource_that_changes_owner_leaves_the_old_owners_guests_behind(tenant):
    old, new = tenant.organization(), tenant.organization()
    book, guest, of_both = tenant.scope("book", "b", parentId=old), tenant.user(), tenant.user()
    for organization, user in ((old, guest), (old, of_both), (new, of_both)):
        tenant.api.post(f"/organizations/{organization}/members", userId=user)
    for user in (guest, of_both):
        tenant.assign(user, "user", book)
    tenant.api.patch(f"/scopes/{book}", parentId=new)
    assert [each["principalId"] for each in tenant.api.list("/assignments", scopeId=book)] == [of_both]


def test_a_customers_key_does_not_make_the_tenants_ambiguous(tenant):
    own = tenant.scope("environment", "staging")
    tenant.scope("environment", "staging", parentId=tenant.organization())
    assert tenant.api.ids(f"/users/{tenant.user(role='user', environmentIds=['staging'])}/environments") == {own}
