import random

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from idp.manifests import document, syntax
from tests.manifests.commands import UNCHANGED, apply, export, trace

pytestmark = pytest.mark.thorough

AWKWARD = [
    "no",
    "1.10",
    "0123",
    "2030-01-31",
    "null",
    "~",
    "1e3",
    "12:30",
    "true",
    "a: b",
    "#x",
    "*x",
    "é",
    "<<",
    "1.5",
]
SCALARS = (
    st.sampled_from(AWKWARD)
    | st.text(st.characters(min_codepoint=1, exclude_categories=["Cs"]), max_size=8)
    | st.integers()
    | st.floats(allow_nan=False, allow_infinity=False)
    | st.booleans()
)


@settings(max_examples=150)
@given(st.lists(SCALARS, min_size=1, max_size=8))
def test_every_value_comes_back_with_its_type(values):
    written = syntax.dump({"roles": [{"key": "a", "conditions": {"a:b": {"x": values}}}]})
    assert repr(document.read(written.encode()).roles[0].values["conditions"]["a:b"]["x"]) == repr(values)


def test_text_needs_no_quotes():
    file = b"roles: [{key: 0123, name: no, description: 1.5, conditions: {a:b: {x: [no, 1.10, 2030-01-31, 7, true]}}}]"
    assert document.read(file).roles[0].values == {
        "key": "0123",
        "name": "no",
        "description": "1.5",
        "conditions": {"a:b": {"x": ["no", "1.10", "2030-01-31", 7, True]}},
    }


def fill(tenant, chance):
    """Through the REST API, so that the export is of a state that no file made."""
    api, names = tenant.api, [f"thing{number}:use" for number in range(3)]
    for name in names:
        api.post("/permissions", name=name, description=f"{chance.choice(AWKWARD)}\r\n two", **{"class": "No"})
    for index, name in enumerate(names):
        api.patch(f"/permissions/{name}", implies=[names[index - 1], chance.choice(names)])
    homes, roles = [None], []
    for slug in chance.sample(["no", "0123", "1e3", "null", "2030-01-31"], 3):
        policy = {"childVisibility": {"No": "view_access"}}
        homes.append(tenant.organization(slug=slug, parentId=chance.choice(homes), policy=policy, policyLocked=True))
    for home in homes:
        conditions = {names[0]: {chance.choice(AWKWARD): [*chance.sample(AWKWARD, 4), 1.5, 7, False]}}
        fields = {"key": "1.10", "name": chance.choice(AWKWARD), "conditions": conditions, "organizationId": home}
        roles.append(api.post("/roles", permissions=names[:1], **fields)["id"])
        scopes = [home]
        for key in chance.sample(AWKWARD, 2):
            scopes.append(tenant.scope("on", key, parentId=chance.choice(scopes), shared=chance.random() < 0.5))
        group = tenant.group(name=chance.choice(AWKWARD), organizationId=home)
        tenant.assign(
            group, roles[-1], chance.choice(scopes), expiresAt=chance.choice([None, "2999-01-31T09:00:00.123456Z"])
        )
        if home:
            api.patch(f"/organizations/{home}", defaultRoleId=chance.choice([roles[0], roles[-1]]))
    api.patch(f"/roles/{chance.choice(roles)}", approved=False)
    api.patch(f"/organizations/{chance.choice(homes[1:])}", status="archived")
    for name in chance.sample(AWKWARD, 2):
        api.post("/clients", name=name, type=chance.choice(["web", "spa", "service"]), permissionPrefixes=["no"])


@pytest.mark.parametrize("seed", range(2))
def test_an_export_changes_nothing_at_home_and_in_any_order_reproduces_the_tenant_elsewhere(server, tenant, seed):
    chance = random.Random(seed)
    fill(tenant, chance)
    exported, before = export(tenant), trace(tenant)
    assert apply(tenant, exported) == UNCHANGED
    assert trace(tenant) == before

    sections, copy = yaml.safe_load(exported), server.tenant()
    assert [len(entries) for entries in sections.values()] == [3, 4, 3, 8, 4, 2]
    apply(copy, {name: chance.sample(entries, len(entries)) for name, entries in sections.items()})
    assert export(copy) == exported
