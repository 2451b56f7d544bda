"""The everyday ways of giving someone an account ask nobody to confirm it."""

from tests.accounts.conftest import with_password
from tests.support.browser import PASSWORD, Person

BILLING, NEW_PASSWORD = ["billing:read"], "juniper-Meadow-41-compass"


def test_a_backend_makes_users_with_passwords(tenant, acme, globex):
    backend = tenant.machine(tenant.role("user:read", "user:write"))
    user = backend.post("/users", email=acme.address(), password=PASSWORD, organizationId=acme.organization)
    for company in (acme, globex):
        tenant.api.send("POST", f"/organizations/{company.organization}/members", {"userId": user["id"]})
        tenant.assign(user["id"], "tenant_admin", company.organization)
    page = with_password(tenant, user["email"])
    assert "Confirm" not in page.text
    assert all("admin" in company.opens_to(page) for company in (acme, globex))


def test_a_directory_syncs_passwords(tenant, acme):
    acme.give("tenant_admin", acme.push(acme.at("mira"), password=PASSWORD))
    assert "admin" in acme.opens_to(with_password(tenant, acme.at("mira")))
    assert "admin" in acme.opens_to(acme.sso(acme.at("mira")))
    assert "admin" in acme.opens_to(with_password(tenant, acme.at("mira")))


def test_a_new_person_accepts_an_invitation_on_one_page(server, tenant, acme, clerk):
    acme.admin.post("/invitations", email=acme.at("eva"), organizationId=acme.organization, role=clerk)
    page = tenant.browser().get(server.mailed_link(acme.at("eva"))).submit(password=PASSWORD)
    assert acme.opens_to(page) == BILLING
    assert "Confirm" not in page.text


def test_someone_with_an_account_signs_in_and_accepts(server, tenant, acme, globex, clerk):
    person = tenant.person(email=globex.address(), organizationId=globex.organization)
    acme.admin.post("/invitations", email=person.email, organizationId=acme.organization, role=clerk)
    page = tenant.browser().get(server.mailed_link(person.email)).follow("Sign in to accept")
    page = page.submit("Use a password").submit(password=PASSWORD).submit("Accept invitation")
    assert (acme.opens_to(page), globex.opens_to(page)) == (BILLING, [])


def test_a_help_desk_resets_the_password_and_factor_of_someone_who_holds_no_more(tenant, acme, clerk, help_desk):
    person = tenant.person(clerk, email=acme.address(), organizationId=acme.organization)
    page = with_password(tenant, person.email)
    page.browser.second_factor(page.browser.get(f"{tenant.issuer}/account/authenticator"), Person(person.email))
    hugo = acme.staff(help_desk, clerk)
    hugo.post(f"/users/{person.id}/reset-mfa")
    assert not hugo.patch(f"/users/{person.id}", password=NEW_PASSWORD)["needsConfirmation"]
    assert acme.opens_to(with_password(tenant, person.email, NEW_PASSWORD)) == BILLING
