"""Whose account a sign-in reaches, and what it brings with it."""

from datetime import timedelta

import pytest
from saml2.saml import NAMEID_FORMAT_PERSISTENT, NAMEID_FORMAT_TRANSIENT

from idp.core import clock
from tests.sso.saml.conftest import Customer, is_at, is_signed_in, new_key, tokens_for
from tests.support.api import Api
from tests.support.browser import Person, new_address
from tests.support.directory import Directory

pytestmark = pytest.mark.thorough

X, M = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/", "http://schemas.microsoft.com/"
GUID = "0e3c9b0a-5f0d-4a53-9d5e-6a1f2f6f7c11"
#: The names of the address, the given name, the family name and the groups.
VENDORS = {
    "Entra ID": (f"{X}emailaddress", f"{X}givenname", f"{X}surname", f"{M}ws/2008/06/identity/claims/groups"),
    "AD FS": (f"{X}upn", f"{X}givenname", f"{X}surname", "http://schemas.xmlsoap.org/claims/Group"),
    "AD FS roles": (f"{X}emailaddress", f"{X}givenname", f"{X}surname", f"{M}ws/2008/06/identity/claims/role"),
    "Okta": ("email", "firstName", "lastName", "groups"),
    "Google": ("email", "givenName", "sn", "group"),
    "OneLogin": ("User.email", "User.FirstName", "User.LastName", "memberOf"),
    "Shibboleth": ("urn:oid:0.9.2342.19200300.100.1.3", "urn:oid:2.5.4.42", "urn:oid:2.5.4.4", "isMemberOf"),
    "Keycloak": ("email", "urn:oid:2.5.4.42", "urn:oid:2.5.4.4", "Role"),
}


def mapped_group(customer, name, permission, **fields):
    tenant = customer.tenant
    group_id = tenant.group(name=name, connectionId=customer.id, **fields)
    tenant.api.post(f"/groups/{group_id}/roles", roleId=tenant.role(permission))
    return group_id


@pytest.mark.parametrize("vendor", VENDORS)
def test_vendors_attributes_need_no_mapping(steady, application, vendor):
    address, (email, given, family, groups) = steady.address(), VENDORS[vendor]
    attributes = [(email, address), (given, "Zoë"), (family, "<O'Neil>"), (groups, "One"), (groups, "Two")]
    browser = steady.sign_in(vendor, attributes, name_format=NAMEID_FORMAT_PERSISTENT).browser
    claims = application.verify(tokens_for(application, browser, scope="openid email profile groups")["id_token"])
    assert (claims["email"], claims["email_verified"], claims["name"]) == (address, True, "Zoë <O'Neil>")
    assert claims["groups"] == [f"{steady.organization}/One", f"{steady.organization}/Two"]
    assert (claims["org_id"], claims["amr"]) == (steady.organization, ["fed"])


def test_the_link_is_by_subject_and_case_is_folded_only_in_an_address(steady):
    def account(name, attributes=None):
        steady.sign_in(name, attributes)
        return steady.user_id()

    first, second, third = steady.address(), steady.address(), steady.address()
    assert account(f"\n  {first.upper()} ") == account(first)
    assert account("aBc", {"email": second}) != account("abc", {"email": second})
    assert steady.user()["emailVerified"] is False
    entra = {f"{M}identity/claims/objectidentifier": GUID}
    assert account(steady.address(), entra) == account(third, entra)
    assert steady.user()["email"] == third


def test_a_guests_name_is_not_an_address(steady):
    steady.sign_in(f"guest_example.org#EXT#@{steady.domain}")
    assert steady.last_attempt()["cause"] == "no_address"


def test_a_transient_name_works_with_a_mapped_subject(shared):
    customer = Customer(shared, attributeMapping={"subject": "staffNumber", "email": "contact"})
    attributes = {"staffNumber": "7", "contact": customer.address(), "email": new_address()}
    for name in ("once", "twice"):
        customer.sign_in(name, attributes, name_format=NAMEID_FORMAT_TRANSIENT)
    assert customer.user()["email"] == attributes["contact"]
    assert len({attempt["userId"] for attempt in customer.log()}) == 1


def test_directory_and_sso_meet_in_one_account_in_either_order(shared, steady):
    directory = Directory.create(shared.api, organizationId=steady.organization)
    for make_address in (steady.address, new_address):
        pushed, arrived = make_address(), make_address()
        pushed_id = directory.user(pushed)
        steady.sign_in(pushed.upper())
        assert steady.user_id() == pushed_id
        steady.sign_in(arrived)
        assert directory.user(arrived) == steady.user_id()


def test_sso_revives_nobody(shared, steady):
    directory = Directory.create(shared.api, organizationId=steady.organization)
    linked, unlinked, guest = steady.address(), steady.address(), steady.address()
    shared.user(email=guest)
    steady.sign_in(linked)
    for address, cause in ((linked, "disabled"), (unlinked, "disabled"), (guest, "not_a_member")):
        directory.set_active(directory.user(address), False)
        assert not is_signed_in(shared, steady.sign_in(address).browser)
        assert steady.last_attempt()["cause"] == cause


def test_without_jit_only_existing_accounts_sign_in(shared):
    customer = Customer(shared, jit=False)
    address = customer.address()
    customer.sign_in(address)
    assert (customer.last_attempt()["cause"], shared.api.list("/users", q=address)) == ("no_account", [])
    user_id = shared.user(email=address, organizationId=customer.organization)
    customer.sign_in(address)
    assert customer.user_id() == user_id


def test_a_provider_cannot_sign_in_as_another_customers_user_or_as_a_tenant_admin(shared, steady, acme, application):
    theirs, admins = steady.address(), acme.address()
    steady.sign_in(theirs)
    admin_id = shared.user(email=admins)
    shared.assign(admin_id, "tenant_admin")
    for address, victim_id in ((theirs, steady.user_id()), (admins, admin_id)):
        tokens = tokens_for(application, acme.sign_in(address).browser)
        claims = application.verify(tokens["id_token"])
        assert claims["sub"] != victim_id
        assert (claims["org_id"], claims["roles"], "email" in claims) == (acme.organization, [], False)


def test_asserted_groups_are_replaced_at_each_sign_in(shared, acme, application):
    group_id = mapped_group(acme, "Finance", "invoice:approve", externalId=GUID)
    address = acme.address()
    tokens = tokens_for(application, acme.sign_in(address, {"groups": [GUID.upper(), "Finance"]}).browser)
    assert application.claims(tokens)["permissions"] == ["invoice:approve"]
    listed = shared.api.list("/groups", organizationId=acme.organization)
    assert [(each["name"], each["memberCount"]) for each in listed] == [("Finance", 1), ("Finance (2)", 1)]
    assert shared.api.refusal("POST", f"/groups/{group_id}/members", userId=acme.user_id()) == (409, "read_only")

    revision = application.feed()["rev"]
    acme.sign_in(address, {"groups": ["Finance", GUID], "firstName": "Renamed"})
    assert (application.feed()["rev"], acme.user()["name"]) == (revision, "Renamed")

    acme.sign_in(address)
    assert application.refresh(tokens)["permissions"] == []
    assert [entry["sub"] for entry in application.feed(revision)["entries"]] == [acme.user_id()]


def test_an_overage_grants_nothing_keeps_the_directorys_groups_and_warns(shared, acme):
    mapped_group(acme, "Finance", "invoice:approve")
    directory, address = Directory.create(shared.api, organizationId=acme.organization), acme.address()
    user_id = directory.user(address)
    shared.api.post(f"/groups/{directory.group(user_id)}/roles", roleId=shared.role("invoice:read"))
    acme.sign_in(address, {"groups": "Finance"})
    assert shared.permissions(user_id) == ["invoice:approve", "invoice:read"]
    assert is_at(acme.sign_in(address, {"groups": "Finance", f"{M}claims/groups.link": "urn:example:link"}), "/account")
    assert shared.permissions(user_id) == ["invoice:read"]
    assert "overage" in shared.api.get(acme.path)["warnings"][0]


def test_groups_and_keys_lapse_without_a_sign_in(shared, acme, travel):
    mapped_group(acme, "Builders", "api_key:write")
    address, attributes = acme.address(), {"groups": "Builders"}
    key, user_id = new_key(acme.sign_in(address, attributes)), acme.user_id()

    def has_access():
        return ("api_key:write" in shared.permissions(user_id), key.send("GET", "/users/me").status_code == 200)

    travel(days=29)
    assert has_access() == (True, True)
    travel(days=2)
    assert has_access() == (False, False)
    acme.sign_in(address, attributes)
    travel(days=2)
    assert has_access() == (True, True)
    acme.change(maxAge=24 * 3600)
    assert has_access() == (False, False)


def test_keys_lapse_once_the_password_is_closed_and_cannot_outlive_the_connection(shared, acme, travel):
    person = shared.person(shared.role("api_key:write"), email=acme.address(), organizationId=acme.organization)
    key = new_key(acme.sign_in(person.email))
    travel(days=31)
    key.get("/users/me")
    acme.change(enforced=True)
    assert key.refusal("GET", "/users/me") == (401, "invalid_token")

    acme.sign_in(person.email)
    shared.api.delete(acme.path)
    successor = Api(
        shared.server.url,
        key.post("/api-keys", name="Next", expiresAt=(clock.now() + timedelta(days=60)).isoformat())["secret"],
    )
    successor.get("/users/me")
    travel(days=31)
    assert successor.refusal("GET", "/users/me") == (401, "invalid_token")


def test_the_mfa_setting_decides_whether_totp_follows(tenant):
    customer, entra = Customer(tenant), {f"{M}claims/authnmethodsreferences": f"{M}claims/multipleauthn"}
    refeds = {"context": "https://refeds.org/profile/mfa"}
    for setting, attributes, options, counts in (
        ("assertion", None, {}, False),
        ("assertion", entra, {}, True),
        ("assertion", None, refeds, True),
        ("trust", None, {}, True),
        ("local", entra, {}, False),
    ):
        customer.change(mfa=setting)
        page = customer.sign_in(customer.address(), attributes, **options)
        assert is_signed_in(tenant, page.browser) == counts
    assert is_at(page.browser.second_factor(page, Person("")), "/account")

    customer.change(mfa="assertion")
    guest = tenant.person(email=customer.address())
    assert "needs a second factor" in customer.sign_in(guest.email).text
    assert customer.last_attempt()["cause"] == "factor_required"
