"""What people do for themselves."""

import pytest

from tests.support.api import Api

pytestmark = pytest.mark.thorough

NEW_PASSWORD = "pebble-Orchard-58-compass"


@pytest.fixture(scope="module")
def tenant(server):
    return server.tenant()


def test_the_name_can_be_changed_and_stays_text(tenant):
    person = tenant.person()
    page = tenant.signed_in(person).submit("Save", name='<img src=x> "Dana"')
    assert (
        tenant.api.get(f"/users/{person.id}")["name"] == page.html.select_one("#name")["value"] == '<img src=x> "Dana"'
    )
    assert page.html.select("img") == []
    assert page.submit("Save", name="x" * 201).html.select_one("#name")["value"] == "x" * 201


def test_changing_the_password_takes_the_old_one_and_ends_only_the_other_sign_ins(tenant):
    person = tenant.person()
    here, elsewhere = tenant.signed_in(person), tenant.signed_in(person)
    form = here.follow("Change password")
    assert "not your current password" in form.submit(current_password="wrong", password=NEW_PASSWORD).text

    assert "password is changed" in form.submit(current_password=person.password, password=NEW_PASSWORD).text

    assert elsewhere.browser.get(f"{tenant.issuer}/account").asks_for("username")
    person.password = NEW_PASSWORD
    assert tenant.signed_in(person).url.endswith("/account")


def test_sensitive_changes_need_a_recent_sign_in_which_keeps_the_applications_tokens(tenant, travel):
    person, application, browser = tenant.person(), tenant.application(), tenant.browser()
    tokens = application.sign_in(person, browser)
    page = browser.get(f"{tenant.issuer}/account")
    travel(minutes=11)

    assert page.submit("Make new codes").asks_for("username")
    assert tenant.events("user.recovery_codes_replaced", targetId=person.id) == []
    assert browser.sign_in(page.follow("Change password"), person).url.endswith("/account/password")
    assert application.try_refresh(tokens).status_code == 200


def test_a_new_authenticator_and_new_codes_replace_the_old(tenant):
    person = tenant.person()
    page = tenant.signed_in(person)
    old_code = person.recovery_codes[0]

    page.browser.second_factor(page.follow("Replace"), person)
    between = person.recovery_codes[0]
    latest = (
        page.browser.get(f"{tenant.issuer}/account").submit("Make new codes").html.select_one(".recovery code").text
    )

    form = tenant.browser().get(f"{tenant.issuer}/login").submit(email=person.email).submit(password=person.password)
    assert [form.submit(code=code).status for code in (old_code, between, latest)] == [422, 422, 200]
    assert tenant.signed_in(person).url.endswith("/account")


def test_the_factor_can_be_removed_only_where_it_is_optional(server):
    tenant = server.tenant(mfaPolicy="optional")
    person = tenant.person()
    page = tenant.signed_in(person)
    page.browser.second_factor(page.follow("Set up"), person)
    page = page.browser.get(f"{tenant.issuer}/account")

    tenant.api.patch("/settings", mfaPolicy="required")
    assert page.submit("Remove").status == 409
    tenant.api.patch("/settings", mfaPolicy="optional")
    page.submit("Remove")
    assert tenant.api.get(f"/users/{person.id}")["mfaEnabled"] is False


def test_another_sign_in_can_be_ended_but_not_someone_elses(tenant):
    person, application = tenant.person(), tenant.application()
    own, foreign = application.sign_in(person), application.sign_in(tenant.person())
    page = tenant.signed_in(person)
    _, url, data = page.form("End sign-in")

    assert (
        page.browser.post(url.replace(application.claims(own)["sid"], application.claims(foreign)["sid"]), data).status
        == 404
    )
    page.browser.post(url, data)

    assert [application.userinfo(tokens).status_code for tokens in (own, foreign)] == [401, 200]


def test_an_application_can_be_cut_off(tenant):
    person, application, browser = tenant.person(), tenant.application(name="Ledger"), tenant.browser()
    tokens = application.sign_in(person, browser)
    page = browser.get(f"{tenant.issuer}/account")
    assert "Ledger" in page.text

    assert "No applications yet" in page.submit("Revoke access").text
    assert (application.userinfo(tokens).status_code, application.try_refresh(tokens).status_code) == (401, 400)


def test_my_access_gives_the_reasons(tenant):
    person = tenant.person()
    tenant.assign(tenant.group(person.id, name="Finance"), tenant.role("invoice:approve", name="Approver"))
    text = tenant.signed_in(person).follow("My access").text
    assert all(words in text for words in ("Approver", "group Finance", "invoice:approve"))


def test_own_api_keys_need_the_permission_and_are_shown_once(tenant):
    person = tenant.person()
    page = tenant.signed_in(person, "/account/keys")
    _, _, token = page.form("Sign out")
    assert page.browser.post(page.url, token | {"name": "Script"}).status == 403

    tenant.assign(person.id, tenant.role("api_key:write"))
    secret = page.browser.get(page.url).submit(name="Script").html.select_one(".copyable code").text
    key, page = Api(tenant.server.url, secret), page.browser.get(page.url)
    assert key.get("/users/me")["id"] == person.id
    assert secret not in page.response.text

    page.submit("Delete")
    assert key.refusal("GET", "/users/me") == (401, "invalid_token")


def test_a_copied_cookie_dies_with_the_old_password(tenant):
    person, thief = tenant.person(), tenant.browser()
    page = tenant.signed_in(person)
    thief.http.cookies.update(dict(page.browser.http.cookies))
    assert not thief.get(page.url).asks_for("username")
    page.follow("Change password").submit(current_password=person.password, password=NEW_PASSWORD)
    assert thief.get(page.url).asks_for("username")


def test_a_removed_factor_no_longer_counts_for_the_sign_in(server):
    tenant = server.tenant()
    page = tenant.signed_in(tenant.person())
    tenant.api.patch("/settings", mfaPolicy="optional")
    copy = tenant.browser()
    copy.http.cookies.update(page.browser.http.cookies)
    assert "is removed" in page.browser.get(page.url).submit("Remove").text
    assert copy.get(page.url).asks_for("username")
    tenant.api.patch("/settings", mfaPolicy="required")
    assert page.browser.get(page.url).asks_for("username")
