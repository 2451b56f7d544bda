"""No route is unguarded unless it is listed here, and every guard refuses a stranger."""

from pathlib import Path

import pytest

from idp.app.factory import create_app
from idp.core.ids import new_id
from tests.routes.url_map import routes
from tests.support.api import http_client

pytestmark = pytest.mark.thorough

#: One file for each part of the product, with a line for each route that anyone may call.
PUBLIC = {
    line
    for file in Path(__file__).with_name("public").glob("*.txt")
    for line in file.read_text().splitlines()
    if line and not line.startswith("#")
}


@pytest.fixture(scope="module")
def tenant(server):
    made = server.tenant()
    made.parts = {"slug": made.slug, "directory_id": made.api.post("/directories", name="Okta")["id"], "path": "Users"}
    return made


def url_of(route, tenant):
    return tenant.server.url + route.path(lambda part: tenant.parts.get(part) or new_id())


def test_the_public_routes_are_exactly_those_listed():
    assert [str(route) for route in routes() if route.guard is None] == []
    assert {str(route) for route in routes() if route.guard.name == "public"} == PUBLIC


@pytest.mark.parametrize("authorization", [None, "Bearer rc_key_" + "0" * 64, "Basic YTpi"])
def test_every_other_route_refuses_a_stranger(tenant, authorization):
    http = http_client(headers={"Authorization": authorization} if authorization else {})
    for route in routes():
        if str(route) not in PUBLIC:
            response = http.request(route.method, url_of(route, tenant))
            to_sign_in = response.status_code == 303 and "/login?" in response.headers["Location"]
            assert response.status_code == 401 or to_sign_in, f"{route}: {response.status_code}"


def test_a_route_that_forgets_its_guard_is_closed(server):
    app = create_app(server.runtime)
    app.add_url_rule("/forgotten", "forgotten", lambda: "open")
    assert app.test_client().get("/forgotten").status_code == 403


def test_every_form_needs_its_own_browsers_csrf_token(tenant):
    browser = tenant.signed_in(tenant.person("tenant_admin")).browser
    foreign = tenant.browser().get(f"{tenant.issuer}/login").form()[2]["csrf_token"]
    forms = [
        route
        for route in routes()
        if route.method == "POST" and route.guard.name in ("sign-in", "recent sign-in", "public")
    ]
    forms = [route for route in forms if route.guard.uses_cookies]
    assert len(forms) > 15
    for route in forms:
        for data in ({}, {"csrf_token": foreign}, {"csrf_token": "é"}):
            page = browser.post(url_of(route, tenant), data)
            assert (page.status, "form has expired" in page.text) == (400, True), route


@pytest.mark.slow
def test_odd_paths_get_a_refusal_from_every_route(tenant):
    browser = tenant.signed_in(tenant.person("tenant_admin")).browser
    for route in routes():
        for odd in ("%00", "%ff%fe", "x" * 3000) if set(route.parts) - {"slug"} else ():
            url = tenant.server.url + route.path(lambda part, odd=odd: tenant.slug if part == "slug" else odd)
            http = tenant.api.http if route.pattern.startswith("/api/") else browser.http
            assert http.request(route.method, url).status_code in range(300, 500), f"{route} with {odd[:9]}"
