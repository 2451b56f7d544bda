"""A list shows all that its reader may see."""

from tests.support.browser import PASSWORD, new_address


def test_a_manager_of_one_environment_lists_its_users_and_events(server):
    tenant = server.tenant("agent-governance")
    staging, production = tenant.scope("environment", "staging"), tenant.scope("environment", "production")
    manager, role = tenant.machine(), tenant.role("user:read", "audit:read")
    tenant.assign(manager.id, role, staging)
    inside, outside = tenant.user(), tenant.user()
    tenant.assign(inside, role, staging)
    tenant.assign(outside, role, production)
    assert manager.ids("/users") == {inside}
    about = {each["targetId"] for each in manager.list("/audit-events")}
    assert (inside in about, outside in about) == (True, False)


def test_a_tenant_level_users_roles_in_organizations_are_among_their_sources(tenant, acme, clerk):
    user = tenant.user()
    tenant.api.post(f"/organizations/{acme.organization}/members", userId=user)
    tenant.assign(user, clerk, acme.organization)
    (source,) = tenant.api.get(f"/users/{user}/permissions")["sources"]
    assert (source["scopeId"], source["permissions"]) == (acme.organization, ["billing:read"])


def test_the_history_names_who_invited_and_which_group_was_joined(server, tenant, acme, clerk):
    acme.admin.post("/invitations", email=acme.at("eva"), organizationId=acme.organization, role=clerk)
    tenant.browser().get(server.mailed_link(acme.at("eva"))).submit(password=PASSWORD)
    eva = acme.push(acme.at("eva"))
    acme.give(clerk, eva, name="Billing team")
    assert [each["actorId"] for each in tenant.events("user.role_changed", targetId=eva)] == [acme.admin.id]
    assert "Joined a group Billing team" in acme.admin.browser.get(f"{tenant.issuer}/console/users/{eva}/history").text


def test_a_catalogs_own_permissions_do_what_they_say(server):
    security, governance, platform = map(server.tenant, ("agent-security", "agent-governance", "solution-platform"))
    assert security.machine(security.role("tenant:read")).get("/settings")["mfaPolicy"]

    inviter = platform.machine(platform.role("user:update"))
    assert {inviter.post("/invitations", email=new_address())["id"]} == inviter.ids("/invitations")
    for tenant, permission in ((governance, "agent:register"), (platform, "solution:create")):
        api = tenant.machine(tenant.role(permission))
        assert api.post("/scopes", type=permission.partition(":")[0], key="first")["key"] == "first"
        assert api.refusal("POST", "/scopes", type="environment", key="other")[0] == 403


def test_a_role_change_is_in_the_log_of_the_home_that_made_it(tenant, acme, globex):
    guest = tenant.person(email=globex.at("cfo"), organizationId=acme.organization)
    assert globex.push(guest.email) == guest.id
    role = acme.admin.post("/roles", name="Buyers", permissions=["user:read"], organizationId=acme.organization)
    acme.admin.patch(f"/users/{guest.id}", role=role["id"], accessScope="scoped", environmentIds=[])
    seen = [
        each.admin.ids("/audit-events", eventType="user.role_changed", targetId=guest.id) for each in (acme, globex)
    ]
    assert list(map(len, seen)) == [1, 0]
