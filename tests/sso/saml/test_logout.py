"""Single logout, both ways."""

import base64
import re
import zlib
from urllib.parse import urlencode

import pytest
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding
from saml2 import BINDING_HTTP_POST, BINDING_HTTP_REDIRECT
from saml2.saml import NameID

from tests.sso.saml.conftest import Customer, is_at, is_signed_in, tokens_for
from tests.support.browser import Person
from tests.support.identity_provider import SHA256, key_files, message_in, private_key

pytestmark = pytest.mark.thorough

BYE = "https://app.example.com/bye"


def logout_request(customer, name, sessions=None, destination=None, sign=False):
    _, request = customer.server.create_logout_request(
        destination or customer.connection["sloUrl"],
        customer.connection["spEntityId"],
        name_id=NameID(text=name),
        session_indexes=sessions,
        sign=sign,
        **SHA256,
    )
    return str(request).encode()


def by_redirect(customer, name, document, state, keys=None, signed=True):
    """With lower-case escapes, as Entra ID writes them."""
    values = {name: base64.b64encode(zlib.compress(document, wbits=-15)), "RelayState": state}
    query = urlencode(values | {"SigAlg": SHA256["sign_alg"]})
    query = re.sub("%..", lambda escape: escape[0].lower(), query)
    if signed:
        signature = private_key((keys or customer.keys)[0]).sign(query.encode(), padding.PKCS1v15(), hashes.SHA256())
        query += "&" + urlencode({"Signature": base64.b64encode(signature)})
    return f"{customer.connection['sloUrl']}?{query}"


@pytest.mark.parametrize("binding", [BINDING_HTTP_REDIRECT, BINDING_HTTP_POST])
def test_an_applications_logout_goes_by_the_provider_and_returns(shared, binding):
    customer, application = Customer(shared, {"binding": binding}), shared.application(postLogoutRedirectUris=[BYE])
    address = customer.address()
    browser = customer.sign_in(address).browser
    tokens = tokens_for(application, browser)
    page = browser.get(
        f"{shared.issuer}/oauth/logout", id_token_hint=tokens["id_token"], post_logout_redirect_uri=BYE, state="s"
    )
    assert application.try_refresh(tokens).status_code == 400  # before the provider has answered

    _, values = message_in(page)
    customer.verify(binding, values)
    request = customer.server.parse_logout_request(values["SAMLRequest"], binding).message
    assert (request.name_id.text, request.session_index[0].text) == (address, customer.session_index)
    answer = str(customer.server.create_logout_response(request, [BINDING_HTTP_REDIRECT], sign=False)).encode()
    assert browser.get(by_redirect(customer, "SAMLResponse", answer, values["RelayState"])).location == f"{BYE}?state=s"
    assert (customer.last_attempt()["kind"], customer.last_attempt()["succeeded"]) == ("logout", True)


def test_logout_is_local_where_the_provider_offers_none(shared):
    customer = Customer(shared, {"logout": False})
    page = customer.sign_in(customer.address()).submit("Sign out")
    assert "You can close this window" in page.text
    assert not is_signed_in(shared, page.browser)


def test_the_provider_ends_the_sessions_that_it_names(shared, steady):
    address, bystander = steady.address(), steady.sign_in(steady.address()).browser
    first, index = steady.sign_in(address).browser, steady.session_index
    browsers = [first, steady.sign_in(address).browser, bystander]
    url = by_redirect(steady, "SAMLRequest", logout_request(steady, address.upper(), [index]), "a/b c")
    binding, values = message_in(shared.browser().get(url))
    steady.verify(binding, values)
    assert steady.server.parse_logout_request_response(values["SAMLResponse"], binding).status_ok()
    assert values["RelayState"] == "a/b c"
    assert [is_signed_in(shared, each) for each in browsers] == [False, True, True]
    assert (shared.browser().get(url).status, steady.last_attempt()["cause"]) == (400, "replayed")

    form = {"SAMLRequest": base64.b64encode(logout_request(steady, address, sign=True)).decode()}
    shared.browser().post(steady.connection["sloUrl"], form)
    assert [is_signed_in(shared, each) for each in browsers] == [False, False, True]


def test_the_providers_logout_also_ends_a_sign_in_that_needed_our_second_factor(shared, steady):
    person = Person(steady.address())
    page = steady.sign_in(person.email)
    page.browser.second_factor(page.follow("Set up"), person)
    finished, waiting = steady.sign_in(person.email), steady.sign_in(person.email)
    assert is_at(finished.submit(code=person.recovery_codes.pop()), "/account")
    shared.browser().get(by_redirect(steady, "SAMLRequest", logout_request(steady, person.email), "state"))
    assert is_at(waiting.submit(code=person.recovery_codes.pop()), "/login")
    assert shared.api.list(f"/users/{steady.log()[1]['userId']}/sessions") == []


def test_a_bad_logout_request_ends_nothing(shared, steady):
    address = steady.address()
    browser, good = steady.sign_in(address).browser, logout_request(steady, address)
    for cause, document, options in (
        ("unsigned", good, {"signed": False}),
        ("bad_signature", good, {"keys": key_files("second")}),
        ("wrong_destination", logout_request(steady, address, destination="https://other.example.com/slo"), {}),
        ("expired", re.sub(rb'IssueInstant="\d+', b'IssueInstant="2020', good), {}),
        ("too_large", good + b" " * 2**20, {}),
    ):
        page = browser.get(by_redirect(steady, "SAMLRequest", document, "state", **options))
        assert (page.status // 100, steady.last_attempt()["cause"]) == (4, cause)
    assert is_signed_in(shared, browser)
