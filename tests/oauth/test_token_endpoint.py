"""Codes, refresh tokens, client authentication, introspection and revocation."""

import base64
import secrets
from urllib.parse import quote

import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric import ec

from idp.core import clock
from tests.support.api import Api, http_client
from tests.support.application import CALLBACK, VERIFIER, error_of, granted
from tests.support.races import together

INVALID_GRANT = (400, "invalid_grant")


def test_the_tokens_say_who_signed_in_and_how(tenant, application, person):
    response = application.redeem(application.code(person))
    tokens = granted(response)
    access, identity = application.claims(tokens), application.verify(tokens["id_token"])

    assert (response.headers["Cache-Control"], tokens["token_type"], tokens["expires_in"]) == (
        "no-store",
        "Bearer",
        300,
    )
    assert jwt.get_unverified_header(tokens["access_token"])["typ"] == "at+jwt"
    assert access["exp"] - access["iat"] == 300
    assert (access["sub"], access["client_id"], access["tenant_id"]) == (person.id, application.id, tenant.id)
    assert (access["roles"], access["permissions"], "org_id" in access) == ([], [], False)
    assert (identity["email"], identity["email_verified"], identity["name"]) == (person.email, True, "Dana Reyes")
    half = jwt.get_algorithm_by_name("RS256").compute_hash_digest(tokens["access_token"].encode())[:16]
    assert identity["at_hash"] == base64.urlsafe_b64encode(half).decode().rstrip("=")


def test_userinfo_follows_the_scopes_and_takes_the_token_in_either_place(application, person):
    tokens = application.sign_in(person, scope="openid email")
    bearer = {"Authorization": f"bearer {tokens['access_token']}"}
    answers = [
        granted(application.userinfo(tokens)),
        granted(application.http.post("/userinfo", headers=bearer)),
        granted(application.http.post("/userinfo", data={"access_token": tokens["access_token"]})),
    ]
    assert all(
        answer["sub"] == person.id and answer["email"] == person.email and "name" not in answer for answer in answers
    )
    assert application.http.get("/userinfo").headers["WWW-Authenticate"] == "Bearer"
    assert error_of(application.userinfo({"access_token": tokens["id_token"]})) == (401, "invalid_token")
    assert error_of(application.userinfo(application.sign_in(person, scope="email"))) == (403, "insufficient_scope")


def test_a_token_is_refused_once_altered_expired_or_taken_to_another_tenant(server, application, regular, travel):
    tokens = application.sign_in(regular.person, regular)
    header, claims = jwt.get_unverified_header(tokens["access_token"]), application.claims(tokens)
    forged = [
        jwt.encode(claims, None, "none", header | {"alg": "none"}),
        jwt.encode(claims, "k" * 32, "HS256", header | {"alg": "HS256"}),
        tokens["access_token"][:-8] + "A" * 8,
    ]
    assert [application.userinfo({"access_token": token}).status_code for token in forged] == [401] * 3
    assert server.tenant().application().userinfo(tokens).status_code == 401
    travel(seconds=301)
    assert application.userinfo(tokens).status_code == 401


@pytest.mark.parametrize(
    "changes",
    [
        {"code_verifier": None},
        {"code_verifier": "x" * 43},
        {"code_verifier": "é" * 43},
        {"redirect_uri": None},
        {"redirect_uri": CALLBACK + "2"},
    ],
)
def test_a_code_needs_its_verifier_and_its_redirect_uri(application, regular, changes):
    assert error_of(application.redeem(application.code(regular.person, regular), **changes)) == INVALID_GRANT


def test_a_code_belongs_to_its_client_and_expires(tenant, application, regular, travel):
    code = application.code(regular.person, regular)
    assert error_of(tenant.application().redeem(code)) == INVALID_GRANT
    travel(seconds=61)
    assert error_of(application.redeem(code)) == INVALID_GRANT


@pytest.mark.parametrize("seconds_later", [0, 90])
def test_replaying_a_code_revokes_what_it_issued(application, regular, travel, seconds_later):
    code, bystander = application.code(regular.person, regular), application.sign_in(regular.person, regular)
    tokens = granted(application.redeem(code))
    travel(seconds=seconds_later)

    assert error_of(application.redeem(code)) == INVALID_GRANT

    assert (application.userinfo(tokens).status_code, application.try_refresh(tokens).status_code) == (401, 400)
    assert application.try_refresh(bystander).status_code == 200


def test_a_failed_authentication_does_not_burn_the_code(application, regular):
    form = {"grant_type": "authorization_code", "redirect_uri": CALLBACK, "code_verifier": VERIFIER}
    form["code"] = application.code(regular.person, regular)
    refusals = [
        application.http.post("/token", data=form, auth=(application.id, "wrong")),
        application.http.post("/token", data=form | {"client_id": application.id}),
        application.http.post(
            "/token", data=form, headers={"Authorization": b"Basic " + base64.b64encode(b"\xff:\xfe")}
        ),
        application.http.post("/token", data=form, headers={"Authorization": b"Basic \xe9"}),
        application.http.post("/token", data=form, auth=("%00", "x")),
    ]
    assert {(*error_of(each), each.headers["WWW-Authenticate"][:5]) for each in refusals} == {
        (401, "invalid_client", "Basic")
    }
    granted(
        application.http.post("/token", data=form | {"client_id": application.id, "client_secret": application.secret})
    )


@pytest.mark.parametrize(
    ("form", "error"),
    [
        ({}, "invalid_request"),
        ({"grant_type": "password", "username": "a", "password": "b"}, "unsupported_grant_type"),
        ({"grant_type": '"é\\'}, "unsupported_grant_type"),
        ({"grant_type": "authorization_code"}, "invalid_request"),
        ({"grant_type": "refresh_token", "refresh_token": ["a", "b"]}, "invalid_request"),
        ({"grant_type": "refresh_token", "refresh_token": "\0"}, "invalid_request"),
        ({"grant_type": "client_credentials"}, "unauthorized_client"),
    ],
)
def test_a_bad_token_request_gets_its_oauth_error(application, form, error):
    assert error_of(application.call("/token", **form)) == (400, error)


def test_a_refresh_rotates_and_keeps_the_first_auth_time(application, regular, travel):
    first = application.sign_in(regular.person, regular, nonce="n")
    travel(seconds=30)
    second = granted(application.try_refresh(first))
    before, after = (application.verify(tokens["id_token"]) for tokens in (first, second))

    assert second["refresh_token"] != first["refresh_token"]
    assert [after[name] for name in ("sub", "sid", "auth_time")] == [
        before[name] for name in ("sub", "sid", "auth_time")
    ]
    assert after["iat"] > before["iat"]
    assert "nonce" not in after


def test_reuse_is_forgiven_for_ten_seconds_and_then_ends_the_family(tenant, application, regular, travel):
    first = application.sign_in(regular.person, regular)
    second, retried = (granted(application.try_refresh(first)) for _ in range(2))
    travel(seconds=11)

    assert error_of(application.try_refresh(first)) == INVALID_GRANT

    assert error_of(application.try_refresh(second)) == error_of(application.try_refresh(retried)) == INVALID_GRANT
    assert tenant.events("authorization.revoked")[-1]["after"]["reason"] == "refresh_token_reused"


def test_a_refresh_may_narrow_its_scopes_but_not_widen_them_or_change_client(tenant, application, regular):
    tokens = application.sign_in(regular.person, regular, scope="openid email offline_access")
    assert error_of(application.try_refresh(tokens, scope="openid profile")) == (400, "invalid_scope")
    assert error_of(tenant.application().try_refresh(tokens)) == INVALID_GRANT
    assert application.refresh(tokens, scope="openid")["scope"] == "openid"
    assert application.refresh(tokens)["scope"] == "openid email offline_access"


def test_under_a_race_a_code_works_once_and_refreshes_sign_nobody_out(cluster):
    tenant = cluster.tenant(mfaPolicy="optional")
    application, person, browser = tenant.application(), tenant.person(), tenant.browser()
    code = application.code(person, browser)
    assert sorted(together(*[lambda: application.redeem(code).status_code] * 6)) == [200] + [400] * 5

    tokens = application.sign_in(person, browser)
    for each in together(*[lambda: granted(application.try_refresh(tokens))] * 6):
        assert application.refresh(each)["sub"] == person.id


def test_no_refresh_that_races_a_disabling_survives_it(cluster):
    tenant = cluster.tenant(mfaPolicy="optional")
    application = tenant.application()
    for _ in range(3):
        person = tenant.person()
        tokens = application.sign_in(person)
        *answers, _ = together(
            *[lambda tokens=tokens: application.try_refresh(tokens)] * 4,
            lambda person=person: tenant.api.patch(f"/users/{person.id}", active=False),
        )
        tenant.api.patch(f"/users/{person.id}", active=True)
        assert {answer.status_code for answer in answers} <= {200, 400}
        for late in [tokens, *(answer.json() for answer in answers if answer.is_success)]:
            assert (application.try_refresh(late).status_code, application.userinfo(late).status_code) == (400, 401)


@pytest.mark.parametrize("kind", ["spa", "native"])
def test_a_public_client_has_no_secret_and_cannot_introspect(tenant, regular, kind):
    application = tenant.application(type=kind)
    tokens = application.sign_in(regular.person, regular)
    assert application.secret is None
    assert application.refresh(tokens)["client_id"] == application.id
    assert error_of(application.call("/introspect", token=tokens["access_token"])) == (401, "invalid_client")


@pytest.mark.parametrize(
    "path", ["/.well-known/openid-configuration", "/oauth/jwks", "/oauth/token", "/oauth/userinfo", "/oauth/revoke"]
)
def test_scripts_on_other_origins_may_call(tenant, path):
    http = http_client(headers={"Origin": "https://app.example.com"})
    preflight = http.options(tenant.issuer + path, headers={"Access-Control-Request-Headers": "authorization"})
    assert "Authorization" in preflight.headers["Access-Control-Allow-Headers"]
    assert http.post(tenant.issuer + path).headers["Access-Control-Allow-Origin"] == "*"
    assert "Access-Control-Allow-Origin" not in http.get(f"{tenant.issuer}/login").headers


def test_secrets_rotate_with_overlap(tenant, travel):
    application = tenant.application(type="service")
    old, new = application.secret, tenant.api.post(f"/clients/{application.id}/secrets", overlapSeconds=60)

    def works(secret):
        auth = (application.id, quote(secret).replace("_", "%5F"))
        return application.http.post("/token", data={"grant_type": "client_credentials"}, auth=auth).is_success

    assert (works(old), works(new["clientSecret"])) == (True, True)
    travel(seconds=61)
    assert (works(old), works(new["clientSecret"])) == (False, True)
    tenant.api.delete(f"/clients/{application.id}/secrets/{new['id']}")
    assert not works(new["clientSecret"])


def test_private_key_jwt(tenant):
    key, algorithm = ec.generate_private_key(ec.SECP256R1()), jwt.get_algorithm_by_name("ES256")
    public, private = (algorithm.to_jwk(each, as_dict=True) for each in (key.public_key(), key))
    for bad in ({"keys": [private]}, {"keys": [{"kty": "oct", "k": "AA"}]}, {"keys": "x"}, {}):
        assert tenant.api.refusal("POST", "/clients", name="App", type="service", jwks=bad) == (422, "invalid")
    application = tenant.application(type="service", jwks={"keys": [public]})

    def assertion(signer=key, **changes):
        claims = {"iss": application.id, "sub": application.id, "aud": tenant.issuer, "jti": secrets.token_hex()}
        return jwt.encode(claims | {"exp": int(clock.now().timestamp()) + 60} | changes, signer, "ES256")

    def status(token):
        kind = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"
        return application.call(
            "/token", grant_type="client_credentials", client_assertion_type=kind, client_assertion=token
        ).status_code

    good = assertion()
    assert [status(good), status(good), status(assertion(aud=f"{tenant.issuer}/oauth/token"))] == [200, 401, 200]
    bad = [
        {"aud": "https://other.example"},
        {"aud": [tenant.issuer, "x"]},
        {"exp": 1},
        {"exp": 2**40},
        {"exp": "soon"},
        {"jti": None},
        {"iss": "x"},
    ]
    assert {
        status(each)
        for each in ("x", assertion(ec.generate_private_key(ec.SECP256R1())), *(assertion(**each) for each in bad))
    } == {401}


def test_resource_indicators_choose_the_audience(tenant, regular):
    ledger, mail = "https://ledger.example.com", "https://mail.example.com"
    application = tenant.application(audiences=[ledger, mail], signingAlg="ES256")
    tokens = application.sign_in(regular.person, regular, resource=ledger)
    assert jwt.get_unverified_header(tokens["access_token"])["alg"] == "ES256"
    assert application.claims(tokens, ledger)["aud"] == ledger
    assert error_of(application.try_refresh(tokens, resource=mail)) == (400, "invalid_target")

    both = application.sign_in(regular.person, regular, resource=[ledger, mail])
    assert application.claims(granted(application.try_refresh(both, resource=mail)), mail)["aud"] == mail


def test_only_a_client_with_api_access_opens_the_api(tenant, application, regular):
    tool = tenant.application(apiAccess=True)
    plain, powerful = (each.sign_in(regular.person, regular) for each in (application, tool))
    assert Api(tenant.server.url, powerful["access_token"]).get("/users/me")["id"] == regular.person.id
    for token in (plain["access_token"], powerful["id_token"], powerful["refresh_token"], "", "é".encode().hex()):
        assert Api(tenant.server.url, token or "x").refusal("GET", "/users/me") == (401, "invalid_token")
    tenant.api.patch(f"/clients/{tool.id}", apiAccess=False)
    assert Api(tenant.server.url, powerful["access_token"]).refusal("GET", "/users/me") == (401, "invalid_token")


def test_introspection_tells_what_is_true_now(tenant, application, person):
    assignment = tenant.assign(person.id, tenant.role("wiki:read"))
    tokens, resource_server = application.sign_in(person), tenant.application(type="service")
    answer = resource_server.introspect(tokens["access_token"])
    assert (answer["active"], answer["sub"], answer["permissions"]) == (True, person.id, ["wiki:read"])
    spent = tokens["refresh_token"]
    application.refresh(tokens)
    answer = application.introspect(tokens["refresh_token"])
    assert (answer["active"], answer["sub"], application.introspect(spent)) == (True, person.id, {"active": False})
    assert (
        resource_server.introspect(tokens["refresh_token"]) == resource_server.introspect("junk") == {"active": False}
    )

    tenant.api.delete(f"/assignments/{assignment}")
    assert resource_server.introspect(tokens["access_token"])["permissions"] == []
    tenant.api.patch(f"/users/{person.id}", active=False)
    assert (
        application.introspect(tokens["access_token"])
        == application.introspect(tokens["refresh_token"])
        == {"active": False}
    )


def test_a_client_revokes_only_its_own_tokens(tenant, application, regular):
    tokens, stranger = application.sign_in(regular.person, regular), tenant.application()
    for token in (tokens["access_token"], tokens["refresh_token"], "junk"):
        granted(stranger.call("/revoke", token=token))
    assert application.userinfo(tokens).status_code == 200

    granted(application.call("/revoke", token=tokens["access_token"], token_type_hint="refresh_token"))
    assert application.userinfo(tokens).status_code == 401
    application.refresh(tokens)
    granted(application.call("/revoke", token=tokens["refresh_token"]))
    assert (application.userinfo(tokens).status_code, application.try_refresh(tokens).status_code) == (401, 400)


def test_a_race_does_not_fork_the_family_for_good(application, regular, travel):
    first = application.sign_in(regular.person, regular)
    owner, thief = (granted(application.try_refresh(first)) for _ in range(2))
    travel(minutes=5)
    application.refresh(owner)
    travel(minutes=1)
    assert error_of(application.try_refresh(thief, organization="no-such")) == INVALID_GRANT
    assert error_of(application.try_refresh(owner)) == INVALID_GRANT


def test_a_token_from_before_its_client_had_api_access_does_not_open_the_api(tenant, person):
    application = tenant.application()
    earlier = Api(tenant.server.url, application.sign_in(person)["access_token"])
    tenant.api.patch(f"/clients/{application.id}", apiAccess=True)
    later = Api(tenant.server.url, application.sign_in(person)["access_token"])

    assert earlier.refusal("GET", "/users/me") == (401, "invalid_token")
    assert later.get("/users/me")["id"] == person.id


def test_a_public_client_may_name_itself_in_a_basic_header(tenant, person):
    application = tenant.application(type="spa")
    form = {"grant_type": "refresh_token", "refresh_token": application.sign_in(person)["refresh_token"]}

    assert error_of(application.http.post("/token", data=form, auth=(application.id, "x"))) == (401, "invalid_client")
    garbled = {"data": form | {"client_id": application.id}, "headers": {"Authorization": "Basic !"}}
    assert error_of(application.http.post("/token", **garbled)) == (401, "invalid_client")
    assert application.http.post("/token", data=form, auth=(application.id, "")).status_code == 200
    assert "grant_type" in application.call("/token", grant_type="password").json()["error_description"]


def test_a_secret_counts_only_in_the_one_place_that_the_request_uses(tenant):
    service, form = tenant.application(type="service"), {"grant_type": "client_credentials"}
    right = {"client_id": service.id, "client_secret": service.secret}

    assert service.http.post("/token", data=form | right).status_code == 200
    assert error_of(service.http.post("/token", data=form, params=right)) == (401, "invalid_client")
    assert error_of(service.http.post("/token", data=form | right, auth=(service.id, "x"))) == (401, "invalid_client")
