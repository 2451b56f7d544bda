"""A passkey is the account's own factor after single sign-on, and no way around it."""

import pytest

from tests.login.passkeys.conftest import (
    after_password,
    codes_on,
    is_in,
    last_failure,
    latest,
    login,
    own_page,
    passkeys_of,
    with_passkey,
)
from tests.sso.saml.conftest import Customer
from tests.support.application import answer_in, granted
from tests.support.authenticator import Authenticator, Ceremony

pytestmark = pytest.mark.thorough


@pytest.fixture
def acme(tenant):
    return Customer(tenant)


def test_it_is_only_a_second_step_for_someone_who_comes_by_sso_alone(tenant, acme):
    address, key = acme.address(), Authenticator(tenant.server.url)
    assert len(codes_on(key.use(acme.sign_in(address)))) == 10
    assert is_in(key.use(acme.sign_in(address)))
    assert latest(tenant, "sign_in.succeeded")["amr"] == ["fed", "hwk", "mfa"]
    assert (key.use(login(tenant)).status, last_failure(tenant)) == (422, "sso_only")


@pytest.mark.parametrize("mfa", ["local", "trust"], ids=["at the first sign-in", "on the account page"])
def test_one_that_an_organizations_provider_added_does_not_stand_in_for_the_password(tenant, acme, mfa):
    person = tenant.person(email=acme.address(), organizationId=acme.organization)
    key = Authenticator(tenant.server.url)
    acme.change(mfa=mfa)
    page = acme.sign_in(person.email)
    browser = key.use(page.follow("Add a passkey") if mfa == "trust" else page).browser
    tenant.assign(person.id, "tenant_admin")  # which no sign-in through that provider may carry
    assert is_in(key.use(browser.get(f"{tenant.issuer}/login/step-up")))

    page = key.use(login(tenant))
    assert page.browser.get(f"{tenant.issuer}/console/team").asks_for("username")
    assert (page.status, last_failure(tenant)) == (422, "second_step_only")
    key.use(after_password(tenant, person))
    assert is_in(key.use(login(tenant)))


def test_enforcing_sso_closes_it_and_ends_its_sign_ins(tenant, acme):
    person = with_passkey(tenant, fields={"email": acme.address(), "organizationId": acme.organization})
    page = person.key.use(login(tenant))
    assert is_in(page)
    acme.change(enforced=True)
    assert not is_in(page.browser.get(page.url))
    assert (person.key.use(login(tenant)).status, last_failure(tenant)) == (422, "sso_enforced")
    assert is_in(person.key.use(acme.sign_in(person.email)))


def test_a_confined_sign_in_enrols_nothing_and_a_passkey_ends_its_confinement(tenant, acme):
    person, elsewhere = tenant.person(email=acme.address()), tenant.organization()
    tenant.api.post(f"/organizations/{elsewhere}/members", userId=person.id)
    key, application = Authenticator(tenant.server.url), tenant.application()
    assert not acme.sign_in(person.email).html.select("[data-passkey=create]")
    acme.change(mfa="trust")

    def add_by_sso():
        browser = acme.sign_in(person.email).browser
        ceremony = Ceremony(login(tenant, browser, next="")).at(f"{tenant.issuer}/account/passkeys")
        return ceremony.ask().status_code, own_page(tenant, browser)

    status, page = add_by_sso()
    assert (status, page.status, passkeys_of(tenant, person)) == (403, 403, [])
    key.use(after_password(tenant, person))
    status, page = add_by_sso()
    assert (status, "Use your passkey" in page.text) == (303, True)
    assert key.use(page).url.endswith("/account/passkeys")

    page = key.use(acme.sign_in(person.email).browser.get(application.authorize_url(organization=elsewhere)))
    claims = application.claims(granted(application.redeem(answer_in(page)["code"])))
    assert (claims["org_id"], set(claims["amr"])) == (elsewhere, {"fed", "hwk", "mfa"})
