"""What OpenID AuthZEN 1.0 asks of a decision point."""

import jsonschema_rs
import pytest

from tests.access.decisions.asking import question, thing, user
from tests.support.api import http_client

PATHS = ["/evaluation", "/evaluations", "/search/subject", "/search/resource", "/search/action"]


@pytest.fixture
def asked(provider):
    """Allowed, and good for every endpoint, since a search ignores what it searches for."""
    return question(provider.north.analyst, "case:read", thing("environment", provider.north.staging))


def test_the_metadata_is_public_and_names_endpoints_that_work(server, provider, asked):
    tenant, http = provider.tenant, http_client()
    response = http.get(f"{server.url}/.well-known/authzen-configuration/t/{tenant.slug}")
    metadata = response.json()

    assert response.headers["Content-Type"] == "application/json"
    assert http.get(f"{tenant.issuer}/.well-known/authzen-configuration").json() == metadata
    assert metadata.pop("policy_decision_point") == tenant.issuer
    assert [tenant.api.http.post(url, json=asked).status_code for url in metadata.values()] == [200] * 5
    assert http.get(f"{server.url}/.well-known/authzen-configuration/t/nobody").json()["code"] == "not_found"


@pytest.mark.parametrize("path", PATHS)
def test_requests_and_answers_fit_the_openapi_document(provider, asked, path):
    operation = provider.tenant.api.get("/openapi.json")["paths"][f"/t/{{slug}}/access/v1{path}"]["post"]
    others = [
        {},
        {"subject": provider.staff},
        {"subject": user("nobody")},
        {"resource": thing("environment", "staging")},
    ]
    body = asked | {"context": {"explain": True}, "evaluations": others}
    jsonschema_rs.validate(operation["requestBody"]["content"]["application/json"]["schema"], body)
    schema = operation["responses"]["200"]["content"]["application/json"]["schema"]
    jsonschema_rs.validate(schema, provider.ask.post(path, body))


@pytest.mark.parametrize("path", PATHS)
def test_unknown_fields_are_ignored(provider, asked, path):
    padded = {name: part | {"later": 1, "properties": {"deep": {"list": [None]}}} for name, part in asked.items()}
    padded |= {"later": [], "context": {"time": "noon"}, "options": {"later": 1}, "page": {"later": 1}}
    assert provider.ask.post(path, padded) == provider.ask.post(path, asked)


@pytest.mark.parametrize("path", PATHS)
def test_a_body_that_is_not_a_json_object_is_a_400(provider, asked, path):
    url, http = provider.ask.base + path, provider.ask.http
    for content in (b"", b"{", b"[]", b"null", b'{"subject": {"type": "user", "id": "\\u0000"}}'):
        assert http.post(url, content=content, headers={"Content-Type": "application/json"}).status_code == 400
    assert provider.ask.send(path, asked, headers={"Content-Type": "text/plain"}).status_code == 400
    assert provider.ask.send(path, asked, headers={"Content-Type": "Application/JSON; charset=utf-8"}).is_success


@pytest.mark.parametrize(
    ("path", "change", "field"),
    [
        ("/evaluation", {"subject": None}, "subject"),
        ("/evaluation", {"subject": "alice"}, "subject"),
        ("/evaluation", {"subject": {"id": "a"}}, "subject.type"),
        ("/evaluation", {"subject": {"type": "user", "id": 7}}, "subject.id"),
        ("/evaluation", {"action": {}}, "action.name"),
        ("/evaluation", {"action": {"name": "a", "properties": []}}, "action.properties"),
        ("/evaluation", {"resource": thing("doc")}, "resource.id"),
        ("/evaluation", {"resource": thing("doc", "a", scope=[])}, "resource.properties.scope"),
        ("/evaluation", {"resource": thing("doc", "a", organization="")}, "resource.properties.organization"),
        ("/evaluation", {"context": {"explain": "yes"}}, "context.explain"),
        ("/evaluations", {"action": None}, "action"),
        ("/evaluations", {"evaluations": {}}, "evaluations"),
        ("/evaluations", {"evaluations": [1]}, "evaluations"),
        ("/evaluations", {"evaluations": [{}] * 1001}, "evaluations"),
        ("/evaluations", {"options": {"evaluations_semantic": "some"}}, "options.evaluations_semantic"),
        ("/search/subject", {"resource": thing("doc")}, "resource.id"),
        ("/search/subject", {"action": None}, "action"),
        ("/search/resource", {"subject": {"type": "user"}}, "subject.id"),
        ("/search/action", {"resource": None}, "resource"),
        ("/search/action", {"page": {"limit": -1}}, "page.limit"),
        ("/search/action", {"page": {"limit": 10**30}}, "page.limit"),
        ("/search/action", {"page": {"limit": True}}, "page.limit"),
        ("/search/action", {"page": {"token": "é"}}, "page.token"),
    ],
)
def test_a_malformed_request_is_a_400_that_names_the_field(provider, asked, path, change, field):
    problem = provider.ask.refusal(path, asked | change)
    assert (problem["status"], list(problem["errors"])) == (400, [field])


def test_very_long_names_are_just_unknown(provider, asked):
    long = "é" * 20_000
    odd = [{"subject": user(long)}, {"action": {"name": long}}, {"resource": thing(long, long, organization=long)}]
    assert provider.ask.decisions(odd, **asked) == [False] * 3


def test_the_request_id_comes_back_with_answers_and_refusals(provider, asked):
    headers, url = {"X-Request-ID": "Trace 7/b"}, provider.ask.base + "/evaluation"
    responses = [
        provider.ask.send("/evaluation", asked, headers=headers),
        provider.ask.send("/evaluation", {}, headers=headers),
        http_client().post(url, json=asked, headers=headers),
        provider.ask.http.get(url, headers=headers),
    ]
    assert [each.status_code for each in responses] == [200, 400, 401, 405]
    assert {each.headers["X-Request-ID"] for each in responses} == {headers["X-Request-ID"]}
    assert responses[2].headers["WWW-Authenticate"] == "Bearer"


def test_an_item_replaces_a_default_whole(provider, asked):
    defaults = asked | {"context": {"explain": True}}
    items = [{}, {"subject": provider.south.analyst, "context": {}}, {"action": {"name": "user:write"}}]
    first, second, third = provider.ask.batch(items, **defaults)
    assert (first["context"]["reason"], third["context"]["reason"]) == ("granted", "no_role")
    assert second == {"decision": False}


def test_a_batch_without_items_is_a_single_evaluation(provider, asked):
    assert provider.ask.post("/evaluations", asked) == {"decision": True}
    assert provider.ask.post("/evaluations", asked | {"evaluations": []}) == {"decision": True}


def test_a_fault_in_one_item_is_that_items_answer(provider, asked):
    items = [{"resource": {"type": "environment"}}, {}, {"resource": thing("environment", "staging")}, {}]
    answers = provider.ask.batch(items, **asked)
    assert [each["decision"] for each in answers] == [False, True, False, True]
    assert [answers[index]["context"]["error"]["code"] for index in (0, 2)] == ["invalid", "ambiguous"]


@pytest.mark.parametrize(
    ("semantic", "items", "expected"),
    [
        ("execute_all", "yn!y", [True, False, False, True]),
        ("deny_on_first_deny", "yyny", [True, True, False]),
        ("deny_on_first_deny", "y!y", [True, False]),
        ("permit_on_first_permit", "n!yn", [False, False, True]),
        ("permit_on_first_permit", "nn", [False, False]),
    ],
)
def test_semantics(provider, asked, semantic, items, expected):
    kinds = {"y": {}, "n": {"action": {"name": "user:write"}}, "!": {"action": {}}}
    options = {"evaluations_semantic": semantic}
    assert provider.ask.decisions([kinds[each] for each in items], **asked, options=options) == expected


def test_a_page_token_belongs_to_its_search(provider, asked):
    ask = provider.ask
    whole, first = ask.post("/search/action", asked), ask.post("/search/action", asked | {"page": {"limit": 3}})
    page = {"token": first["page"]["next_token"]}

    assert (next(iter(whole)), whole["page"]["next_token"]) == ("page", "")
    assert first["results"] + ask.post("/search/action", asked | {"page": page})["results"] == whole["results"][:6]
    assert ask.refusal("/search/action", asked | {"page": page | {"limit": 4}})["status"] == 400
    assert ask.refusal("/search/action", asked | {"page": page, "subject": provider.staff})["status"] == 400
    nothing_yet = ask.post("/search/action", asked | {"page": {"limit": 0}})
    assert (nothing_yet["results"], bool(nothing_yet["page"]["next_token"])) == ([], True)


def test_searching_for_what_is_unknown_finds_nothing(provider, asked):
    ask, analyst, staging = provider.ask, asked["subject"], asked["resource"]
    assert ask.who("case:read", staging, "spaceship") == ask.who("case:fly", staging) == set()
    assert ask.where(analyst, "case:read", thing("spaceship")) == set()
    assert ask.where(user("nobody"), "case:read", thing("environment")) == ask.what(user("nobody"), staging) == set()
    assert ask.what(analyst, thing("organization", "nowhere")) == set()
