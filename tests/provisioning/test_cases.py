"""Requests as real directories send them, and an independent conformance checker."""

import json
import re
import secrets
from pathlib import Path

import pytest
from scim2_client.engines.wsgi import WSGISCIMClient
from scim2_tester import Status, check_server

CASES = json.loads(Path(__file__).with_name("cases.json").read_text())["cases"]


def contains(actual, expected):
    if isinstance(expected, dict):
        return isinstance(actual, dict) and all(contains(actual.get(name), part) for name, part in expected.items())
    if isinstance(expected, list) and expected:
        return all(any(contains(each, part) for each in actual or ()) for part in expected)
    return actual == expected


def starting_point(directory):
    names = {"n": secrets.token_hex(4)}
    for name in ("ana", "bo", "cy"):
        address = f"{name}-{names['n']}@example.com"
        emails = [{"type": "work", "value": address}]
        names[name] = directory.user(address, emails=emails, name={"givenName": name.title(), "familyName": "Li"})
    return names | {"team": directory.group(names["ana"], names["bo"], name=f"team-{names['n']}")}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_case(shared, case):
    names = starting_point(shared)
    for template in case["steps"]:
        step = json.loads(re.sub(r"\{(\w+)\}", lambda found: names[found[1]], json.dumps(template)))
        response = shared.send(step["method"], step["path"], step.get("body"))
        assert response.status_code in step["status"], response.text
        body = response.json() if response.content else {}
        assert contains(body, step.get("has", {})), body
        assert not body.keys() & step.get("lacks", ())
        if "members" in step:
            assert sorted(each["value"] for each in body["members"]) == sorted(step["members"])
        if "results" in step:
            assert sorted(each["id"] for each in body["Resources"]) == sorted(step["results"])
        if "save" in step:
            names[step["save"]] = body["id"]


@pytest.mark.slow
def test_scim2_tester_finds_no_fault(server, directory):
    client = WSGISCIMClient(server.app, directory.base_url, headers={"Authorization": f"Bearer {directory.token}"})
    results = check_server(client, seed=1)
    passed = (Status.SUCCESS, Status.COMPLIANT, Status.ACCEPTABLE)
    assert [(each.title, each.reason) for each in results if each.status not in (*passed, Status.SKIPPED)] == []
    assert sum(each.status in passed for each in results) >= 250
