"""Adding, naming and removing passkeys: on the account page, through the API and in the console."""

import pytest

from idp.authn import passkeys
from idp.services.kernel.callers import COMMAND_LINE
from idp.services.kernel.transactions import changing
from idp.services.tenancy import operators
from tests.login.passkeys.conftest import (
    after_password,
    codes_on,
    is_in,
    is_signed_in,
    login,
    own_page,
    passkeys_of,
    with_passkey,
)
from tests.support.api import Api
from tests.support.authenticator import Authenticator, Ceremony, encoded

pytestmark = pytest.mark.thorough


def test_a_passkey_is_added_renamed_and_removed(tenant):
    person, key = tenant.person(), Authenticator(tenant.server.url)
    here, elsewhere = tenant.signed_in(person), tenant.signed_in(person)
    page = key.use(here.follow("Add a passkey"), {"name": "<b>Laptop</b>"})
    assert ("<b>Laptop</b>" in page.text, codes_on(page)) == (True, [])
    assert not is_signed_in(tenant, elsewhere.browser)
    assert [each["id"] for each in Ceremony(page).options()["excludeCredentials"]] == [encoded(key.id)]
    assert Ceremony(page, name="x" * 61).ask().status_code == 422

    assert page.follow("Rename").submit(name=" ").status == 422
    page = page.follow("Rename").submit(name="Desk")
    by_key = key.use(after_password(tenant, person))
    (listed,) = passkeys_of(tenant, person)
    assert (listed["name"], listed["transports"], bool(listed["lastUsedAt"])) == ("Desk", ["usb"], True)

    page.submit("Remove Desk")
    assert (is_signed_in(tenant, page.browser), is_signed_in(tenant, by_key.browser)) == (True, False)
    assert key.use(login(tenant)).status == 422
    assert is_in(after_password(tenant, person).submit(code=person.recovery_codes[0]))
    events = [each for each in tenant.events(targetId=person.id) if "passkey" in each["eventType"]]
    assert [(each["eventType"], (each["after"] or each["before"])["name"]) for each in events] == [
        ("user.passkey_added", "<b>Laptop</b>"),
        ("user.passkey_renamed", "Desk"),
        ("user.passkey_removed", "Desk"),
    ]


def test_the_last_factor_goes_only_where_none_is_required(named):
    tenant = named.tenant()
    person, key = tenant.person(), Authenticator(named.url)
    page = key.use(tenant.signed_in(person).follow("Add a passkey"))
    browser = page.browser
    assert "app is removed" in browser.get(f"{tenant.issuer}/account").submit("Remove").text
    assert not after_password(tenant, person).asks_for("one-time-code")

    elsewhere = key.use(login(tenant)).browser
    assert (page.submit("Remove").status, own_page(tenant, browser).html.select("button.danger")) == (409, [])
    assert (len(passkeys_of(tenant, person)), is_signed_in(tenant, elsewhere)) == (1, True)

    tenant.api.patch("/settings", mfaPolicy="optional")
    page.submit("Remove")
    assert not tenant.api.get(f"/users/{person.id}")["mfaEnabled"]
    assert [each["amr"] for each in tenant.api.list(f"/users/{person.id}/sessions")] == [["pwd"]]

    assert len(codes_on(key.use(own_page(tenant, browser)))) == 10
    tenant.api.patch("/settings", mfaPolicy="required")
    assert is_signed_in(tenant, browser)

    tenant.api.patch("/settings", mfaPolicy="optional")
    own_page(tenant, key.use(login(tenant)).browser).submit("Remove")
    assert [each["amr"] for each in tenant.api.list(f"/users/{person.id}/sessions")] == [["hwk"]]


def test_a_passkey_is_proof_enough_to_add_an_app_and_make_codes(tenant):
    person = with_passkey(tenant)
    page = person.key.use(login(tenant))
    assert len(codes_on(page.submit("Make new codes"))) == 10
    page.browser.second_factor(page.follow("Set up"), person)
    assert is_in(tenant.signed_in(person))
    assert is_in(person.key.use(after_password(tenant, person)))


def test_changes_need_a_recent_sign_in_and_ones_own_passkey(tenant, travel):
    person, other = with_passkey(tenant), with_passkey(tenant)
    ceremony = Ceremony(own_page(tenant, person.browser))
    theirs = f"{ceremony.url}/{passkeys_of(tenant, other)[0]['id']}"
    assert [person.browser.post(url, ceremony.data).status for url in (theirs, f"{theirs}/remove")] == [404, 404]

    travel(minutes=9)
    made = Authenticator(tenant.server.url).create(ceremony.options())
    travel(minutes=2)
    assert ceremony.answer(made).asks_for("username")
    assert len(passkeys_of(tenant, person)) == len(passkeys_of(tenant, other)) == 1


def test_there_is_a_limit(tenant, monkeypatch):
    monkeypatch.setattr(passkeys, "MOST_FOR_A_USER", 1)
    assert Ceremony(own_page(tenant, with_passkey(tenant).browser)).ask().json()["code"] == "too_many_passkeys"


def test_resetting_recovering_and_merging_clear_passkeys(named, tenant):
    reset, recovered, home = with_passkey(tenant), with_passkey(tenant), tenant.organization()
    unclaimed = {"email": reset.email, "organizationId": home, "emailVerified": False}

    assert not tenant.api.post(f"/users/{reset.id}/reset-mfa")["mfaEnabled"]
    assert "Set up two-step" in after_password(tenant, reset).text
    with changing(named.runtime, named.runtime.find_tenant(tenant.slug), COMMAND_LINE) as ctx:
        operators.recover(ctx, recovered.email, reset_mfa=True)
    duplicate = with_passkey(tenant, fields=unclaimed, query={"organization": home})
    tenant.api.post(f"/users/{reset.id}/merge", duplicateId=duplicate.id)

    assert passkeys_of(tenant, reset) == passkeys_of(tenant, recovered) == []
    for person in (reset, recovered, duplicate):
        assert person.key.use(login(tenant, organization=home)).status == 422


def test_the_api_keeps_to_the_guards(tenant):
    home = tenant.organization()
    person, admin = with_passkey(tenant, fields={"organizationId": home}), with_passkey(tenant, "tenant_admin")
    tenant.api.post(f"/organizations/{home}/members", userId=admin.id)
    path, admins = (f"/users/{each.id}/passkeys/{passkeys_of(tenant, each)[0]['id']}" for each in (person, admin))
    helpdesk = tenant.machine(tenant.role("user:read", "user:write", "mfa:reset"))
    own_admin, outsider = (tenant.machine("tenant_admin", organizationId=at) for at in (home, tenant.organization()))
    own = Api(tenant.server.url, tenant.api_application.sign_in(person, person.browser)["access_token"])

    for method, body in (("PATCH", {"name": "Mine"}), ("DELETE", {})):
        assert helpdesk.refusal(method, admins, **body) == (403, "takeover")
        assert own_admin.refusal(method, admins, **body) == (403, "forbidden")
        assert outsider.refusal(method, path, **body) == (404, "not_found")
        assert tenant.api.refusal(method, path.replace(person.id, admin.id), **body) == (404, "not_found")
    assert own_admin.refusal("GET", f"/users/{admin.id}/passkeys") == (403, "forbidden")
    assert (own.patch(path, name="Phone")["name"], own.refusal("DELETE", path)) == ("Phone", (403, "forbidden"))

    own_admin.delete(path)
    assert not is_signed_in(tenant, person.browser)
    assert "Set up two-step" in after_password(tenant, person).text


def test_the_console_shows_and_removes_them(tenant):
    person, admin = with_passkey(tenant), with_passkey(tenant, "tenant_admin")
    person.key.use(login(tenant))
    page = admin.browser.get(f"{tenant.issuer}/console/users/{person.id}/sign-ins")
    ways = {row.select("td")[1].get_text(strip=True) for row in page.html.select("tbody tr")}
    assert ways == {"Passkey", "Password and a passkey"}
    page = admin.browser.get(f"{tenant.issuer}/console/users/{person.id}/account")
    assert "passkey is removed" in page.submit("Remove").submit("Remove passkey").text
    assert passkeys_of(tenant, person) == []
