import re

import httpx
import pytest
import yaml

from idp.access.catalog import CHOICES
from idp.core.ids import new_id
from idp.services.kernel.callers import COMMAND_LINE
from idp.services.kernel.transactions import changing
from idp.services.people import groups, users
from idp.services.people.unchecked import group_writes
from tests.manifests.commands import EXAMPLE, ROOT, UNCHANGED, apply, attempt, export, refusal, trace

pytestmark = pytest.mark.thorough

CATALOGS = ROOT / "idp" / "access" / "catalogs"


def change(tenant):
    runtime = tenant.server.runtime
    return changing(runtime, runtime.find_tenant(tenant.slug), COMMAND_LINE)


def directory_group(tenant, name):
    with change(tenant) as ctx:
        return group_writes.add(ctx, ctx.place(None), name, "directory", new_id(), None)


def test_the_example_is_applied_once_and_its_secret_works(server, tenant):
    printed = server.run("apply", EXAMPLE, "--tenant", tenant.slug).stdout

    customer = tenant.api.get("/organizations/fjord-cafe")
    assert customer["parentId"] == tenant.api.get("/organizations/nordlys")["id"]
    assert customer["defaultRoleId"] == tenant.api.get("/roles/accountant")["id"]
    assert customer["policy"]["parentVisibility"]["orgData"] == "view_access"
    assert tenant.api.list("/scopes", type="account")[0]["path"].endswith("fjord-cafe/ledger:2030/account:0420")
    assert {
        (each["principalName"], each["roleKey"], each["scopeType"]) for each in tenant.api.list("/assignments")
    } == {
        ("Finance", "accountant", "tenant"),
        ("Managers", "approver", "ledger"),
    }
    assert len(tenant.events("role.created")) == 2

    client_id, secret = re.search(r"clientId: (\S+)\n.*shown only now: (\S+)", printed).groups()
    with httpx.Client(trust_env=False, verify=False) as http:
        url = http.get(f"{tenant.issuer}/.well-known/openid-configuration").json()["introspection_endpoint"]
        statuses = [http.post(url, data={"token": "x"}, auth=(client_id, each)).status_code for each in (secret, "x")]
    assert statuses == [200, 401]

    before, exported = trace(tenant), export(tenant)
    assert apply(tenant, EXAMPLE) == apply(tenant, exported) == UNCHANGED
    assert trace(tenant) == before
    assert not re.search(f"{secret}|tenant_admin|user:read|[0-9a-f]{{8}}-[0-9a-f]{{4}}-", exported)


def test_what_a_file_leaves_out_stays_and_ids_are_accepted(tenant):
    organization = tenant.organization(slug="acme")
    role, stage = tenant.role("a:read", key="reader", description="Kept"), tenant.scope("stage", "one")
    group, client = tenant.group(), tenant.api.post("/clients", name="Old", type="spa")["id"]
    file = {
        "roles": [{"key": "reader", "name": "Reader"}, {"name": "By Name", "organizationId": organization}],
        "scopes": [
            {"type": "step", "key": "b", "parentId": "stage:one/step:a"},
            {"type": "step", "key": "a", "parentId": stage},
        ],
        "mappings": [{"group": group, "roleId": role, "scopeId": stage}],
        "clients": [{"clientId": client, "name": "New"}],
    }
    assert 'name: "Old" -> "New"' in apply(tenant, file)
    assert apply(tenant, file) == UNCHANGED
    found = tenant.api.get("/roles/reader")
    assert (found["name"], found["description"], found["permissions"]) == ("Reader", "Kept", ["a:read"])
    assert tenant.api.get("/roles/by_name")["organizationId"] == organization
    assert [each["scopeId"] for each in tenant.api.list("/assignments", principalId=group)] == [stage]

    tenant.api.post("/clients", name="New", type="web")
    assert "Several clients have this name" in refusal(tenant, "clients: [{name: New}]")
    assert apply(tenant, export(tenant)) == UNCHANGED


def test_a_dry_run_says_who_gains_and_loses_and_changes_nothing(tenant):
    leaver = tenant.user(email="leaver@example.com")
    tenant.assign(leaver, tenant.role("a:read", "a:write", key="editor"))
    team = tenant.group(name="Team")
    with change(tenant) as ctx:
        members = [users.create(ctx, email=f"m{number}@example.com") for number in range(103)]
        group_writes.admit(ctx, groups.get(ctx, team), members)
    file = """
        roles: [{key: editor, permissions: [a:read]}]
        scopes: [{type: stage, key: new}]
        mappings: [{group: team, roleId: editor, scopeId: "stage:new"}]
        clients: [{name: App, type: web}]
    """
    before = trace(tenant), export(tenant)
    printed = apply(tenant, file, "--dry-run")
    assert (trace(tenant), export(tenant)) == before
    assert '~ role editor\n    permissions: ["a:read", "a:write"] -> ["a:read"]\n' in printed
    assert "103 accounts would gain access:\n    m0@example.com at stage:new: a:read\n" in printed
    assert printed.count("@example.com at stage:new") == 100
    assert "and 3 more, of 103 in all" in printed
    assert "1 account would lose access:\n    leaver@example.com at the tenant: a:write\n" in printed
    assert "Secret" not in printed

    assert apply(tenant, file).partition("\n\n")[0] == printed.partition("\n\n")[0]
    assert tenant.permissions(leaver) == ["a:read"]


def test_a_loss_at_a_boundary_shows_when_an_earlier_step_touched_the_same_person(tenant):
    parent = tenant.organization(slug="parent")
    for slug in ("one", "two"):
        tenant.organization(slug=slug, parentId=parent)
    tenant.assign(tenant.user(email="staff@example.com", organizationId=parent), tenant.role("a:read"), parent)
    closed = {"parentVisibility": {"orgData": "no_access"}}
    file = {"organizations": [{"slug": slug, "policy": closed} for slug in ("one", "two")]}
    assert "staff@example.com at one: a:read\n    staff@example.com at two: a:read" in apply(tenant, file, "--dry-run")


def test_a_parent_and_its_child_swap_places(tenant):
    apply(
        tenant,
        """
        organizations: [{slug: b, name: B, parentId: a}, {slug: a, name: A}]
        mappings: [{group: Staff, organizationId: a, roleId: user, scopeId: b}]
        """,
    )
    printed = apply(tenant, "organizations: [{slug: a, parentId: b}, {slug: b, parentId: null}]")
    assert "- mapping 'Staff' of a to user at b" in printed
    assert tenant.api.get("/organizations/a")["parentId"] == tenant.api.get("/organizations/b")["id"]


def test_the_last_admin_stays_unless_the_file_appoints_another(tenant):
    admin = tenant.user()
    tenant.group(admin, name="Heirs")
    tenant.assign(admin, tenant.role("admin", key="boss"))
    file = "roles:\n  - {key: other, name: Other}\n  - {key: boss, permissions: [user:read]}\n"
    for options in ([], ["--dry-run"]):
        assert "Line 3: roles: This would leave the tenant without an admin." in refusal(tenant, file, *options)
    apply(tenant, file + "mappings: [{group: Heirs, roleId: tenant_admin}]")
    assert tenant.api.get("/roles/boss")["permissions"] == ["user:read"]


def test_an_admin_role_that_is_not_approved_seats_nobody(tenant):
    member = tenant.user()
    tenant.group(member, name="Team")
    role = {"key": "boss", "name": "Boss", "permissions": ["admin"], "approved": False}
    apply(tenant, {"roles": [role], "mappings": [{"group": "Team", "roleId": "boss"}]})
    assert (len(tenant.api.list("/assignments")), tenant.permissions(member)) == (1, [])


def test_a_directorys_group_is_mapped_but_never_made(tenant):
    file = "mappings: [{group: sales, source: directory, roleId: user}]"
    assert "No directory of the tenant has a group 'sales'" in refusal(tenant, file)
    group = directory_group(tenant, "Sales")
    assert "Add `source: directory`" in refusal(tenant, "mappings: [{group: Sales, roleId: user}]")
    apply(tenant, file)
    assert [each["principalId"] for each in tenant.api.list("/assignments")] == [group.id]

    directory_group(tenant, "Sales")
    assert "More than one directory has a group 'sales'" in refusal(tenant, file)
    assert yaml.safe_load(export(tenant))["mappings"][0]["sourceId"] == group.source_id
    assert apply(tenant, export(tenant)) == UNCHANGED


def test_a_mapping_whose_end_has_passed_is_a_warning(tenant):
    result = attempt(tenant, "mappings: [{group: Temps, roleId: user, expiresAt: 2020-01-31T09:00:00Z}]")
    assert (result.stdout, tenant.api.list("/groups")) == (UNCHANGED, [])
    assert "Line 1: mappings.expiresAt: This has passed" in result.stderr


@pytest.mark.parametrize("name", CHOICES)
def test_a_catalog_changes_nothing_where_it_is_built_in_and_is_custom_elsewhere(server, tenant, name):
    own, file = server.tenant(name), CATALOGS / f"{name}.yaml"
    before = trace(own)
    assert attempt(own, file).output == apply(own, CATALOGS / "identity.yaml") == UNCHANGED
    assert trace(own) == before

    warnings = attempt(tenant, file).stderr
    defined = [
        {each["key"]: (each["permissions"], each["conditions"]) for each in one.api.list("/roles")}
        for one in (own, tenant)
    ]
    assert defined[0] == defined[1]
    assert tenant.api.get("/settings") == own.api.get("/settings")
    assert apply(tenant, file) == UNCHANGED
    if name == "agent-governance":
        assert all(each in warnings for each in ("not locked", "assignableAt", "'api_key:write' is built in here"))
        assert "locks it at 'required'" in refusal(own, "settings: {mfaPolicy: optional}")
