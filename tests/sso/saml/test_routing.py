"""How the sign-in page finds a connection, and what enforcing one closes."""

import pytest

from tests.sso.saml.conftest import Customer, by_password, is_at, is_signed_in, tokens_for
from tests.support.application import answer_in
from tests.support.browser import PASSWORD, Person, new_address
from tests.support.identity_provider import IdentityProvider, one

pytestmark = pytest.mark.thorough


def checked_long_ago(root):
    one(root, "//saml:AuthnStatement").set("AuthnInstant", "2020-01-01T00:00:00Z")


def test_the_domain_or_the_organization_finds_the_connection(shared, acme, application):
    def start(**parameters):
        return shared.browser().get(application.authorize_url(**parameters))

    address, outsider = acme.address(), new_address()
    assert "code" in answer_in(acme.complete(start().submit(email=address.upper()), address))
    assert start().submit(email=outsider).asks_for("current-password")
    named = start(organization=acme.organization)
    assert "code" in answer_in(acme.complete(named.submit(email=outsider), outsider))
    assert "code" in answer_in(acme.complete(start(organization=acme.organization).follow("Acme SSO"), outsider))
    assert acme.request.force_authn is None
    acme.complete(start(prompt="login").submit(email=address), address)
    assert acme.request.force_authn == "true"

    second = IdentityProvider("https://second.example.com").connect(
        shared, organizationId=acme.organization, name="New"
    )
    assert "code" in answer_in(second.complete(start().submit(email=address).follow("New"), address))


def test_a_stale_sign_in_is_renewed_at_its_provider(acme, travel):
    address = acme.address()
    page = acme.sign_in(address)
    travel(minutes=11)
    refused = acme.complete(page.follow("Set up").follow("Acme SSO"), address, edit=checked_long_ago)
    assert (refused.status, acme.last_attempt()["cause"]) == (400, "stale_session")
    assert "Sign out at your identity provider" in refused.text
    assert is_at(acme.complete(page.follow("Set up").follow("Acme SSO"), address), "/account/authenticator")
    assert acme.request.force_authn == "true"


def test_an_old_session_at_the_provider_makes_no_recent_sign_in(steady, application):
    page = steady.sign_in(steady.address(), edit=checked_long_ago)
    assert is_at(page, "/account")
    assert is_at(page.follow("Set up"), "/login")
    assert is_at(page.browser.get(application.authorize_url(max_age=3600)), "/login")
    assert application.refresh(tokens_for(application, page.browser))["auth_time"] == 1577836800


def test_enforcing_closes_passwords_for_the_organizations_own_alone(shared, acme):
    own, admin = (shared.person(email=acme.address(), organizationId=acme.organization) for _ in range(2))
    shared.assign(admin.id, "tenant_admin", shared.id)
    guest = shared.person(email=acme.address())
    browsers = [by_password(shared, person).browser for person in (own, admin, guest)]

    def ask_for_reset(person):
        return shared.browser().get(f"{shared.issuer}/forgot").submit(email=person.email).text.replace(person.email, "")

    ask_for_reset(own)
    earlier_link = shared.server.mailed_link(own.email)
    acme.change(enforced=True)
    assert [is_signed_in(shared, each) for each in browsers] == [False, True, True]
    assert is_at(by_password(shared, admin), "/account")
    assert shared.browser().get(earlier_link).status == 404

    nobody = Person(acme.address())
    refused, unknown = by_password(shared, own), by_password(shared, nobody)
    assert (refused.status, refused.text.replace(own.email, "")) == (422, unknown.text.replace(nobody.email, ""))
    assert shared.events("sign_in.failed", targetId=own.id)[-1]["after"] == {"reason": "sso_enforced"}
    assert ask_for_reset(own) == ask_for_reset(guest)
    shared.server.mailed_link(guest.email)  # reset requests are answered in order
    assert len(shared.server.mails(own.email)) == 1

    acme.change(enforced=False)
    assert is_at(by_password(shared, own), "/account")


def test_enforced_bites_only_once_there_is_metadata(shared):
    organization, provider = shared.organization(), IdentityProvider()
    person = shared.person(organizationId=organization, emailVerified=False)
    browser = shared.signed_in(person, f"/login?organization={organization}").browser
    made = shared.api.post("/connections", type="saml", name="Later", organizationId=organization, enforced=True)
    assert is_signed_in(shared, browser)
    shared.api.patch(f"/connections/{made['id']}", metadataXml=provider.metadata)
    assert not is_signed_in(shared, browser)


def test_verifying_a_domain_ends_the_password_sign_ins_that_it_brings_under_enforcement(shared, acme):
    acme.change(enforced=True)
    domain = f"other.{acme.domain}"
    browser = by_password(shared, shared.person(email=new_address(domain), organizationId=acme.organization)).browser
    assert is_signed_in(shared, browser)
    shared.api.post(f"/organizations/{acme.organization}/domains", domain=domain, verified=True)
    assert not is_signed_in(shared, browser)


def test_an_invitation_gives_no_password_where_sso_is_enforced(shared, application):
    customer = Customer(shared, enforced=True)
    address = customer.address()
    shared.api.post("/invitations", email=address, organizationId=customer.organization, role=shared.role("plan:read"))
    page = shared.browser().get(shared.server.mailed_link(address))
    assert not page.asks_for("new-password")
    _, url, data = page.form()
    page = page.browser.post(url, data | {"password": PASSWORD})
    assert not is_signed_in(shared, page.browser)
    browser = customer.complete(page.submit(), address).browser
    assert application.claims(tokens_for(application, browser))["permissions"] == ["plan:read"]
