"""Rolling over the keys that sign assertions."""

import pytest
from saml2.sigver import SignatureError

from idp.services.oauth import key_rotation
from tests.saml_idp.conftest import signed_in
from tests.support.api import http_client
from tests.support.databases import dump
from tests.support.service_provider import Posted, ServiceProvider


def by_status(tenant):
    return {key["status"]: key["certificate"]["pem"] for key in tenant.api.list("/saml-keys")}


def body(pem):
    return "".join(pem.splitlines()[1:-1])


def published(tenant):
    parts = http_client().get(f"{tenant.issuer}/saml/metadata").text.split("<ds:X509Certificate>")
    return [each.partition("<")[0] for each in parts[1:]]


def test_an_application_that_has_read_the_metadata_gets_through_one_rotation(server, travel):
    tenant = server.tenant(mfaPolicy="optional")
    wiki, browser = ServiceProvider(tenant), signed_in(tenant)
    first = by_status(tenant)
    assert wiki.accept(Posted(wiki.start(browser)).form)
    files = [browser.http.get(f"{tenant.issuer}/saml/{name}") for name in ("certificate", "next-certificate")]
    assert [each.text for each in files] == [first["current"], first["next"]]

    assert tenant.api.post("/saml-keys/rotate")["certificate"]["pem"] == first["next"]
    second, sent = by_status(tenant), Posted(wiki.start(browser))
    assert wiki.accept(sent.form)
    assert {"".join(each.text.split()) for each in sent.all("//ds:X509Certificate")} == {body(first["next"])}
    assert published(tenant) == [body(first["next"]), body(second["next"]), body(first["current"])]

    tenant.api.post("/saml-keys/rotate", revoke=True)
    assert not set(published(tenant)) & set(map(body, second.values()))
    with pytest.raises(SignatureError):
        wiki.accept(Posted(wiki.start(browser)).form)
    del wiki.client
    assert wiki.accept(Posted(wiki.start(browser)).form)
    assert [each["after"]["revoked"] for each in tenant.events("keys.rotated")] == [False, True]
    assert len(tenant.events("keys.created")) == 1

    tenant.api.post("/saml-keys/rotate")
    travel(days=31)
    assert len(published(tenant)) == 2
    assert "PRIVATE KEY" not in str(dump(server.database_url, tenant.id)["saml_keys"])


@pytest.mark.slow
def test_the_console_asks_first_and_warns_before_the_end(server, travel):
    tenant = server.tenant(mfaPolicy="optional")
    ServiceProvider(tenant)
    admin, before = signed_in(tenant, "tenant_admin"), by_status(tenant)
    question = admin.get(f"{tenant.issuer}/console/saml-certificates").submit("Rotate")
    assert by_status(tenant) == before
    question.submit("Rotate certificates").submit("Replace all").submit("Replace certificates")
    assert [each["after"]["revoked"] for each in tenant.events("keys.rotated")] == [False, True]
    assert "SAML certificate expires" not in admin.get(f"{tenant.issuer}/console").text
    travel(days=3600)
    assert "SAML certificate expires soon" in tenant.signed_in(admin.person, "/console").text


@pytest.mark.slow
def test_the_command_rotates_them_and_the_schedule_does_not(installation, travel):
    with installation.serving_in_process() as server:
        tenant = server.tenant()
        ServiceProvider(tenant)
        first, rotate = by_status(tenant), ("keys", "rotate", "--tenant", tenant.slug)
        server.run(*rotate, "--only", "tokens")
        assert by_status(tenant) == first
        server.run(*rotate)
        second, jwks = by_status(tenant), http_client().get(f"{tenant.issuer}/oauth/jwks").json()
        assert (second["current"], second["retired"]) == (first["next"], first["current"])
        server.run(*rotate, "--only", "saml", "--revoke")
        third = by_status(tenant)
        assert not set(third.values()) & set(second.values())
        assert http_client().get(f"{tenant.issuer}/oauth/jwks").json() == jwks

        travel(days=91)
        key_rotation.rotate_due(server.runtime)
        assert http_client().get(f"{tenant.issuer}/oauth/jwks").json() != jwks
        assert by_status(tenant) == third
