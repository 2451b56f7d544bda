"""What must hold on each of the console's routes, also on those that are added later."""

import re

import pytest

from idp.events.types import Event
from tests.console import samples
from tests.console.samples import routes
from tests.support import databases
from tests.support.browser import Page

pytestmark = pytest.mark.thorough

_ONLY_ON_THE_PLATFORM = ("console.tenants.",)


def pages(world):
    """Each GET, and the samples' further views."""
    plain = [(rule.endpoint, {}) for rule in routes(world.tenant.server, "GET")]
    queries = {"console.overview.options": {"kind": "scope", "name": "where"}}
    return [
        world.url(endpoint, **query, **queries.get(endpoint, {}))
        for endpoint, query in plain + world.views
        if not endpoint.startswith(_ONLY_ON_THE_PLATFORM)
    ]


def token(world, browser, slug=None):
    page = browser.get(world.url("console.overview.index", slug=slug or world.tenant.slug))
    return {"csrf_token": page.html.select_one("[name=csrf_token]")["value"]}


def state(world):
    rows = databases.dump(world.tenant.server.database_url, world.tenant.id)
    rows["audit_events"] = [row for row in rows["audit_events"] if Event.ADMIN_CALL_REFUSED not in row]
    return rows | {"sign_ins": len(rows["sign_ins"]), "outbox": None}  # any request touches the one, and jobs the other


def assert_only_text(page):
    assert not page.html.select("marquee, [data-injected], [style], style, script:not([src])"), page.url


def test_every_post_has_a_sample(server, world):
    assert {rule.endpoint for rule in routes(server, "POST")} == {post.endpoint for post in world.posts}


def test_every_page_opens_and_markup_stays_text(world, admin):
    shown = [admin.get(url) for url in pages(world)]
    for page in shown:
        assert page.status == 200, page.url
        assert_only_text(page)
        assert all(form.select_one("[name=csrf_token]") for form in page.html.select("form[method=post]"))
    for name in ("Ada", "Finance", "Approver", "Reseller", "Staging", "Shop", "Robot", "Key", "Acme"):
        assert any(world.name(name) in page.text for page in shown), name


def test_every_page_asks_a_stranger_to_sign_in(world):
    stranger = world.tenant.browser()
    for url in pages(world):
        assert "/login?next=" in stranger.http.get(url).headers["Location"], url


def test_every_form_needs_its_token(world, operator):
    before = state(world)
    for post in world.posts:
        response = operator.http.post(world.url(post.endpoint, **post.parts), data=post.body | {"confirmed": "yes"})
        assert response.status_code == 400, post.endpoint
        assert "This form has expired" in response.text
    assert state(world) == before


def test_a_viewer_sees_the_lists_and_can_change_nothing(world):
    tenant = world.tenant
    reading = [each["name"] for each in tenant.api.list("/permissions") if each["name"].endswith(":read")]
    viewer = tenant.signed_in(tenant.person(tenant.role(*reading))).browser
    confirmed, before = token(world, viewer) | {"confirmed": "yes"}, state(world)
    for link in viewer.get(world.url("console.overview.index")).html.select("nav a"):
        page = viewer.get(tenant.server.url + link["href"])
        assert page.status == 200, page.url
        assert not page.html.select("main form[method=post] button, main .heading .primary"), page.url
    for post in world.posts:
        if post.parts.get("slug") is None:
            response = viewer.http.post(world.url(post.endpoint, **post.parts), data=post.body | confirmed)
            assert response.status_code == 403, post.endpoint
    assert state(world) == before


@pytest.mark.parametrize("outsider_in", ["tenant", "organization"])
@pytest.mark.slow
def test_the_ids_of_another_tenant_or_organization_are_not_found(server, world, outsider_in):
    if outsider_in == "tenant":
        home, hidden = server.tenant(mfaPolicy="optional"), world.parts.keys()
        person = home.person("tenant_admin")
    else:
        home, hidden = world.tenant, world.parts.keys() - world.tenant_level
        person = home.person("tenant_admin", organizationId=home.organization())
    outsider = home.signed_in(person).browser
    confirmed, before = token(world, outsider, home.slug) | {"confirmed": "yes"}, state(world)
    bodies = {post.endpoint: post.body for post in world.posts}
    for method in ("GET", "POST"):
        for rule in (rule for rule in routes(server, method) if rule.arguments & hidden):
            data = bodies[rule.endpoint] | confirmed if method == "POST" else None
            response = outsider.http.request(method, world.url(rule.endpoint, slug=home.slug), data=data)
            assert response.status_code == 404, rule.endpoint
    # A page whose path has one of these ids was asked for above.
    for url in (url for url in pages(world) if not any(f"/{world.parts[part]}" in url for part in hidden)):
        text = outsider.http.get(url.replace(world.tenant.slug, home.slug)).text
        assert not re.search("(Ada|Finance|Approver|Reseller|Staging|Robot)&#39;", text), url
    assert state(world) == before


@pytest.mark.slow
def test_each_sample_post_works_for_an_admin(server, operator):
    """So the refusals above are not owed to a form that was filled in wrongly."""
    world = samples.build(server)
    admin = world.tenant.signed_in(world.tenant.person("tenant_admin")).browser
    tokens = {browser: token(world, browser) for browser in (admin, operator)}
    for post in world.posts:
        browser = operator if post.by_operator else admin
        response = browser.http.post(world.url(post.endpoint, **post.parts), data=post.body | tokens[browser])
        if response.status_code == 200:
            assert_only_text(page := Page(browser, response))
            if page.html.select_one("[name=confirmed]"):
                _, url, data = page.form(page.html.select_one("[name=confirmed]").text)
                response = browser.http.post(url, data=data)
        shows_a_secret = "It is not shown again" in response.text or "Paste this" in response.text
        assert response.status_code == 303 or shows_a_secret, (post.endpoint, Page(browser, response).text)
        assert "/login" not in response.headers.get("Location", "")
    assert server.operator.refusal("GET", f"/tenants/{world.tenant.slug}")[0] == 404
