"""Filters in SQL, against the evaluator that scim2-models has for objects in memory."""

import json
import random

import pytest
import scim2_models

from tests.support.directory import ENTERPRISE, Directory

pytestmark = pytest.mark.thorough

WORDS = ["a", "A", "ab", "aB%", "a_", "b", "Åb", "åb", "a b", "z\\", "o'\"", "é", "日本"]
TEXT_OPERATORS = ["eq", "ne", "co", "sw", "ew", "gt", "ge", "lt", "le"]
SIMPLE = ["userName", "externalId", "title", "name.givenName", f"{ENTERPRISE}:department", "ims.value", "ims.type"]


def some(dice, **attributes):
    return {name: value for name, value in attributes.items() if dice.random() < 0.7}


def person(dice):
    ims = [{"value": word} | some(dice, type=dice.choice(WORDS)) for word in dice.sample(WORDS, dice.randrange(4))]
    return some(
        dice,
        externalId=dice.choice(WORDS),
        title=dice.choice(WORDS),
        name={"givenName": dice.choice(WORDS)},
        active=dice.random() < 0.7,
        ims=ims,
        **{ENTERPRISE: {"department": dice.choice(WORDS)}},
    )


def expression(dice, names, depth):
    roll = dice.random()
    if depth and roll < 0.45:
        joined = f" {dice.choice(['and', 'or'])} ".join(expression(dice, names, depth - 1) for _ in range(2))
        return dice.choice(["{}", "({})", "not ({})"]).format(joined)
    if names is SIMPLE and roll < 0.6:
        return f"ims[{expression(dice, ['value', 'type'], 2)}]"
    if names is SIMPLE and roll < 0.68:
        return dice.choice(["active eq true", "active ne true", "ims pr", "name pr", "title eq null"])
    if roll < 0.74:
        return f"{dice.choice(names)} pr"
    return f"{dice.choice(names)} {dice.choice(TEXT_OPERATORS)} {json.dumps(dice.choice(WORDS))}"


@pytest.fixture(scope="module")
def filled(acme):
    directory, dice = Directory.create(acme.api), random.Random(1)
    for number in range(25):
        directory.user(f"{dice.choice(WORDS)}{number}", **person(dice))
    return directory


def test_sql_agrees_with_memory(filled):
    model, dice = scim2_models.User[scim2_models.EnterpriseUser], random.Random(2)
    users = [model.model_validate(each) for each in filled.get("/Users")["Resources"]]
    telling = 0
    for _ in range(150):
        text = expression(dice, SIMPLE, 3)
        in_memory = scim2_models.ScimFilter[model](text)
        expected = [user.id for user in users if in_memory.match(user)]
        assert filled.find(text, attributes="id") == expected, text
        telling += 0 < len(expected) < len(users)
    assert telling > 75


def test_times_and_groups_can_be_searched(directory):
    ana, bo = directory.user(), directory.user("o'bo")
    team, empty = directory.group(bo, name="Team", externalId="T"), directory.group(name="Ünused")
    made = directory.get(f"/Users/{ana}")["meta"]["created"]
    assert directory.find(f'meta.created eq "{made}"') == [ana]
    assert directory.find(f"meta.lastModified gt {made}") == directory.find('groups[display eq "team"]') == [bo]
    assert directory.find("userName eq o'bo") == directory.find('userName eq "O\'BO"') == [bo]
    for text in ('externalId eq "T"', "members pr", f'members eq "{bo}"', 'displayName lt "u"'):
        assert directory.find(text, "/Groups") == [team]
    for text in ('externalId ne "T"', "not (members pr)", 'displayName sw "ü"', 'not (externalId gt "A")'):
        assert directory.find(text, "/Groups") == [empty]


def test_a_filter_at_the_limits_still_runs(filled):
    deep = 'ims[value pr and type ne "q"]'
    for level in range(29):
        deep = f"title pr {('and', 'or')[level % 2]} ({deep})"
    assert filled.find(deep) == filled.find(" or ".join(["title pr"] * 340)) == filled.find("title pr") != []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("userName eq", "can't be read"),
        ('userName is "a"', "can't be read"),
        ('userName eq "a" and', "can't be read"),
        ("userName eq a title eq b", "can't be read"),
        ('colour eq "red"', "no attribute 'colour'"),
        ('password sw "a"', "can't be searched"),
        ('meta.location eq "a"', "can't be searched"),
        ("active gt true", "boolean"),
        ('active eq "perhaps"', "true or false"),
        ('name eq "a"', "a part of name"),
        ('meta.created gt "0001-01-01T00:00:00+09:00"', "a time such as"),
        (r'title eq "\u0000"', "NUL"),
        (r'title eq "\ud800"', "surrogate"),
        ("(" * 33 + "title pr" + ")" * 33, "32 levels"),
        (f'title eq "{"a" * 4096}"', "4 KiB"),
        (" or ".join(["name pr"] * 200), "800 values"),
    ],
    ids=lambda value: value[:30],
)
def test_a_filter_that_cannot_run_is_refused(filled, text, cause):
    error = filled.expect(400, "GET", "/Users", filter=text)
    assert error["scimType"] == "invalidFilter"
    assert cause in error["detail"]
