"""Every cell of the built-in catalogs' tables, through the decision API, and each catalog's own rules."""

import csv
from functools import cache
from pathlib import Path

import pytest

from tests.access.decisions.asking import Asker, thing, user

TABLES = {
    path.stem: list(csv.DictReader(path.read_text().splitlines()))
    for path in sorted((Path(__file__).parent / "catalogs").glob("*.csv"))
}
ROLES = {catalog: list(rows[0])[4:] for catalog, rows in TABLES.items()}


@pytest.fixture(scope="module")
def tenant_with(server):
    return cache(server.tenant)


def cases_of(cell, user_id):
    """Properties, and the decision that they must get."""
    if cell in ("yes", "no"):
        return [({}, cell == "yes"), ({"ring": "dev", "ownerId": user_id}, cell == "yes")]
    name, values = cell.replace("$subject.id", user_id).split("=")
    refused = [({}, False), ({name: "other"}, False), ({name: "$subject.id"}, False), ({name: None}, False)]
    return [({name: value}, True) for value in values.split("|")] + refused


@pytest.mark.parametrize(("catalog", "role"), [(catalog, role) for catalog in ROLES for role in ROLES[catalog]])
def test_every_cell(tenant_with, catalog, role):
    tenant = tenant_with(catalog)
    holder = tenant.user()
    tenant.assign(holder, role)
    cases = [(row["permission"], *case) for row in TABLES[catalog] for case in cases_of(row[role], holder)]
    items = [{"action": {"name": name}, "resource": thing("tenant", tenant.id, **given)} for name, given, _ in cases]

    decisions = Asker(tenant).decisions(items, subject=user(holder))

    assert [(name, given, got) for (name, given, _), got in zip(cases, decisions, strict=True)] == cases
    if role == ROLES[catalog][0]:
        assert tenant.permissions(holder) == ["admin"]
    else:
        plain = [row for row in TABLES[catalog] if row[role] == "yes"]
        spelled_out = {name for row in plain for name in (row["permission"], *row["implies"].split())}
        assert set(tenant.permissions(holder)) == spelled_out


@pytest.mark.parametrize("catalog", TABLES)
def test_classes_levels_implications_and_roles(tenant_with, catalog):
    tenant, expected = tenant_with(catalog), {}
    for row in TABLES["identity"] + TABLES[catalog]:
        _, _, implied = expected.setdefault(row["permission"], (row["class"], row["level"], set()))
        assert expected[row["permission"]][:2] == (row["class"], row["level"])
        implied.update(row["implies"].split())

    shown = {
        each["name"]: (each["class"], each["level"], set(each["implies"])) for each in tenant.api.list("/permissions")
    }

    assert shown == expected
    built_in = [each["key"] for each in tenant.api.list("/roles") if each["isSystem"]]
    assert sorted(built_in) == sorted({*ROLES["identity"], *ROLES[catalog]})


def test_identity_gives_nobody_a_role_but_everyone_their_profile(tenant_with):
    tenant = tenant_with("identity")
    newcomer = tenant.actor()
    assert Asker(tenant).what(user(newcomer.id), thing("tenant", tenant.id)) == set()
    assert newcomer.get("/users/me")["id"] == newcomer.id


@pytest.mark.parametrize("role", ROLES["agent-governance"])
def test_agent_governance_keeps_owner_and_viewer_off_resources(tenant_with, role):
    tenant = tenant_with("agent-governance")
    holder, environment = tenant.user(), tenant.scope("environment", f"for-{role}")
    tenant.assign(holder, role, tenant.organization())
    response = tenant.api.send("POST", "/assignments", {"principalId": holder, "roleId": role, "scopeId": environment})
    assert response.status_code == (422 if role in ("owner", "viewer") else 201)


def test_agent_governance_locks_mfa(tenant_with):
    api = tenant_with("agent-governance").api
    api.refusal("PATCH", "/settings", mfaPolicy="optional")
    assert api.get("/settings")["mfaPolicy"] == "required"


def test_solution_platform_roles_reach_down_from_a_workspace(tenant_with):
    tenant = tenant_with("solution-platform")
    ask, organization = Asker(tenant), tenant.organization()
    eng, sales = (tenant.scope("workspace", key, parentId=organization) for key in ("eng", "sales"))
    crm = tenant.scope("solution", "crm", parentId=eng)
    tenant.scope("solution", "leads", parentId=sales)
    builder = user(tenant.user(organizationId=organization))
    tenant.assign(builder["id"], "solution_builder", eng)

    assert ask.where(builder, "update", thing("solution")) == {crm}
    assert ask.allows(builder, "create", thing("deployment", "new", scope=crm, ring="dev"))
    assert (
        ask.why(builder, "create", thing("deployment", "new", scope=crm, ring="prod"))["reason"] == "condition_not_met"
    )
    assert ask.allows(builder, "api_key:write", thing("solution", "crm", ownerId=builder["id"]))
    assert not ask.allows(builder, "api_key:write", thing("solution", "crm"))


def test_managed_services_has_personal_and_shared_content_but_no_grants(tenant_with):
    tenant = tenant_with("managed-services")
    ask, provider = Asker(tenant), tenant.organization()
    customer = tenant.organization(parentId=provider, preset="managed_customer", defaultRoleId="org_user")
    shared = tenant.scope("playbook", "phishing", parentId=provider, shared=True)
    tenant.scope("playbook", "internal", parentId=provider)
    analyst = user(tenant.user(organizationId=customer))
    tenant.assign(
        analyst["id"], tenant.role("playbook:write", conditions={"playbook:write": {"ownerId": ["$subject.id"]}})
    )

    assert ask.where(analyst, "run", thing("playbook")) == {shared}
    assert ask.allows(analyst, "write", thing("playbook", "draft", organization=customer, ownerId=analyst["id"]))
    assert not ask.allows(analyst, "write", thing("playbook", "draft", organization=customer, ownerId="another"))
    assert not ask.allows(analyst, "write", thing("playbook", "phishing", ownerId=analyst["id"]))
    grant = {"resourceType": "playbook", "resourceId": shared, "permissions": ["write"]}
    assert tenant.api.refusal("POST", f"/users/{analyst['id']}/grants", **grant) == (409, "grants_off")
