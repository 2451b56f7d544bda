"""Signing in to an application, begun by either side."""

from datetime import datetime, timedelta

import pytest
from saml2 import BINDING_HTTP_POST, BINDING_HTTP_REDIRECT, saml, samlp
from saml2.response import StatusNoPassive
from saml2.xml.schema import validate

from idp.core import clock
from tests.saml_idp.conftest import signed_in
from tests.sso.saml.conftest import Customer, by_password
from tests.sso.saml.test_confinement import add_factor
from tests.support.api import http_client
from tests.support.identity_provider import one
from tests.support.races import together
from tests.support.service_provider import Posted, ServiceProvider, has_response

STATE = "/pages?a=1&b=\"<é>'+%20"


def parked(application, browser):
    """Where a request waits."""
    return browser.server_url + browser.http.get(application.request()).headers["Location"]


@pytest.mark.parametrize("binding", [BINDING_HTTP_REDIRECT, BINDING_HTTP_POST])
def test_an_application_begins_and_gets_what_a_token_would_say(tenant, binding):
    wiki, role = ServiceProvider(tenant), tenant.role("page:edit", key="editor")
    person, browser = tenant.person(role, name="Zoë <b>&amp; Co"), tenant.browser()
    sent = Posted(browser.sign_in(wiki.start(browser, binding, state=STATE), person))

    accepted = wiki.accept(sent.form)
    assert (sent.url, sent.form["RelayState"]) == (wiki.acs_urls[0], STATE)
    assert [accepted.in_response_to] == sent.all("//saml:SubjectConfirmationData/@InResponseTo") == [*wiki.outstanding]
    assert (accepted.name_id.text, accepted.name_id.format) == (person.email, saml.NAMEID_FORMAT_EMAILADDRESS)
    assert accepted.ava == {
        "sub": [person.id],
        "email": [person.email],
        "name": ["Zoë <b>&amp; Co"],
        "roles": ["editor"],
        "permissions": ["page:edit"],
        "tenant_id": [tenant.id],
        "amr": ["pwd", "otp", "mfa"],
    }
    validate(sent.xml.decode())
    assert set(sent.all("//saml:AttributeValue/@*[local-name() = 'type']")) == {"xs:string"}
    ends = {datetime.fromisoformat(each) for each in sent.all("//@NotOnOrAfter")}
    assert ends == {datetime.fromisoformat(sent.text("@IssueInstant")) + timedelta(minutes=5)}
    (event,) = tenant.events("saml_application.signed_in")
    assert (event["actorId"], event["targetId"]) == (person.id, wiki.id)
    assert event["after"]["assertionId"] == sent.text("saml:Assertion/@ID")


def test_we_begin(shared, wiki, browser):
    sent = Posted(browser.get(wiki.launch_url, RelayState=STATE))
    assert wiki.accept(sent.form).name_id.text == browser.person.email
    assert (sent.url, sent.form["RelayState"], sent.all("//@InResponseTo")) == (wiki.acs_urls[0], STATE, [])
    assert "RelayState" not in Posted(browser.get(wiki.launch_url)).form
    assert shared.browser().get(wiki.launch_url).asks_for("username")


def test_a_request_is_answered_once_and_does_not_wait_for_ever(wiki, browser, travel):
    url, late = parked(wiki, browser), parked(wiki, browser)
    assert sorted(page.status for page in together(*[lambda: browser.get(url)] * 3)) == [200, 404, 404]
    travel(minutes=29)
    browser.get(wiki.tenant.issuer)
    travel(minutes=2)
    assert "Start again from the application" in browser.get(late).text


def test_a_waiting_request_ends_with_its_address_or_its_application(shared, wiki, browser):
    first = parked(wiki, browser)
    wiki.change(acsUrl=wiki.acs_urls[1])
    assert browser.get(first).status == 404
    wiki.change(acsUrls=wiki.acs_urls)
    shared.api.delete(wiki.path)
    assert [browser.get(url).status for url in (first, wiki.launch_url, wiki.request())] == [404, 404, 400]


def test_force_authn_asks_again_however_the_browser_comes_back(shared, wiki, travel):
    browser = signed_in(shared)
    before = Posted(wiki.start(browser)).text("//@AuthnInstant")
    travel(minutes=2)
    url = browser.server_url + browser.http.get(wiki.request(force_authn="true")).headers["Location"]
    assert browser.get(url).asks_for("username")
    page = browser.get(url)
    assert "fresh=1" in page.url
    assert Posted(browser.sign_in(page, browser.person)).text("//@AuthnInstant") > before


def test_force_authn_is_passed_on_to_the_persons_own_provider(shared, wiki):
    def checked_earlier(root):
        one(root, "//saml:AuthnStatement").set("AuthnInstant", (clock.now() - timedelta(minutes=30)).isoformat())

    acme, browser = Customer(shared), shared.browser()
    address = acme.address()
    page = wiki.start(browser, force_authn="true").submit(email=address)
    assert (Posted(acme.complete(page, address)).status, acme.request.force_authn) == ("Success", "true")

    without_the_hint = wiki.start(browser, force_authn="true").url.replace("fresh=1", "")
    page = browser.get(without_the_hint).submit(email=address)
    assert Posted(acme.complete(page, address, edit=checked_earlier)).status == "AuthnFailed"


@pytest.mark.slow
def test_force_authn_takes_the_accounts_own_factor_for_a_new_proof(shared, wiki):
    acme = Customer(shared, mfa="trust")
    person = shared.person(email=acme.address())
    add_factor(by_password(shared, person), person)
    browser = acme.sign_in(person.email).browser
    step_up = wiki.start(browser, force_authn="true").url.replace("/login?", "/login/step-up?")
    assert Posted(browser.second_factor(browser.get(step_up), person)).attributes["amr"] == ["fed", "mfa", "otp"]


def test_a_passive_request_never_shows_a_page(shared, wiki, browser):
    sent = Posted(wiki.start(shared.browser(), is_passive="true", state="quiet"))
    with pytest.raises(StatusNoPassive):
        wiki.accept(sent.form)
    assert (sent.form["RelayState"], sent.text("@InResponseTo") in wiki.outstanding) == ("quiet", True)
    assert Posted(wiki.start(browser, BINDING_HTTP_POST, is_passive="1")).status == "Success"
    assert Posted(wiki.start(browser, is_passive="true", force_authn="true")).status == "NoPassive"
    wiki.change(requiredRoleId="tenant_admin")
    assert Posted(wiki.start(browser, is_passive="true")).status == "RequestDenied"


def test_the_name_id_is_the_admins_choice_else_the_requests(wiki, browser):
    def name_id(asked=None):
        sent = Posted(wiki.start(browser, nameid_format=asked))
        return sent.text("//saml:NameID") or sent.status

    person = browser.person
    assert (name_id(), name_id(saml.NAMEID_FORMAT_PERSISTENT)) == (person.email, person.id)
    assert len({name_id(saml.NAMEID_FORMAT_TRANSIENT) for _ in range(2)} - {person.id, person.email}) == 2
    assert name_id(saml.NAMEID_FORMAT_KERBEROS) == "InvalidNameIDPolicy"
    assert name_id("urn:oasis:names:tc:SAML:2.0:nameid-format:unspecified") == person.email
    wiki.change(nameIdFormat="persistent")
    assert name_id() == name_id(saml.NAMEID_FORMAT_UNSPECIFIED) == person.id
    assert name_id(saml.NAMEID_FORMAT_EMAILADDRESS) == "InvalidNameIDPolicy"
    assert [each["reason"] for each in wiki.refusals()] == ["invalid_name_id_policy"] * 2


@pytest.mark.slow
def test_a_request_that_names_someone_gets_nobody_else(shared, wiki):
    browser, other = signed_in(shared), shared.person()

    def start(address):
        return wiki.start(browser, subject=saml.Subject(name_id=saml.NameID(text=address)))

    assert Posted(start(browser.person.email.upper())).status == "Success"
    assert Posted(browser.sign_in(start(other.email), browser.person)).status == "UnknownPrincipal"
    assert Posted(browser.sign_in(start(other.email), other)).text("//saml:NameID") == other.email


@pytest.mark.slow
def test_the_context_class_is_never_more_than_was_shown(tenant, wiki, browser):
    def answer(application, browser, wanted):
        asked = samlp.RequestedAuthnContext(authn_context_class_ref=[saml.AuthnContextClassRef(wanted)])
        sent = Posted(application.start(browser, requested_authn_context=asked))
        return sent.text("//saml:AuthnContextClassRef") or sent.status

    mfa, password = "https://refeds.org/profile/mfa", saml.AUTHN_PASSWORD_PROTECTED
    assert (answer(wiki, browser, password), answer(wiki, browser, mfa)) == (password, "NoAuthnContext")
    assert answer(ServiceProvider(tenant), signed_in(tenant), mfa) == mfa
    acme = Customer(wiki.tenant)
    assert answer(wiki, acme.sign_in(acme.address()).browser, password).endswith(":unspecified")


def test_whatever_stops_a_sign_in_stops_an_assertion(server, wiki):
    tenant = server.tenant(mfaPolicy="optional")
    ours, browser = ServiceProvider(tenant), signed_in(tenant)
    waiting = parked(ours, browser)
    entrances = (ours.request(), ours.launch_url, waiting)

    tenant.api.patch("/settings", ipAllowlist=["127.0.0.0/8", "203.0.113.0/24"])
    assert [browser.get(url).status for url in entrances] + [browser.post(*ours.form()).status] == [403] * 4
    assert browser.get(ours.registered["idp"]["metadataUrl"]).status == 200
    tenant.api.patch("/settings", ipAllowlist=[])
    server.operator.patch(f"/tenants/{tenant.id}", status="suspended")
    assert [browser.get(url).status for url in entrances] == [403] * 3
    server.operator.patch(f"/tenants/{tenant.id}", status="active")
    assert has_response(browser.sign_in(browser.get(ours.launch_url), browser.person))

    elsewhere = (url.replace(tenant.slug, wiki.tenant.slug) for url in entrances)
    assert [browser.get(url).status for url in elsewhere] == [400, 404, 404]
    assert browser.get(wiki.launch_url).asks_for("username")

    tenant.api.patch(f"/users/{browser.person.id}", active=False)
    assert all(browser.get(url).asks_for("username") for url in entrances)
    assert not has_response(browser.sign_in(browser.get(waiting), browser.person))
    assert len(tenant.events("saml_application.signed_in")) == 1


def test_the_metadata_is_valid_before_there_is_any_application(tenant):
    documents = {each.text for each in together(*[lambda: http_client().get(f"{tenant.issuer}/saml/metadata")] * 3)}
    (document,) = documents
    validate(document)
    assert document.count("<ds:X509Certificate>") == len(tenant.api.list("/saml-keys")) == 2
