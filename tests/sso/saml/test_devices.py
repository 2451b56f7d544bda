"""A device that is approved after single sign-on stays inside that sign-in's organization."""

from tests.sso.saml.conftest import by_password, is_at
from tests.sso.saml.test_confinement import add_factor
from tests.support.device import Device, device_application


def test_a_device_leaves_its_confinement_only_with_the_accounts_own_factor(shared, acme):
    person, elsewhere = shared.person(email=acme.address()), shared.organization()
    shared.api.post(f"/organizations/{elsewhere}/members", userId=person.id)
    acme.change(mfa="trust")
    device = Device(device_application(shared), organization=elsewhere)
    assert acme.sign_in(person.email).browser.get(device.link).status == 403

    add_factor(by_password(shared, person), person)
    page = acme.sign_in(person.email).browser.get(device.link)
    assert is_at(page, "/login/code")
    page.submit(code=person.next_code()).submit("Approve")
    assert device.claims()["org_id"] == elsewhere
