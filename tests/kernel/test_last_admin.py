"""A tenant or an organization keeps one active person whose `admin` doesn't expire."""

import re
from datetime import timedelta

import pytest

from idp.core import clock
from tests.support.browser import PASSWORD, Person
from tests.support.races import together

LAST_ADMIN = (409, "last_admin")


def tomorrow():
    return (clock.now() + timedelta(days=1)).isoformat()


def test_no_path_takes_away_a_tenants_last_admin(server):
    tenant = server.tenant()
    user = tenant.user()
    assignment = tenant.assign(user, "tenant_admin")
    # None of these counts as another admin.
    tenant.machine("tenant_admin")
    tenant.assign(tenant.user(), "tenant_admin", expiresAt=tomorrow())
    tenant.user(active=False, role="tenant_admin")
    tenant.user(organizationId=tenant.organization(), role="tenant_admin")

    for method, path, body in [
        ("DELETE", f"/users/{user}", {}),
        ("DELETE", f"/users/{user}?force=true", {}),
        ("DELETE", f"/users/{user}?dryRun=true", {}),
        ("PATCH", f"/users/{user}", {"active": False}),
        ("DELETE", f"/users/{user}/roles/tenant_admin", {}),
        ("DELETE", f"/assignments/{assignment}", {}),
        ("PATCH", f"/assignments/{assignment}", {"expiresAt": tomorrow()}),
    ]:
        assert tenant.api.refusal(method, path, **body) == LAST_ADMIN, path
    assert tenant.permissions(user) == ["admin"]

    successor = tenant.user(role="tenant_admin")
    tenant.api.delete(f"/users/{user}")
    for change in ({"role": "user"}, {"role": None}, {"accessScope": "scoped"}):
        assert tenant.api.refusal("PATCH", f"/users/{successor}", **change) == LAST_ADMIN


def test_nor_when_the_role_comes_through_a_group_or_a_custom_role(server):
    tenant = server.tenant()
    user, role = tenant.user(), tenant.role("admin")
    group = tenant.group(user)
    tenant.assign(group, role)
    for method, path, body in [
        ("DELETE", f"/groups/{group}/members/{user}", {}),
        ("DELETE", f"/groups/{group}/roles/{role}", {}),
        ("DELETE", f"/groups/{group}", {}),
        ("DELETE", f"/roles/{role}", {}),
        ("PATCH", f"/roles/{role}", {"permissions": ["user:read"]}),
        ("PATCH", f"/roles/{role}", {"approved": False}),
    ]:
        assert tenant.api.refusal(method, path, **body) == LAST_ADMIN, (path, body)


def test_only_an_admin_of_the_tenant_can_force_it_for_an_organization(tenant):
    organization, admin = tenant.organization(), tenant.person()
    tenant.api.post(f"/organizations/{organization}/members", userId=admin.id, roles=["tenant_admin"])
    membership = f"/organizations/{organization}/members/{admin.id}"

    assert tenant.api.refusal("PUT", f"{membership}/roles", roles=["user"]) == LAST_ADMIN
    assert tenant.api.refusal("DELETE", membership) == LAST_ADMIN
    assert tenant.api_as(admin).refusal("DELETE", f"{membership}?force=true") == LAST_ADMIN
    tenant.api.put(f"{membership}/roles", roles=[tenant.role("admin")])

    tenant.api.delete(membership, force=True)
    assert len(tenant.events("organization.admin_missing", targetId=organization)) == 1


def test_a_default_role_and_a_move_are_guarded_too(tenant):
    organization = tenant.organization(defaultRoleId="tenant_admin")
    tenant.user(organizationId=organization)
    assert tenant.api.refusal("PATCH", f"/organizations/{organization}", defaultRoleId=None) == LAST_ADMIN

    parent = tenant.organization()
    child = tenant.organization(parentId=parent)
    tenant.assign(tenant.user(organizationId=parent), "tenant_admin", child)
    assert tenant.api.refusal("PATCH", f"/organizations/{child}", parentId=None) == LAST_ADMIN


def test_the_platform_keeps_a_platform_admin_even_beside_a_tenant_admin(installation):
    with installation.serving_in_process() as server:
        server.platform.user(role="tenant_admin")
        operator = server.operator.get("/users/me")["id"]
        assert server.operator.refusal("DELETE", f"/users/{operator}/roles/platform_admin") == LAST_ADMIN


@pytest.mark.parametrize("level", ["tenant", "organization"])
def test_of_racing_removals_all_but_one_succeed(cluster, level):
    tenant = cluster.tenant()
    home = tenant.organization() if level == "organization" else None
    survivor = tenant.user(organizationId=home, role="tenant_admin")
    for _ in range(3):
        admins = [survivor, *(tenant.user(organizationId=home, role="tenant_admin") for _ in range(3))]
        bodies = [("DELETE", None), ("PATCH", {"active": False}), ("PATCH", {"role": "user"}), ("DELETE", None)]
        calls = (
            lambda user=user, call=call: tenant.api.send(call[0], f"/users/{user}", call[1]).status_code
            for user, call in zip(admins, bodies, strict=True)
        )
        statuses = together(*calls)
        assert (statuses.count(409), sum(status < 300 for status in statuses)) == (1, 3)
        survivor = admins[statuses.index(409)]
        assert tenant.permissions(survivor) == ["admin"]


def test_two_admins_who_demote_each_other_at_once_are_judged_one_after_the_other(cluster):
    tenant = cluster.tenant()
    for _ in range(5):
        one, other = tenant.machine("tenant_admin"), tenant.machine("tenant_admin")
        own = {api.id: tenant.api.list("/assignments", principalId=api.id)[0]["id"] for api in (one, other)}
        calls = (
            lambda actor=actor, path=f"/assignments/{own[target.id]}": actor.send("DELETE", path).status_code
            for actor, target in ((one, other), (other, one))
        )
        assert sorted(together(*calls)) == [204, 403]


def test_a_role_is_not_widened_and_joined_in_one_race(cluster):
    """Each step is allowed by itself, and whichever comes second would be an escalation."""
    tenant = cluster.tenant()
    tenant.role("ledger:read")
    clerk = tenant.machine(tenant.role("role:write"))
    for _ in range(5):
        role = tenant.role()
        statuses = together(
            lambda role=role: clerk.send("PATCH", f"/roles/{role}", {"permissions": ["ledger:read"]}).status_code,
            lambda role=role: clerk.send("POST", "/assignments", {"principalId": clerk.id, "roleId": role}).status_code,
        )
        assert statuses in ([200, 403], [403, 201])


def test_recover_lets_someone_back_in_and_is_audited(server):
    tenant = server.tenant()
    person = tenant.person()
    tenant.signed_in(person)
    tenant.api.patch(f"/users/{person.id}", active=False)
    tenant.api.patch("/settings", ipAllowlist=["192.0.2.1"])

    options = ("--tenant", tenant.slug, "--email", person.email.upper(), "--reset-mfa", "--clear-ip-allowlist")
    link = re.search(r"http\S+", server.run("recover", *options).stdout)[0]

    browser = tenant.browser()
    page = browser.second_factor(browser.get(link).submit(password=PASSWORD + "!"), Person(person.email))
    assert (page.status, page.url.startswith(tenant.issuer), page.asks_for("username")) == (200, True, False)
    assert tenant.permissions(person.id) == ["admin"]
    assert [(event["actorType"], event["targetId"]) for event in tenant.events("tenant.recovered")] == [
        ("system", person.id)
    ]
