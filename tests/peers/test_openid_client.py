"""npm's openid-client as the application. It checks signatures, issuer, state, nonce and auth_time by itself."""

import jwt
import pytest
from joserfc.jwk import ECKey

from idp.oidc import responses
from tests.support.application import CALLBACK
from tests.support.device import device_application
from tests.support.openid_client import openid_client
from tests.support.servers import eventually

SIGNED_OUT = "https://app.example.com/signed-out"


@pytest.fixture(scope="module")
def peer():
    with openid_client() as step:
        yield step


@pytest.fixture(scope="module")
def tenant(server):
    return server.tenant()


@pytest.mark.parametrize(
    ("kind", "method", "algorithm"),
    [
        ("web", "ClientSecretBasic", "RS256"),
        ("web", "ClientSecretPost", "ES256"),
        ("web", "PrivateKeyJwt", "RS256"),
        ("spa", "None", "ES256"),
    ],
)
def test_sign_in_refresh_userinfo_introspection_revocation_and_logout(peer, tenant, kind, method, algorithm):
    key = ECKey.generate_key("P-256", {"kid": "one", "alg": "ES256"})
    jwks = {"jwks": {"keys": [key.as_dict(private=False)]}} if method == "PrivateKeyJwt" else {}
    client = tenant.application(type=kind, signingAlg=algorithm, postLogoutRedirectUris=[SIGNED_OUT], **jwks)
    person, browser = tenant.person("user"), tenant.browser()
    credentials = {"method": method, "secret": client.secret, "key": key.as_dict(private=True)}
    peer("discover", {"issuer": tenant.issuer, "id": client.id, "algorithm": algorithm, **credentials})

    def sign_in():
        return peer("redeem", browser.sign_in(browser.get(peer("authorize", CALLBACK)), person).location)

    first = sign_in()
    assert (first["claims"]["sub"], first["claims"]["email"]) == (person.id, person.email)
    assert jwt.get_unverified_header(first["id_token"])["alg"] == algorithm

    refreshed = peer("refresh")
    assert refreshed["refresh_token"] != first["refresh_token"]
    assert refreshed["claims"]["auth_time"] == first["claims"]["auth_time"]
    assert peer("userinfo")["email"] == person.email
    if kind == "spa":
        assert peer("introspect", "access_token", refused=True) == "invalid_client"
    else:
        assert peer("introspect", "access_token").items() >= {"active": True, "roles": ["user"]}.items()
        assert peer("introspect", "refresh_token")["sub"] == person.id

    peer("revoke", "refresh_token")
    assert peer("refresh", refused=True) == "invalid_grant"
    assert peer("userinfo", refused=True) == "invalid_token"

    sign_in()
    assert peer("userinfo")["sub"] == person.id
    left = browser.get(peer("logout", {"post_logout_redirect_uri": SIGNED_OUT, "state": "bye"}))
    assert left.location == f"{SIGNED_OUT}?state=bye"
    assert peer("refresh", refused=True) == "invalid_grant"
    assert kind == "spa" or peer("introspect", "access_token") == {"active": False}
    assert browser.get(peer("authorize", CALLBACK)).asks_for("username")


@pytest.mark.parametrize(("kind", "method"), [("native", "None"), ("web", "PrivateKeyJwt")])
@pytest.mark.slow
def test_a_device_is_approved_and_another_denied(peer, tenant, kind, method):
    key = ECKey.generate_key("P-256", {"kid": "one", "alg": "ES256"})
    jwks = {"jwks": {"keys": [key.as_dict(private=False)]}} if method == "PrivateKeyJwt" else {}
    client, person = device_application(tenant, type=kind, **jwks), tenant.person("user")
    browser = tenant.signed_in(person).browser
    peer("discover", {"issuer": tenant.issuer, "id": client.id, "method": method, "key": key.as_dict(private=True)})

    started = peer("startDevice", {"scope": "openid email offline_access"})
    browser.get(started["verification_uri"]).submit(user_code=started["user_code"]).submit("Approve")
    assert peer("awaitDevice")["claims"]["email"] == person.email
    assert peer("refresh")["claims"]["sub"] == peer("userinfo")["sub"] == person.id
    peer("revoke", "refresh_token")
    assert peer("userinfo", refused=True) == "invalid_token"

    browser.get(peer("startDevice", {"scope": "openid"})["verification_uri_complete"]).submit("Deny")
    assert peer("awaitDevice", refused=True) == "access_denied"


@pytest.mark.slow
def test_a_hasty_device_is_slowed_down_and_still_gets_its_tokens(peer, tenant, monkeypatch):
    errors, error_fields = [], responses.error_fields
    monkeypatch.setattr(responses, "error_fields", lambda refusal: errors.append(refusal.code) or error_fields(refusal))
    person = tenant.person()
    browser = tenant.signed_in(person).browser
    peer("discover", {"issuer": tenant.issuer, "id": device_application(tenant).id, "method": "None"})
    question = browser.get(peer("startDevice", {"scope": "openid"})["verification_uri_complete"])
    eventually(lambda: "slow_down" in errors)
    question.submit("Approve")
    assert (errors[0], peer("awaitDevice")["claims"]["sub"]) == ("authorization_pending", person.id)
