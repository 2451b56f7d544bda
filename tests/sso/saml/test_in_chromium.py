"""A real browser, whose Lax cookies and content security policy a test client would hide."""

from urllib.parse import parse_qsl, urlsplit

import pytest
from saml2 import BINDING_HTTP_POST, BINDING_HTTP_REDIRECT

from tests.sso.saml.conftest import Customer
from tests.support.application import granted
from tests.support.directory import Directory
from tests.support.identity_provider import posted
from tests.support.receivers import receiver

pytestmark = pytest.mark.thorough

HTML = {"Content-Type": "text/html"}


@pytest.mark.parametrize("binding", [BINDING_HTTP_REDIRECT, pytest.param(BINDING_HTTP_POST, marks=pytest.mark.slow)])
def test_from_an_application_through_sso_to_a_directory_groups_permissions(shared, tab, binding):
    def provider_page(request):
        if not request.path.startswith("/sso"):
            return 200, HTML, b"<h1>Goodbye</h1>"
        values = dict(parse_qsl(request.body.decode() or urlsplit(request.path).query))
        response = customer.response(customer.read_request(binding, values).id, address, xmlsec1=True)
        form = posted(response, values["RelayState"])
        inputs = "".join(f'<input type="hidden" name="{name}" value="{value}">' for name, value in form.items())
        action = customer.connection["acsUrl"]
        return 200, HTML, f'<form method="post" action="{action}">{inputs}<button>It is me</button></form>'.encode()

    with receiver(provider_page) as site, receiver(lambda _: (200, HTML, b"<h1>Ledger</h1>")) as ledger:
        customer = Customer(shared, {"url": site.url.replace("127.0.0.1", "localhost"), "binding": binding})
        directory, address = Directory.create(shared.api, organizationId=customer.organization), customer.address()
        user_id = directory.user(address)
        shared.api.post(f"/groups/{directory.group(user_id)}/roles", roleId=shared.role("invoice:approve"))
        application = shared.application(redirectUris=[f"{ledger.url}/callback"])

        tab.goto(application.authorize_url())
        tab.get_by_label("Email address").fill(address)
        tab.get_by_label("Email address").press("Enter")
        tab.get_by_role("button", name="It is me").click()
        tab.get_by_role("heading", name="Ledger").wait_for()
        claims = application.claims(granted(application.redeem(dict(parse_qsl(urlsplit(tab.url).query))["code"])))
        assert (claims["sub"], claims["permissions"]) == (user_id, ["invoice:approve"])

        tab.goto(f"{shared.issuer}/account")
        tab.get_by_role("button", name="Sign out").click()
        tab.get_by_role("heading", name="Goodbye").wait_for()
        assert tab.url.startswith(f"{customer.url}/slo")
        assert shared.api.list(f"/users/{user_id}/sessions") == []
