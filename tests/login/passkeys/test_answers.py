"""Answers that are false or unreadable are refused, and leave nothing behind."""

import json
from contextlib import suppress

import cbor2
import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from hypothesis import given, settings
from hypothesis import strategies as st

from idp.authn import ceremonies
from idp.authn.relying_party import RelyingParty
from idp.core.errors import Invalid
from tests.login.passkeys.conftest import (
    after_password,
    is_in,
    last_failure,
    login,
    own_page,
    passkeys_of,
    with_passkey,
)
from tests.support.authenticator import (
    HAS_CREDENTIAL,
    HAS_EXTENSIONS,
    PRESENT,
    VERIFIED,
    Authenticator,
    Ceremony,
    encoded,
    plant_passkey,
)

pytestmark = pytest.mark.thorough

FALSE_IN_EITHER = [{"origin": "https://example.com"}, {"rp_id": "example.com"}, {"type": "x"}, {"crossOrigin": True}]
PARTY = RelyingParty("id.example.com", "https://id.example.com")
OPTIONS = {"challenge": "AAAA", "user": {"id": "AAAA"}}


@pytest.fixture(scope="module")
def person(tenant):
    return with_passkey(tenant)


def test_a_false_assertion_is_refused(tenant, person):
    other_key = ec.generate_private_key(ec.SECP256R1())
    for falsified in (*FALSE_IN_EITHER, {"key": other_key}, {"flags": VERIFIED}, {"handle": None}):
        assert person.key.use(login(tenant), **falsified).status == 422, falsified
    assert last_failure(tenant) == "wrong_passkey"
    extended = {"flags": PRESENT | VERIFIED | HAS_EXTENSIONS, "tail": cbor2.dumps({"credBlob": b"\xd8" * 30})}
    assert is_in(person.key.use(login(tenant), **extended))


def test_a_false_registration_is_refused(tenant, person):
    page, key = own_page(tenant, person.browser), Authenticator(tenant.server.url)
    off_the_curve = {1: 2, 3: -7, -1: 1, -2: b"x" * 32, -3: b"y" * 32}
    more = ({"challenge": "AAAA"}, {"flags": HAS_CREDENTIAL}, {"public_key": off_the_curve})
    for falsified in (*FALSE_IN_EITHER, *more):
        assert key.use(page, **falsified).status == 422, falsified
    ceremony = Ceremony(page)
    assert ceremony.answer(key.create(ceremony.options()) | {"id": "AAAA", "rawId": "AAAA"}).status == 422
    key.id = bytes(1024)
    assert key.use(page).status == 422
    assert len(passkeys_of(tenant, person)) == 1


def test_garbage_gets_a_plain_refusal_from_every_form(tenant, person):
    pages = [login(tenant), own_page(tenant, person.browser)]
    pages += [after_password(tenant, each) for each in (person, tenant.person())]
    for page in pages:
        for garbage in ("", "null", "[" * 20_000, '{"id": "\\ud800"}', "é" * 40_000):
            answer = Ceremony(page).answer(garbage)
            assert (answer.status, "not a readable passkey" in answer.text) == (422, True), page.url
        assert Ceremony(page.browser.get(answer.url)).url.partition("?")[0] == answer.url.partition("?")[0]


def test_cbor_that_refers_to_itself_is_refused_unexpanded():
    nested = []
    for _ in range(60):
        nested = [nested, nested]
    tail, key = cbor2.dumps(nested, value_sharing=True), Authenticator(PARTY.origin)
    with pytest.raises(Invalid, match="not a readable"):
        ceremonies.read_assertion(json.dumps(key.get(OPTIONS, flags=PRESENT | HAS_EXTENSIONS, tail=tail)))
    with pytest.raises(Invalid, match="not a readable"):
        ceremonies.read_registration(PARTY, json.dumps(key.create(OPTIONS, tail=bytes(16) + b"\0\1x" + tail)))


_JSON = st.recursive(st.none() | st.integers() | st.text(), lambda inner: st.lists(inner, max_size=2), max_leaves=3)


@settings(max_examples=60)
@given(st.sampled_from(["create", "get"]), st.data())
def test_a_damaged_answer_is_read_or_refused(kind, data):
    credential = getattr(Authenticator(PARTY.origin), kind)(OPTIONS)
    parts = credential["response"]
    name = data.draw(st.sampled_from(sorted(parts)))
    cut, noise = data.draw(st.integers(0, 200)), encoded(data.draw(st.binary(max_size=6)))
    spliced = f"{str(parts[name])[:cut]}{noise}{str(parts[name])[cut + len(noise) :]}"
    parts[name] = data.draw(st.just(spliced) | _JSON)
    with suppress(Invalid):
        text = json.dumps(credential)
        read = ceremonies.read_registration(PARTY, text) if kind == "create" else ceremonies.read_assertion(text)
        assert read.credential_id == credential["id"]


def test_a_passkey_works_when_the_public_url_spells_out_the_default_port(named, tenant, person, monkeypatch):
    ceremony = Ceremony(login(tenant))
    monkeypatch.setitem(vars(named.runtime.config), "public_url", "http://localhost:80")
    assert is_in(ceremony.answer(person.key.get(ceremony.options(), origin="http://localhost")))


def test_the_host_header_has_no_say(tenant):
    ceremony = Ceremony(login(tenant))
    ceremony.browser.http.headers["X-Forwarded-Host"] = ceremony.browser.http.headers["Host"] = "localhost.example"
    cookies = "; ".join(f"{name}={value}" for name, value in ceremony.browser.http.cookies.items())
    ceremony.browser.http.headers["Cookie"] = cookies
    assert ceremony.options()["rpId"] == "localhost"


def test_at_an_ip_address_the_pages_say_what_to_set(server):
    tenant = server.tenant()
    person, advice = tenant.person(), f"ROLECALL_PUBLIC_URL to a name, such as http://localhost:{server.port}."
    page = tenant.signed_in(person)
    assert advice in page.text
    assert not login(tenant).html.select("[data-passkey]")
    refused = page.browser.http.post(f"{tenant.issuer}/login/passkey/options", data=page.form(name="")[2])
    assert (refused.status_code, advice in refused.json()["detail"]) == (409, True)

    moved = tenant.person()
    plant_passkey(tenant, moved.id)
    assert advice in after_password(tenant, moved).text
