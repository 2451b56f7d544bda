"""The rarer ways in which directories write a change, a filter or a URL."""

import json

import pytest

from tests.support.directory import ENTERPRISE, GROUP, USER, operation, patch_of

BOSS = {"value": "m1", "displayName": "Boss"}


@pytest.fixture(scope="module")
def managed(shared):
    return shared.user()


@pytest.mark.parametrize(
    ("change", "manager"),
    [
        (operation("Remove", 'manager[value eq "m1"]'), None),
        (operation("Remove", f"{ENTERPRISE}:manager[value eq m0]"), BOSS),
        (operation("Remove", "manager", [{"$ref": None, "value": "m1"}]), None),
        (operation("Remove", "manager", "m0"), BOSS),
        (operation("Add", "manager", ""), None),
        (operation("replace", "manager", {"displayName": "Chief"}), BOSS | {"displayName": "Chief"}),
        (operation("replace", "manager", {"Value": "m2"}), {"value": "m2"}),
    ],
)
def test_a_change_of_manager_touches_only_what_it_names(shared, managed, change, manager):
    patched = shared.patch_user(managed, operation("add", "manager", BOSS), change)
    assert patched.get(ENTERPRISE, {}).get("manager") == manager


def test_a_null_does_not_hide_whether_someone_is_active(shared):
    user, null = shared.user(), operation("replace", None, {"active": None, "title": "Lead"})
    assert shared.patch_user(user, null)["active"] is True
    shared.set_active(user, False)
    assert shared.patch_user(user, null)["active"] is False


def test_a_role_is_found_and_removed_by_the_json_that_it_came_in(shared):
    role = json.dumps({"id": "r9", "value": "Auditor"})
    user, named = shared.user(roles=[{"value": role}]), f"roles[value eq {json.dumps(role)}]"
    assert shared.find(named) == [user]
    assert "roles" not in shared.patch_user(user, operation("Remove", named))


def test_filters_on_schemas_and_values_with_spaces(directory):
    ana, bo = directory.user("Ana Li", department="Legal"), directory.user("bo")
    group = directory.group(name="Sales North")
    assert directory.find(f'schemas eq "{ENTERPRISE}"') == directory.find("userName EQ ana li") == [ana]
    assert directory.find(f'SCHEMAS ne "{ENTERPRISE.upper()}"') == [bo]
    assert directory.find(f'schemas eq "{USER}"', "/") == directory.find("schemas pr") == [ana, bo]
    assert directory.find(f'schemas eq "{GROUP}"', "/") == [group]
    assert directory.find("displayName eq Sales North", "/Groups") == [group]
    assert directory.find("userName eq bo or department pr") == [ana, bo]


def test_no_part_of_a_url_is_lost(shared, managed):
    for ending in ("&", "/&", "??", "?/", "/?&"):
        assert shared.get(f"/Users/{managed}{ending}")["id"] == managed
    assert {"userName", "active"} < shared.get(f"/Users/{managed}?attributes=userName&attributes=active").keys()
    assert shared.expect(400, "GET", "/Users?filter=id pr&Filter=title pr")["scimType"] == "invalidFilter"


def test_paths_in_bulk_are_taken_as_they_come(shared):
    removal = patch_of(operation("remove", "members[value eq bulkId:u]"))
    operations = [
        {"method": "POST", "path": f"{shared.base_url}/Users/", "bulkId": "u", "data": {"userName": "in bulk"}},
        {"method": "POST", "path": "/Groups?", "bulkId": "g", "data": {"displayName": "g", "members": ["bulkId:u"]}},
        {"method": "PATCH", "path": "/Groups/bulkId:g/?", "data": removal},
    ]
    results = shared.expect(200, "POST", "/Bulk", {"Operations": operations})["Operations"]
    assert [each["status"] for each in results] == ["201", "201", "204"]
    assert shared.get(results[1]["location"])["members"] == []
