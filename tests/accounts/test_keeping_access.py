"""Access ends when it should, and those who should have it can get back in."""

import pytest

from tests.accounts.conftest import with_password
from tests.operations.support import run
from tests.sso.saml.conftest import is_at, is_signed_in, new_key
from tests.sso.saml.test_logout import by_redirect, logout_request
from tests.support.api import Api
from tests.support.browser import PASSWORD, Person, new_address
from tests.support.directory import Directory

pytestmark = pytest.mark.thorough


def test_someone_without_a_password_enrols_again_after_a_reset(server, tenant, acme, globex, application):
    acme.change(mfa="local", enforced=True)
    mira = Person(acme.at("mira"), acme.push(acme.at("mira")))
    tenant.api.post(f"/organizations/{globex.organization}/members", userId=mira.id)
    tenant.api.post(f"/users/{mira.id}/reset-mfa")
    page = acme.sso(mira.email)
    page = page.browser.second_factor(page, mira)
    assert acme.opens_to(page) == []
    assert enters_after_confirming(server, globex, page, mira)


def test_a_guest_who_only_has_single_sign_on_can_enter_a_second_organization(server, tenant, acme, globex):
    mira = Person(acme.at("mira"), acme.push(acme.at("mira")))
    tenant.api.post(f"/organizations/{globex.organization}/members", userId=mira.id)
    page = acme.sso(mira.email)
    assert globex.opens_to(page) is None
    assert enters_after_confirming(server, globex, page, mira)


def enters_after_confirming(server, company, page, person):
    browser, url = page.browser, company.application.authorize_url(organization=company.organization)
    if person.totp_secret is None:
        browser.second_factor(browser.get(url), person)
    page = browser.second_factor(browser.get(url), person)
    assert company.opens_to(page) is None
    page.submit("Mail me a link")
    page = browser.get(server.mailed_link(person.email))
    page = page.submit(code=person.next_code()) if page.asks_for("one-time-code") else page.submit()
    return company.opens_to(page) is not None


def test_enforcing_single_sign_on_starts_the_clock_for_earlier_keys(tenant, acme, travel):
    role = tenant.role("api_key:read", "api_key:write", "organization:read")
    person = tenant.person(role, email=acme.address(), organizationId=acme.organization)
    key, path = new_key(with_password(tenant, person.email)), f"/organizations/{acme.organization}"
    max_age = acme.change(enforced=True)["maxAge"]
    assert key.get(path)["id"] == acme.organization
    travel(seconds=max_age + 60)
    assert key.refusal("GET", path)[0] == 401


def test_an_archived_organization_still_hears_of_leavers_and_opens_no_password(server, tenant, acme):
    leaver, stayer = (acme.push(acme.at(name), password=PASSWORD) for name in ("leaver", "stayer"))
    acme.change(enforced=True)
    tenant.api.patch(f"/organizations/{acme.organization}", status="archived")
    acme.directory.set_active(leaver, False)
    assert not tenant.api.get(f"/users/{leaver}")["active"]
    assert not is_at(with_password(tenant, acme.at("stayer")), "/account")
    tenant.browser().get(f"{tenant.issuer}/forgot").submit(email=acme.at("stayer"))
    assert tenant.events("user.link_issued", targetId=stayer) == []


def test_leaving_a_group_without_a_role_is_in_the_feed(acme, application):
    mira = acme.push(acme.at("mira"))
    group = acme.directory.group(mira, name="Choir")
    acme.tokens(acme.sso(acme.at("mira")))
    before = application.feed()["rev"]
    acme.directory.remove_member(group, mira)
    assert mira in str(application.feed(before))


def test_a_logout_with_the_right_session_and_another_name_ends_the_sign_in(tenant, acme):
    browser = acme.sso(acme.at("mira")).browser
    request = logout_request(acme, "an-opaque-name", [acme.session_index])
    tenant.browser().get(by_redirect(acme, "SAMLRequest", request, "state"))
    assert not is_signed_in(tenant, browser)


def test_a_restore_keeps_what_was_revoked_since_the_backup(installation, tmp_path):
    with installation.serving_in_process() as server:
        tenant = server.tenant(mfaPolicy="optional")
        admin, other = tenant.person("tenant_admin"), tenant.person("tenant_admin", email=new_address())
        robot = tenant.machine("tenant_admin")
        kept = Api(server.url, tenant.api.post("/api-keys", name="Kept", serviceAccountId=robot.id)["secret"])
        directory = Directory.create(tenant.api)
        leaver = directory.user()
        assert run(server, "backup", tmp_path / "file").exit_code == 0
        (revoked,) = (each["id"] for each in tenant.api.list("/api-keys") if each["name"] == "Key")
        tenant.api.delete(f"/api-keys/{revoked}")
        tenant.api.patch(f"/users/{admin.id}", active=False)
        directory.set_active(leaver, False)

        assert run(server, "restore", tmp_path / "file", "--force").exit_code == 0
        assert robot.refusal("GET", "/users")[0] == 401
        assert not is_at(tenant.signed_in(admin), "/account")
        assert is_at(tenant.signed_in(other), "/account")
        assert kept.patch(f"/users/{admin.id}", active=True)["active"]
        assert not kept.get(f"/users/{leaver}")["active"]
        directory.set_active(leaver, True)
        assert kept.get(f"/users/{leaver}")["active"]


def test_the_secrets_that_a_leaver_made_for_machines_are_listed(tenant, acme):
    maker = acme.staff("tenant_admin")
    robot = maker.post("/service-accounts", name="Nightly export", organizationId=acme.organization)["id"]
    maker.post("/api-keys", name="Key", serviceAccountId=robot)
    page = acme.admin.browser.get(f"{tenant.issuer}/console/secrets-to-replace")
    assert "Nothing to replace" in page.text
    acme.directory.set_active(acme.push(maker.person.email), False)
    assert "Nightly export" in page.browser.get(page.url).text


def test_moving_an_address_into_an_enforced_domain_ends_the_password_sign_in(tenant, acme):
    person = tenant.person(email=new_address("partner.example.org"), organizationId=acme.organization)
    acme.change(enforced=True)
    browser = with_password(tenant, person.email).browser
    assert is_signed_in(tenant, browser)
    tenant.api.patch(f"/users/{person.id}", email=acme.address())
    assert not is_signed_in(tenant, browser)
