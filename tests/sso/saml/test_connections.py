"""Setting connections up, and keeping their metadata and keys current."""

import codecs
import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from idp.app.work.connections import refresh_metadata
from idp.core.errors import Invalid
from saml import metadata
from tests.sso.saml.conftest import Customer, is_at, is_signed_in
from tests.support.directory import Directory
from tests.support.identity_provider import AES_GCM, NS, RSA_OAEP, IdentityProvider, key_files, one
from tests.support.receivers import receiver

pytestmark = pytest.mark.thorough


def upload(tenant, path, content, **query):
    return tenant.api.http.put(f"{path}/metadata", content=content, params=query)


def with_both_keys(old, new):
    root = etree.fromstring(old.metadata)
    one(root, "//md:KeyDescriptor").addnext(one(etree.fromstring(new.metadata), "//md:KeyDescriptor"))
    return etree.tostring(root)


@pytest.fixture(scope="module")
def document():
    return IdentityProvider().metadata


@pytest.fixture(scope="module")
def empty(shared):
    made = shared.api.post("/connections", type="saml", name="Empty", organizationId=shared.organization())
    assert (made["idp"], made["jit"], made["mfa"], made["maxAge"]) == (None, True, "assertion", 30 * 24 * 3600)
    assert shared.browser().get(made["loginUrl"]).status == 400
    return f"/connections/{made['id']}"


def test_metadata_reads_the_same_however_it_was_saved(shared, empty, document):
    text = f'<?xml version="1.0" encoding="UTF-8"?><!-- é -->{document}'
    latin = text.replace("UTF-8", "ISO-8859-1").encode("latin-1")
    saved = [text.encode(), codecs.BOM_UTF8 + text.encode(), text.encode("utf-16"), f"\r\n {text}".encode(), latin]
    saved += [json.dumps({"metadataXml": text}).encode(encoding) for encoding in ("utf-8-sig", "utf-16")]
    first, *others = [upload(shared, empty, each).json()["idp"] for each in (*saved, text.encode() + b" " * 2**21)]
    assert (first["entityId"], first["ssoUrl"]) == ("https://idp.example.com/entity", "https://idp.example.com/sso")
    assert others == [first] * 7


def test_unusable_metadata_gets_its_cause_and_changes_nothing(shared, empty, document):
    before = upload(shared, empty, document).json()
    several = (
        f'<EntitiesDescriptor xmlns="{NS["md"]}">{document}{document.replace("/entity", "/2")}</EntitiesDescriptor>'
    )
    for content, status, cause in (
        (b"", 422, "not well-formed"),
        (f"<!DOCTYPE a>{document}", 422, "DTD"),
        (shared.api.http.get(before["spMetadataUrl"]).content, 422, "no SAML 2.0 identity provider"),
        (document.replace("https://idp.example.com/sso", "javascript:alert(1)"), 422, "no sign-on endpoint"),
        (document.replace("MII", "AAA"), 422, "no signing certificate"),
        (several, 422, "entityId"),
        (b" " * (4 * 2**20 + 1), 413, "4 MiB"),
    ):
        answer = upload(shared, empty, content)
        assert (answer.status_code, cause in answer.json()["detail"]) == (status, True), answer.text
    assert shared.api.get(empty) == before
    assert upload(shared, empty, several, entityId="https://idp.example.com/2").json()["idp"]["entityId"].endswith("/2")
    shared.api.patch(empty, entityId=None)


@settings(max_examples=150)
@given(st.data())
def test_damaged_metadata_is_read_or_refused(document, data):
    start = data.draw(st.integers(0, len(document)))
    damaged = document[:start] + data.draw(st.text(max_size=4)) + document[start + data.draw(st.integers(0, 30)) :]
    with suppress(Invalid):
        provider = metadata.read(damaged, None)
        assert provider.certificates
        assert provider.sso_url.lower().startswith(("http://", "https://"))


def test_old_and_short_certificates_are_warnings_and_still_work(shared):
    customer = Customer(shared, {"keys": key_files("worn", days=-1, bits=1024)})
    assert [word in " ".join(customer.connection["warnings"]) for word in ("expired", "1024")] == [True, True]
    assert is_at(customer.sign_in(customer.address(), {"stableId": "1"}), "/account")
    soon = IdentityProvider(keys=key_files("soon", days=10)).metadata
    past = soon.replace("entityID=", 'validUntil="2020-01-01T00:00:00Z" entityID=')
    certificate, validity = customer.change(metadataXml=past)["warnings"]
    assert ("expires on" in certificate, "validUntil" in validity) == (True, True)


def test_a_url_is_refreshed_through_a_rollover_and_the_last_good_copy_stays(shared, server, travel):
    old, new = IdentityProvider(), IdentityProvider(keys=key_files("second"))
    served = [(200, {}, old.metadata.encode())]

    def serve(status, content):
        served.append((status, {}, content))
        travel(hours=7)
        refresh_metadata(server.runtime)
        warnings = shared.api.get(old.path)["warnings"]
        pages = [each.complete(old.start(), "a@example.net", {"stableId": "1"}) for each in (old, new)]
        return [is_at(page, "/account") for page in pages], len(warnings)

    with receiver(lambda _: served[-1]) as site:
        old.connect(shared, organizationId=shared.organization(), metadataUrl=site.url)
        new.learn(old.connection)
        refresh_metadata(server.runtime)
        assert len(site.requests) == 1
        assert serve(500, b"") == ([True, False], 1)
        assert serve(200, new.metadata.replace("/entity", "/other").encode()) == ([True, False], 1)
        assert serve(200, with_both_keys(old, new)) == ([True, True], 0)
        assert serve(200, new.metadata.encode()) == ([False, True], 0)
        served.append((200, {}, b"<html>"))
        assert "last good copy" in shared.api.post(f"{old.path}/refresh")["warnings"][0]
    assert len(shared.events("connection.metadata_changed", targetId=old.id)) == 3
    assert shared.api.patch(old.path, metadataUrl=None)["warnings"] == []


def test_our_own_key_rolls_over(shared, acme):
    def works():
        return is_at(acme.sign_in(acme.address(), encrypt=(AES_GCM, RSA_OAEP)), "/account")

    (old,) = shared.api.ids(f"{acme.path}/keys")
    assert shared.api.refusal("DELETE", f"{acme.path}/keys/{old}") == (409, "last_key")
    shared.api.post(f"{acme.path}/keys")
    assert works()
    acme.learn(acme.connection)
    assert works()
    shared.api.delete(f"{acme.path}/keys/{old}")
    assert works()
    assert "validUntil" not in acme.service_metadata


def test_trust_is_an_admins_to_give(shared, steady):
    organization, provider = shared.organization(), IdentityProvider()
    helper = shared.machine(shared.role("settings:write", "settings:read"), organizationId=organization)
    admin = shared.machine("tenant_admin", organizationId=organization)
    provider.connect(shared, helper, organizationId=organization)
    assert (provider.start().status, provider.last_attempt()["cause"]) == (400, "draft")
    assert helper.refusal("PATCH", provider.path, status="active") == (403, "admin_required")
    assert admin.patch(provider.path, status="active")["warnings"] == []
    for change in ({"mfa": "trust"}, {"metadataXml": provider.metadata}, {"attributeMapping": {"subject": "a"}}):
        assert helper.refusal("PATCH", provider.path, **change) == (403, "admin_required")
    assert helper.patch(provider.path, name="Renamed", mfa="assertion", signRequests=True)["name"] == "Renamed"
    assert admin.refusal("PATCH", provider.path, trusted=True) == (403, "tenant_admin_required")
    assert admin.ids("/connections") == {provider.id}
    assert admin.refusal("GET", f"{steady.path}/logs") == (404, "not_found")
    changes = [event["after"] for event in shared.events("connection.updated", targetId=provider.id)]
    assert changes == [{"status": "active"}, {"name": "Renamed"}]


def test_a_test_sign_in_only_reports(shared, acme):
    acme.change(status="draft")
    address, url = acme.address(), shared.api.post(f"{acme.path}/test")["url"]
    page = acme.complete(shared.browser().get(url), address, {"groups": ["<b>Sales</b>"]})
    checks = {check["name"]: check["received"] for check in acme.last_attempt()["checks"]}
    assert (checks["Address"], checks["Groups"]) == (address, "<b>Sales</b>")
    assert "<b>Sales</b>" in page.text
    assert (is_signed_in(shared, page.browser), shared.api.list("/users", q=address)) == (False, [])
    assert shared.browser().get(url).status == 404
    page = acme.complete(shared.browser().get(shared.api.post(f"{acme.path}/test")["url"]), address, signs=())
    assert "Neither the response nor its assertion is signed" in page.text


def test_an_organization_is_not_deleted_from_under_its_connection_or_directory(shared, acme):
    path = f"/organizations/{acme.organization}"
    assert shared.api.refusal("DELETE", path) == (409, "not_empty")
    shared.api.delete(acme.path)
    Directory.create(shared.api, organizationId=acme.organization)
    assert shared.api.refusal("DELETE", path) == (409, "not_empty")
    (directory_id,) = shared.api.ids("/directories", organizationId=acme.organization)
    shared.api.delete(f"/directories/{directory_id}")
    shared.api.delete(path)


def test_odd_and_long_values_are_kept_or_refused(shared, steady):
    long = "".join(chr(0x20000 + number * 7919 % 40000) for number in range(1000))  # 4 bytes each, and hard to compress
    attributes = {"email": steady.address(), "groups": [long, long[:300], "\x7f", "İ" * 200], "displayName": long}
    assert is_at(steady.sign_in(long[:512], attributes), "/account")
    steady.sign_in(long, attributes)
    assert steady.last_attempt()["cause"] == "no_subject"
    browser, base = shared.browser(), f"{shared.server.url}/saml"
    for path in ("%00/metadata", f"{steady.id}/login?test=%00", f"{steady.id}/slo?SAMLResponse=%00&RelayState=%00"):
        assert browser.get(f"{base}/{path}").status in (400, 404), path
    assert shared.api.refusal("DELETE", "/connections/%00")[0] in (400, 404)


def test_a_new_provider_links_afresh_and_deleting_ends_sign_ins(shared, acme):
    address, successor = acme.address(), IdentityProvider("https://next.example.com")
    browser, user_id = acme.sign_in("old-id", {"email": address}).browser, acme.user_id()
    successor.learn(acme.change(metadataXml=successor.metadata))
    assert not is_signed_in(shared, browser)
    successor.sign_in("new-id", {"email": address, "groups": "Sales"}, browser)
    assert acme.user_id() == user_id
    shared.api.delete(acme.path)
    assert (is_signed_in(shared, browser), shared.api.list("/groups", organizationId=acme.organization)) == (False, [])
    assert browser.get(acme.connection["loginUrl"]).status == 404
    assert shared.api.get(f"/users/{user_id}")["active"]
