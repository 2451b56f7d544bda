"""Which requests are answered, and where."""

import base64
import zlib
from urllib.parse import parse_qsl, urlencode

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree
from saml2 import BINDING_HTTP_ARTIFACT, BINDING_HTTP_POST, BINDING_HTTP_REDIRECT, xmldsig

from idp.services.saml_idp import saml_requests
from tests.support.browser import Browser
from tests.support.identity_provider import NS, key_files
from tests.support.service_provider import Posted, ServiceProvider, has_response

pytestmark = pytest.mark.thorough

BINDINGS = [BINDING_HTTP_REDIRECT, BINDING_HTTP_POST]


@pytest.fixture(scope="module")
def wiki(shared):
    return ServiceProvider(shared)


def written(issuer, kind="AuthnRequest", **attributes):
    root = etree.Element(f"{{{NS['samlp']}}}{kind}", {"ID": "id1", "Version": "2.0"} | attributes)
    etree.SubElement(root, f"{{{NS['saml']}}}Issuer").text = issuer
    return etree.tostring(root)


def post(wiki, browser, document, **more):
    return browser.post(wiki.registered["idp"]["ssoUrl"], {"SAMLRequest": base64.b64encode(document).decode()} | more)


def is_our_error(page, cause, status=400):
    assert (page.status, page.location, page.html.form) == (status, None, None), page.text
    return cause in page.text


def test_the_answer_goes_to_the_registered_address_that_is_named(wiki, browser):
    second = wiki.acs_urls[1]
    assert Posted(wiki.start(browser, assertion_consumer_service_url=second)).url == second
    assert Posted(post(wiki, browser, written(wiki.entity_id))).url == wiki.acs_urls[0]
    (index,) = (index for index, url in wiki.registered["acsIndexes"].items() if url == second)
    sent = Posted(wiki.start(browser, assertion_consumer_service_index=index))
    assert {sent.url, *sent.all("@Destination | //@Recipient")} == {second}


@pytest.mark.parametrize(
    "named",
    [
        {"URL": "https://other.example.com/acs"},
        {"URL": "https://app.example.com/acs/"},
        {"URL": "https://app.example.com/acs?next=1"},
        {"URL": "https://app.example.com/ACS"},
        {"URL": "http://app.example.com/acs"},
        {"Index": "9"},
        {"Index": "-1"},
        {"Index": ""},
        {"Index": "1", "URL": "https://other.example.com/acs"},
    ],
    ids=str,
)
def test_any_other_address_gets_our_page_even_when_passive(wiki, browser, named):
    attributes = {f"AssertionConsumerService{name}": value for name, value in named.items()}
    page = post(wiki, browser, written(wiki.entity_id, IsPassive="true", **attributes))
    assert is_our_error(page, "isn't registered for the application")
    logged = wiki.refusals()[-1]
    assert (logged["reason"], logged["received"]) == ("unregistered_acs", named.get("URL") or f"index {named['Index']}")


def test_a_request_that_cannot_be_used_names_its_cause(wiki, browser):
    ours, url = written(wiki.entity_id), wiki.registered["idp"]["ssoUrl"]
    for document, cause in (
        (written("urn:unknown"), "isn't registered here"),
        (written(wiki.entity_id.upper()), "isn't registered here"),
        (written(wiki.entity_id, "LogoutRequest"), "not a SAML 2.0 AuthnRequest"),
        (written(wiki.entity_id, Version="1.1"), "not a SAML 2.0 AuthnRequest"),
        (written(wiki.entity_id, ID=""), "needs an ID"),
        (written(wiki.entity_id, Destination=f"{url}2"), "Destination"),
        (b"<!DOCTYPE a>" + ours, "DTD"),
        (ours[:-5], "not well-formed"),
    ):
        assert is_our_error(post(wiki, browser, document), cause)
    for state in ("x" * 4097, "a\0b"):
        assert is_our_error(post(wiki, browser, ours, RelayState=state), "RelayState")
    assert is_our_error(browser.get(url), "no SAMLRequest")
    assert is_our_error(browser.get(url, SAMLRequest="é"), "not base64")
    assert is_our_error(post(wiki, browser, zlib.compress(b" " * 2**21, wbits=-15)), "1 MiB", 413)
    artifact = written(wiki.entity_id, ProtocolBinding=BINDING_HTTP_ARTIFACT)
    assert Posted(post(wiki, browser, artifact)).status == "UnsupportedBinding"


def test_a_post_may_be_deflated_or_in_another_encoding(wiki, browser):
    ours = written(f"\n  {wiki.entity_id}\n")
    for document in (zlib.compress(ours, wbits=-15), ours.decode().encode("utf-16"), b"\xef\xbb\xbf\n" + ours):
        assert Posted(post(wiki, browser, document)).status == "Success"


@pytest.mark.parametrize("binding", BINDINGS)
def test_requests_must_be_signed_when_the_metadata_says_so(shared, browser, binding):
    strict = ServiceProvider(shared, signs=True)
    assert has_response(strict.start(browser, binding, state="a b/é"))
    assert is_our_error(strict.start(browser, binding, sign=False), "isn't signed")
    weak = {"sigalg": xmldsig.SIG_RSA_SHA1, "digest_alg": xmldsig.DIGEST_SHA1}
    assert is_our_error(strict.start(browser, binding, **weak), "SHA-1")
    strict.change(allowSha1=True)
    assert has_response(strict.start(browser, binding, **weak))

    if binding == BINDING_HTTP_POST:
        signed = base64.b64decode(strict.form()[1]["SAMLRequest"])
        altered = post(strict, browser, signed.replace(b'/acs"', b'/acs/second"'))
    else:
        url, _, query = strict.request(state="one").partition("?")
        altered = browser.get(f"{url}?{urlencode(dict(parse_qsl(query)) | {'RelayState': 'two'})}")
    assert is_our_error(altered, "doesn't fit")

    strict.keys = key_files("another")
    del strict.client
    assert is_our_error(strict.start(browser, binding), "signature")
    assert [each["reason"] for each in strict.refusals()] == ["unsigned", "weak_algorithm", *["bad_signature"] * 2]


def test_a_signature_does_not_vouch_for_a_request_that_is_wrapped_around_it(shared, browser):
    strict = ServiceProvider(shared, signs=True)
    url, form = strict.form()
    for own_id, moves_signature in (("id1", False), ("id1", True), (next(iter(strict.outstanding)), True)):
        signed = etree.fromstring(base64.b64decode(form["SAMLRequest"]))
        outer = etree.fromstring(written(strict.entity_id, ID=own_id, Destination=url))
        outer.extend(signed.findall("ds:Signature", NS) * moves_signature)
        etree.SubElement(outer, f"{{{NS['samlp']}}}Extensions").append(signed)
        assert is_our_error(post(strict, browser, etree.tostring(outer)), "signature wrapping")


def test_strangers_cannot_fill_the_audit_log(tenant, monkeypatch):
    monkeypatch.setattr(saml_requests, "MOST_REFUSALS_RECORDED", 2)
    form = {"SAMLRequest": base64.b64encode(written("urn:unknown")).decode()}
    assert {tenant.browser().post(f"{tenant.issuer}/saml/sso", form).status for _ in range(3)} == {400}
    assert [each["after"]["received"] for each in tenant.events("saml_application.refused")] == ["urn:unknown"] * 2


def test_strangers_cannot_park_requests_without_end(wiki, monkeypatch):
    monkeypatch.setattr(saml_requests, "MOST_PARKED", 2)
    stranger, neighbour = (Browser(wiki.tenant.server.url, f"192.0.2.{host}") for host in (1, 2))
    urls = (wiki.launch_url, wiki.request())
    assert [stranger.http.get(url).status_code for url in urls * 2] == [303, 303, 429, 429]
    assert neighbour.http.get(wiki.launch_url).status_code == 303


_NAMES = ["ID", "Destination", "ForceAuthn", "IsPassive", "ProtocolBinding", "AssertionConsumerServiceIndex"]
_VALUES = st.sampled_from(["true", "1", " 2 ", "9" * 5000]) | st.text(st.characters(categories=["L", "N", "P", "Zs"]))


@settings(max_examples=20)
@given(st.dictionaries(st.sampled_from([*_NAMES, "AssertionConsumerServiceURL"]), _VALUES, max_size=2))
def test_no_request_fails_us_or_is_answered_elsewhere(wiki, browser, attributes):
    page = post(wiki, browser, written(wiki.entity_id, **attributes))
    assert Posted(page).url in wiki.acs_urls if has_response(page) else page.status == 400 or page.asks_for("username")
