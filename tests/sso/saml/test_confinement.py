"""An organization's provider can assert any address, so its sign-ins stay inside the organization."""

from tests.sso.saml.conftest import Customer, by_password, is_at, is_signed_in, new_key, tokens_for
from tests.support.application import answer_in, granted
from tests.support.browser import Person


def add_factor(page, person):
    page.browser.second_factor(page.follow("Set up"), person)


def test_a_link_that_is_older_than_a_tenant_role_carries_it_only_when_trusted(shared, acme, application):
    address = acme.address()
    browser = acme.sign_in(address).browser
    shared.assign(acme.user_id(), "tenant_admin", shared.id)

    def roles(browser):
        return application.claims(tokens_for(application, browser, organization=shared.id))["roles"]

    assert roles(browser) == roles(acme.sign_in(address).browser) == []
    acme.change(trusted=True)
    page = acme.sign_in(address)
    key = new_key(page)
    assert (roles(page.browser), key.send("GET", "/settings").status_code) == (["tenant_admin"], 200)
    acme.change(trusted=False)
    assert (is_signed_in(shared, page.browser), key.send("GET", "/settings").status_code) == (False, 403)


def test_a_provider_cannot_touch_an_account_that_is_not_its_own(shared, steady, application):
    person, elsewhere = shared.person(email=steady.address(), name="Owner"), shared.organization()
    shared.api.post(f"/organizations/{elsewhere}/members", userId=person.id)
    role = shared.role("api_key:write", "api_key:read", "group:read")
    shared.assign(person.id, role, elsewhere)
    own = by_password(shared, person)
    own_key = new_key(own)
    (own_key_id,), (own_sign_in,) = own_key.ids("/api-keys"), shared.api.ids(f"/users/{person.id}/sessions")

    page = steady.sign_in(person.email, {"firstName": "Intruder"})
    assert steady.user_id() == person.id
    shared.assign(person.id, role, steady.organization)
    account, token = f"{shared.issuer}/account", {"csrf_token": page.form(name="")[2]["csrf_token"]}
    assert "End sign-in" not in page.text
    assert page.follow("Set up").status == 403
    for path, data in (
        ("/profile", {"name": "Intruder"}),
        ("/authenticator", {"code": "000000"}),
        ("/password", {"current_password": person.password, "password": "another-Harbour-41-pillow"}),
        ("/recovery-codes", {}),
        (f"/sign-ins/{own_sign_in}/end", {}),
    ):
        assert page.browser.post(account + path, token | data).status == 403, path
    assert page.browser.post(f"{account}/keys/{own_key_id}/delete", token).status == 404

    confined_key = new_key(page)
    assert own_key_id not in confined_key.ids("/api-keys")
    assert confined_key.get(f"/users/{person.id}/sessions")["data"] == []
    assert confined_key.refusal("DELETE", f"/users/{person.id}/sessions") == (403, "confined")
    shared.assign(person.id, role, shared.id)
    own_access = f"/users/{person.id}/permissions"
    assert [each["scopeId"] for each in confined_key.get(own_access)["sources"]] == [steady.organization]
    assert confined_key.get(own_access, scopeId=elsewhere)["sources"] == []
    assert len(own_key.get(own_access, scopeId=elsewhere)["sources"]) == 2
    for listed in ("roles", "organizations"):
        path = f"/users/{person.id}/{listed}"
        assert (elsewhere in own_key.send("GET", path).text, elsewhere in confined_key.send("GET", path).text) == (
            True,
            False,
        )
    group_id = shared.group(organizationId=elsewhere)
    assert (group_id in own_key.ids("/groups"), group_id in confined_key.ids("/groups")) == (True, False)
    assert answer_in(page.browser.get(application.authorize_url(organization=elsewhere)))["error"] == "access_denied"
    assert (is_signed_in(shared, own.browser), own_key.get("/users/me")["name"]) == (True, "Owner")


def test_a_provider_cannot_keep_alive_the_key_of_someone_who_has_left_another(shared, acme, travel):
    person, other = Person(acme.address()), Customer(shared)
    add_factor(acme.sign_in(person.email), person)
    user_id = acme.user_id()
    shared.assign(user_id, shared.role("api_key:write"))
    key = new_key(acme.sign_in(person.email).submit(code=person.recovery_codes.pop()))
    shared.api.delete(f"/organizations/{acme.organization}/domains/{acme.domain}")
    shared.api.post(f"/organizations/{other.organization}/domains", domain=acme.domain, verified=True)
    key.get("/users/me")
    travel(days=31)
    other.sign_in(person.email)
    assert other.user_id() == user_id
    assert key.refusal("GET", "/users/me") == (401, "invalid_token")


def test_the_accounts_own_factor_ends_the_confinement(shared, acme, application):
    person, elsewhere = shared.person(email=acme.address()), shared.organization()
    shared.api.post(f"/organizations/{elsewhere}/members", userId=person.id)
    add_factor(by_password(shared, person), person)
    acme.change(mfa="trust")

    browser = acme.sign_in(person.email).browser
    quiet = browser.get(application.authorize_url(organization=elsewhere, prompt="none"))
    assert answer_in(quiet)["error"] == "interaction_required"
    page = browser.second_factor(browser.get(application.authorize_url(organization=elsewhere)), person)
    claims = application.claims(granted(application.redeem(answer_in(page)["code"])))
    assert (claims["org_id"], set(claims["amr"])) == (elsewhere, {"fed", "otp", "mfa"})

    page = acme.sign_in(person.email).follow("Replace")
    assert is_at(page, "/login/code")
    assert is_at(page.submit(code=person.next_code()), "/account/authenticator")
