"""What the ACS accepts, and what it refuses with which logged cause."""

import re
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy

import pytest
from lxml import etree
from saml2 import BINDING_HTTP_POST, xmldsig
from saml2.saml import NAMEID_FORMAT_TRANSIENT

from idp.services.sso import connection_log
from tests.sso.saml.conftest import Customer, is_at, is_signed_in
from tests.support.identity_provider import AES_GCM, NS, RSA_OAEP, IdentityProvider, key_files, one, posted

AES_CBC = NS["xenc"] + "aes256-cbc"
SHA1 = {"sign_alg": xmldsig.SIG_RSA_SHA1, "digest_alg": xmldsig.DIGEST_SHA1}
CONFIRMATION, PAST, FUTURE = "//saml:SubjectConfirmationData", "2020-01-01T00:00:00Z", "2999-01-01T00:00:00Z"
XSLT = "http://www.w3.org/TR/1999/REC-xslt-19991116"


def setting(path, attribute, value):
    """None removes the attribute."""

    def change(root):
        attributes = one(root, path).attrib
        if value is None:
            del attributes[attribute]
        else:
            attributes[attribute] = value(attributes[attribute]) if callable(value) else value

    return change


def writing(path, text):
    return lambda root: setattr(one(root, path), "text", text)


def removing(path):
    return lambda root: one(root, path).getparent().remove(one(root, path))


def forged_copy(root):
    forged = deepcopy(one(root, "saml:Assertion"))
    one(forged, ".//saml:NameID").text = "someone.else@example.com"
    return forged


def second_assertion(root):
    forged = forged_copy(root)
    forged.remove(one(forged, "ds:Signature"))
    forged.set("ID", "forged")
    root.insert(2, forged)


def original_inside_signature(root):
    forged, original = forged_copy(root), one(root, "saml:Assertion")
    root.replace(original, forged)
    etree.SubElement(one(forged, "ds:Signature"), f"{{{NS['ds']}}}Object").append(original)


def original_in_extensions(root):
    original = one(root, "saml:Assertion")
    etree.SubElement(root, f"{{{NS['samlp']}}}Extensions").append(original)


def signature_moved_up(root):
    root.insert(1, one(root, "//ds:Signature"))


def nested(root):
    return b"<a>" * 65 + b"</a>" * 65


def with_dtd(encoding):
    doctype = '<!DOCTYPE r [<!ENTITY e "x">]>'
    return lambda root, first="": (first + doctype + etree.tostring(root).decode()).encode(encoding)


def with_hidden_dtd(root):
    """Behind a second declaration, in the encoding that this one names."""
    hidden = b'<?xml version="1.0"?><?xml version="1.0" encoding="UTF-7"?>+ADw-!DOCTYPE r>'
    return hidden + etree.tostring(root).replace(b"+", b"+-")


def with_dtd_encoded_twice(root):
    return with_dtd("utf-16-le")(root, '<?xml version="1.0"?>').decode().encode("utf-16")


def adding(path, markup):
    return lambda root: one(root, path).append(etree.fromstring(markup))


def many(pattern):
    return "<a " + " ".join(map(pattern.format, range(65))) + "/>"


def without_request(root):
    for path in (CONFIRMATION, "."):
        setting(path, "InResponseTo", None)(root)


def for_another_request(root):
    for path in (CONFIRMATION, "."):
        setting(path, "InResponseTo", "id0")(root)


def xslt_inside(root):
    signature = etree.fromstring(
        f'<Signature xmlns="{NS["ds"]}"><SignedInfo><CanonicalizationMethod/><SignatureMethod/>'
        f'<Reference URI="#{one(root, "saml:Assertion/@ID")}"><Transforms><Transform Algorithm="{XSLT}"/></Transforms>'
        "</Reference></SignedInfo><SignatureValue/></Signature>"
    )
    one(root, "saml:Assertion").insert(1, signature)


REFUSALS = [
    ("unsigned", {"signs": ()}),
    ("unsigned", {"signs": (), "encrypt": (AES_GCM, RSA_OAEP)}),
    ("bad_signature", {"tamper": writing("//saml:NameID", "someone.else@example.com")}),
    ("bad_signature", {"signs": ["Response"], "tamper": writing("//saml:NameID", "someone.else@example.com")}),
    ("bad_signature", {"signs": ["Response", "Assertion"], "tamper": setting(".", "IssueInstant", PAST)}),
    ("wrapped", {"tamper": second_assertion}),
    ("wrapped", {"tamper": original_inside_signature}),
    ("wrapped", {"tamper": original_in_extensions}),
    ("wrapped", {"tamper": signature_moved_up}),
    ("wrapped", {"tamper": lambda root: root.set("ID", one(root, "saml:Assertion/@ID"))}),
    ("expired", {"edit": setting("//saml:Conditions", "NotOnOrAfter", PAST)}),
    ("expired", {"edit": setting(CONFIRMATION, "NotOnOrAfter", PAST)}),
    ("expired", {"edit": setting("//saml:AuthnStatement", "SessionNotOnOrAfter", PAST)}),
    ("no_expiry", {"edit": setting(CONFIRMATION, "NotOnOrAfter", None)}),
    ("not_yet_valid", {"edit": setting("//saml:Conditions", "NotBefore", FUTURE)}),
    ("wrong_audience", {"edit": writing("//saml:Audience", "https://other.example.com")}),
    ("wrong_audience", {"edit": removing("//saml:AudienceRestriction")}),
    ("wrong_recipient", {"edit": setting(CONFIRMATION, "Recipient", lambda url: url + "2")}),
    ("wrong_recipient", {"edit": setting(CONFIRMATION, "Recipient", None)}),
    ("wrong_destination", {"tamper": setting(".", "Destination", lambda url: url + "2")}),
    ("wrong_issuer", {"edit": writing("saml:Assertion/saml:Issuer", "https://other.example.com")}),
    ("wrong_request", {"edit": setting(CONFIRMATION, "InResponseTo", None)}),
    ("wrong_request", {"edit": without_request}),
    ("wrong_request", {"edit": for_another_request}),
    ("forbidden_transform", {"tamper": setting("(//ds:Transform)[2]", "Algorithm", XSLT)}),
    ("forbidden_transform", {"signs": (), "edit": xslt_inside, "encrypt": (AES_GCM, RSA_OAEP)}),
    ("forbidden_algorithm", {"tamper": setting("//ds:SignatureMethod", "Algorithm", NS["ds"] + "hmac-sha1")}),
    ("forbidden_algorithm", {"encrypt": (NS["xenc"] + "tripledes-cbc", RSA_OAEP)}),
    ("forbidden_algorithm", {"encrypt": (AES_CBC, NS["xenc"] + "rsa-1_5")}),
    ("undecryptable", {"encrypt": (AES_GCM, RSA_OAEP), "tamper": writing("(//xenc:CipherValue)[2]", "A" * 64)}),
    ("weak_algorithm", {"algorithms": SHA1}),
    ("dtd", {"tamper": with_dtd("utf-8")}),
    ("dtd", {"tamper": with_dtd("utf-16")}),
    ("malformed", {"tamper": with_hidden_dtd}),
    ("malformed", {"tamper": with_dtd_encoded_twice}),
    ("malformed", {"tamper": adding("saml:Assertion", many('a{}=""'))}),
    ("malformed", {"tamper": adding("saml:Assertion", many('xmlns:a{0}="urn:{0}"'))}),
    ("malformed", {"tamper": adding("saml:Assertion", f'<a xmlns="urn:{"a" * 256}"/>')}),
    ("malformed", {"tamper": adding("saml:Assertion", f"<a>{'<b/>' * 10_000}</a>")}),
    ("malformed", {"tamper": adding("(//ds:Transform)[2]", f'<a PrefixList="{"a " * 33}"/>')}),
    ("malformed", {"tamper": nested}),
    ("malformed", {"tamper": lambda root: b"<a>\0"}),
    ("malformed", {"edit": setting("//saml:Conditions", "NotBefore", "soon")}),
    ("invalid_response", {"edit": removing("//saml:AuthnStatement")}),
    ("provider_refused", {"tamper": setting("//samlp:StatusCode", "Value", "urn:example:RequestDenied")}),
    ("transient_subject", {"name_format": NAMEID_FORMAT_TRANSIENT}),
]


def assert_refused(customer, page, cause):
    attempt = customer.last_attempt()
    assert (attempt["succeeded"], attempt["cause"]) == (False, cause), attempt
    assert 400 <= page.status < 500
    assert attempt["reference"] in page.text
    assert not any("session" in name for name in page.browser.http.cookies)
    return attempt


@pytest.mark.parametrize(("cause", "options"), REFUSALS, ids=[cause for cause, _ in REFUSALS])
def test_a_bad_response_is_refused_and_only_the_admin_learns_why(steady, cause, options):
    page = steady.sign_in(steady.address(), **options)
    assert assert_refused(steady, page, cause)["detail"] not in page.text


@pytest.mark.parametrize(
    ("signs", "cipher"),
    [
        (["Assertion"], None),
        (["Response"], None),
        (["Assertion", "Response"], None),
        (["Assertion"], AES_GCM),
        (["Response"], AES_CBC),
        (["Assertion", "Response"], AES_CBC),
    ],
)
def test_either_part_may_be_signed_and_the_assertion_encrypted(steady, signs, cipher):
    address = steady.address()
    page = steady.sign_in(address, signs=signs, encrypt=cipher and (cipher, RSA_OAEP), xmlsec1=True)
    assert steady.user()["email"] == address
    assert is_at(page, "/account")


def test_an_encrypted_assertion_may_have_other_prefixes_and_its_key_beside_it(steady):
    def rearrange(root):
        key, reference = one(root, "//xenc:EncryptedKey"), {"URI": "#key", "Type": NS["xenc"] + "EncryptedKey"}
        key.set("Id", "key")
        etree.SubElement(key.getparent(), f"{{{NS['ds']}}}RetrievalMethod", reference)
        one(root, "saml:EncryptedAssertion").append(key)
        prefix = one(root, "saml:Issuer").prefix.encode()
        return etree.tostring(root).replace(prefix + b":", b"other:").replace(b":%s=" % prefix, b":other=")

    address = steady.address()
    steady.sign_in(address, encrypt=(AES_GCM, RSA_OAEP), tamper=rearrange)
    assert steady.user()["email"] == address


def sending_encrypted(customer, rewrite):
    def change(root):
        assertion = one(root, "saml:Assertion")
        customer.encrypt(assertion, "EncryptedAssertion", AES_GCM, RSA_OAEP, plain=rewrite(etree.tostring(assertion)))

    return change


@pytest.mark.parametrize(
    "rewrite", [lambda _: b"text", lambda _: b"\xff", lambda xml: xml * 2, lambda xml: b"<!DOCTYPE a>" + xml]
)
def test_what_is_decrypted_must_be_one_assertion(steady, rewrite):
    assert_refused(steady, steady.sign_in(steady.address(), tamper=sending_encrypted(steady, rewrite)), "undecryptable")


def test_what_is_decrypted_may_have_a_declaration_and_use_the_envelopes_prefixes(steady):
    def rewrite(xml):
        return b'<?xml version="1.0"?>\n' + re.sub(rb' xmlns:\w+="%s"' % NS["saml"].encode(), b"", xml, count=1)

    assert is_at(steady.sign_in(steady.address(), tamper=sending_encrypted(steady, rewrite)), "/account")


def test_white_space_around_the_issuer_and_the_audience_is_not_part_of_them(steady):
    def indent(root):
        for element in root.xpath("//saml:Issuer | //saml:Audience", namespaces=NS):
            element.text = f"\n    {element.text}\n  "

    assert is_at(steady.sign_in(steady.address(), edit=indent), "/account")


def test_the_name_may_be_encrypted(steady):
    address = steady.address()
    steady.sign_in(
        address, edit=lambda root: steady.encrypt(one(root, "//saml:NameID"), "EncryptedID", AES_GCM, RSA_OAEP)
    )
    assert steady.user()["email"] == address


def test_requests_have_nothing_that_vendors_refuse_and_may_go_by_post(shared):
    customer = Customer(shared, {"binding": BINDING_HTTP_POST})
    assert is_at(customer.sign_in(customer.address()), "/account")
    request = customer.request
    assert (request.name_id_policy, request.requested_authn_context, request.force_authn) == (None, None, None)
    assert request.assertion_consumer_service_url == customer.connection["acsUrl"]


@pytest.mark.parametrize("splitter", [b"<!---->", b"<?x?>"])
def test_a_comment_cannot_cut_a_signed_name_short(steady, splitter):
    address = steady.address()
    steady.sign_in(f"{address}.test", tamper=lambda root: etree.tostring(root).replace(b".test<", splitter + b".test<"))
    assert steady.user()["email"] == f"{address}.test"


def test_the_log_has_expected_beside_received(steady):
    page = steady.sign_in(steady.address(), edit=writing("//saml:Audience", "urn:other"))
    attempt = assert_refused(steady, page, "wrong_audience")
    assert (attempt["expected"], attempt["received"]) == (steady.connection["spEntityId"], "urn:other")
    assert steady.tenant.api.list(f"{steady.path}/logs", q=attempt["reference"]) == [attempt]


def test_another_key_is_refused_even_under_the_same_entity_id(steady):
    impostor = IdentityProvider(keys=key_files("second")).learn(steady.connection)
    attempt = assert_refused(steady, impostor.complete(steady.start(), steady.address()), "bad_signature")
    assert attempt["expected"] == steady.connection["idp"]["certificates"][0]["fingerprint"] != attempt["received"]


def test_a_response_for_one_connection_fails_at_another_of_the_same_provider(steady, acme):
    page = steady.start()
    assert_refused(
        acme, page.browser.post(acme.connection["acsUrl"], steady.answer(page, acme.address())), "wrong_audience"
    )


def test_sha1_can_be_allowed_with_a_warning(acme):
    assert any("SHA-1" in warning for warning in acme.change(allowSha1=True)["warnings"])
    assert is_at(acme.sign_in(acme.address(), algorithms=SHA1), "/account")


def test_a_response_works_once(steady):
    page = steady.start()
    form = steady.answer(page, steady.address())
    assert is_at(page.browser.post(steady.connection["acsUrl"], form), "/account")
    assert_refused(steady, steady.tenant.browser().post(steady.connection["acsUrl"], form), "replayed")


def test_a_response_works_once_across_workers(cluster):
    customer = Customer(cluster.tenant(mfaPolicy="optional"), allowIdpInitiated=True)
    form = posted(customer.response(None, customer.address()))
    with ThreadPoolExecutor(8) as pool:
        pages = list(pool.map(lambda _: customer.tenant.browser().post(customer.connection["acsUrl"], form), range(8)))
    assert sorted(page.status for page in pages) == [200] + [400] * 7
    assert sorted(str(each["cause"]) for each in customer.log()) == ["None"] + ["replayed"] * 7


def test_only_the_browser_that_began_can_finish(steady):
    began, other = steady.start(), steady.start().browser
    address = steady.address()
    assert_refused(steady, other.post(steady.connection["acsUrl"], steady.answer(began, address)), "wrong_browser")
    assert not is_signed_in(steady.tenant, began.browser)
    assert steady.tenant.api.list("/users", q=address) == []


def test_a_message_over_the_limit_is_refused(steady):
    page = steady.sign_in(steady.address(), tamper=lambda root: etree.tostring(root) + b" " * 2**20)
    assert_refused(steady, page, "too_large")
    assert (page.status, "1 MiB" in page.text) == (413, True)


def test_a_sign_in_that_the_provider_began_starts_afresh_unless_allowed(acme):
    browser, address, keys = acme.tenant.browser(), acme.address(), f"/t/{acme.tenant.slug}/account/keys"
    page = browser.post(acme.connection["acsUrl"], posted(acme.response(None, address), keys))
    assert not is_signed_in(acme.tenant, browser)
    assert is_at(acme.complete(page, address), keys)

    acme.change(allowIdpInitiated=True)
    form = posted(acme.response(None, address), "https://elsewhere.example.com/")
    assert acme.tenant.browser().post(acme.connection["acsUrl"], form).url == f"{acme.tenant.issuer}/account"


def test_strangers_cannot_fill_the_log_or_push_out_real_attempts(acme, monkeypatch):
    monkeypatch.setattr(connection_log, "MOST_UNPROVEN", 3)
    browser = acme.sign_in(acme.address()).browser
    for _ in range(6):
        browser.post(acme.connection["acsUrl"], {"SAMLResponse": "\0"})
    assert [each["cause"] for each in acme.log()] == ["malformed"] * 3 + [None]
