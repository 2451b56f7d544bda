"""What every part of the REST API has in common: errors, limits and paging."""

import json

import pytest

from tests.support.browser import new_address
from tests.support.databases import counted_queries


@pytest.fixture(scope="module")
def tenant(server):
    return server.tenant()


def test_a_refusal_is_a_problem_with_a_code_and_the_nearest_right_field(tenant):
    response = tenant.api.send("POST", "/users", {"emial": "a@example.com", "organization_id": None})
    problem = response.json()
    assert response.headers["Content-Type"] == "application/problem+json"
    assert (problem["status"], problem["code"], problem["requestId"]) == (
        422,
        "invalid",
        response.headers["X-Request-ID"],
    )
    assert problem["errors"] == {
        "emial": ["Unknown field. Did you mean 'email'?"],
        "organization_id": ["Unknown field. Did you mean 'organizationId'?"],
    }


def test_a_misspelt_dry_run_does_not_go_ahead(tenant):
    user = tenant.user()
    assert "dryRun" in tenant.api.expect([422], "DELETE", f"/users/{user}", dryrun=True)["detail"]
    tenant.api.expect([422], "DELETE", f"/users/{user}", dryRun="perhaps")
    tenant.api.get(f"/users/{user}")


@pytest.mark.parametrize(
    ("content", "status", "cause"),
    [
        (b'{"name": ', 400, "line 1"),
        (b'{"name": "\xe9"}', 400, "UTF-8"),
        (b'{"name": "a\\u0000"}', 400, "NUL"),
        (b'{"name": "\\ud800"}', 400, "surrogate"),
        (b'{"name": NaN}', 400, "finite"),
        (b'{"name": ' + b"9" * 5000 + b"}", 400, "too long"),
        (b"[" * 65 + b"]" * 65, 400, "64"),
        (b"[" * 200_000, 400, "64"),
        (b"[]", 422, "JSON object"),
        (b"null", 422, "JSON object"),
        (b"", 422, "name"),
        (b'{"name": 1}', 422, "name"),
        (b'{"name": "a\\nb"}', 422, "line breaks"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_an_unreadable_body_names_its_cause(tenant, content, status, cause):
    response = tenant.api.http.post("/groups", content=content)
    assert (response.status_code, cause in response.json()["detail"]) == (status, True), response.text


@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_past_the_limit_is_refused_whole(cluster, chunked):
    body = json.dumps({"name": "Big"}).encode() + b" " * 1024 * 1024
    response = cluster.operator.http.post("/groups", content=iter([body]) if chunked else body)
    assert (response.status_code, "1 MiB" in response.json()["detail"]) == (413, True)
    cluster.operator.http.post("/groups", content=iter([b'{"name": ', f'"{chunked}"}}'.encode()])).raise_for_status()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_any_unicode_encoding_reads_the_same(tenant, encoding):
    body = json.dumps({"name": f"Zoë 日本 {encoding}"}, ensure_ascii=False).encode(encoding)
    assert tenant.api.http.post("/groups", content=body).json()["name"] == f"Zoë 日本 {encoding}"


def test_unknown_routes_and_methods_are_problems_too(tenant):
    assert tenant.api.refusal("GET", "/nothing") == (404, "not_found")
    assert tenant.api.refusal("PUT", "/users") == (405, "method_not_allowed")
    assert "POST" in tenant.api.send("PUT", "/users").headers["Allow"]


def test_paging_visits_each_row_once_while_rows_come_and_go(tenant):
    domain = f"{new_address()[:8]}.example.com"
    users = [tenant.user(email=new_address(domain)) for _ in range(5)]
    first = tenant.api.get("/users", q=domain, limit=2)
    assert first["meta"]["total"] == 5
    tenant.api.delete(f"/users/{users[1]}")
    users.append(tenant.user(email=new_address(domain)))

    second = tenant.api.get("/users", q=domain, limit=4, cursor=first["meta"]["nextCursor"])

    assert [each["id"] for each in first["data"] + second["data"]] == users
    assert second["meta"]["nextCursor"] is None


@pytest.mark.parametrize("query", [{"limit": 0}, {"limit": 1001}, {"limit": "x"}, {"cursor": "é"}, {"cursor": "AAAA"}])
def test_bad_paging_is_refused(tenant, query):
    assert tenant.api.expect([422], "GET", "/users", **query)["errors"].keys() == query.keys()


def test_search_words_are_only_text(tenant):
    special, _ = tenant.group(name="100% d_ne'; --\\"), tenant.group(name="100 done")
    for words in ("100%", "D_NE", "'; --", "\\"):
        assert tenant.api.ids("/groups", q=words) == {special}


def test_times_take_any_zone_and_come_back_in_utc(tenant):
    user = tenant.user()
    made = tenant.api.post(f"/users/{user.upper()}/roles", roleId="user", expiresAt="2099-01-01T02:00:00+02:00")
    assert made["expiresAt"] == "2099-01-01T00:00:00Z"
    for bad in ("2099-01-01T00:00:00", "2001-01-01T00:00:00Z", "9999-12-31T23:59:59-12:00", 5, "soon"):
        assert tenant.api.refusal("PATCH", f"/assignments/{made['id']}", expiresAt=bad) == (422, "invalid")


def test_a_list_makes_no_more_queries_for_more_rows(server):
    tenant = server.tenant()

    def add_rows():
        organization = tenant.organization(defaultRoleId="user")
        user = tenant.user(
            organizationId=organization,
            role="user",
            environmentIds=[tenant.scope("environment", "e", parentId=organization)],
        )
        tenant.assign(tenant.group(user), "user")

    def count():
        paths = ("/users", "/groups", "/organizations", "/scopes", "/assignments", "/roles/user/holders")
        for path in paths:
            tenant.api.get(path)  # fills the caches
        with counted_queries(server) as queries:
            for path in paths:
                tenant.api.get(path)
        return len(queries)

    add_rows()
    few = count()
    for _ in range(3):
        add_rows()
    assert count() == few > 0
