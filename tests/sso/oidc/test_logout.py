import secrets

import jwt

from tests.sso.oidc.conftest import Customer
from tests.sso.saml.conftest import is_signed_in
from tests.support import databases
from tests.support.api import http_client
from tests.support.openid_provider import key, query_of

EVENT = {"http://schemas.openid.net/event/backchannel-logout": {}}


def tell(acme, token=None, **claims):
    token = token or acme.sign(acme.claims(**{"jti": secrets.token_hex(4), "events": EVENT} | claims))
    return http_client().post(acme.connection["backchannelLogoutUri"], data={"logout_token": token}).status_code


def test_a_sign_out_goes_on_to_a_provider_that_offers_it(shared, site, steady):
    acme = Customer(shared, site, {"end_session_endpoint": f"{site.url}/out?p=policy"})
    page = acme.sign_in(sub="1")
    stored = str(databases.dump(shared.server.database_url, shared.id))
    asked = query_of(page.submit("Sign out").follow("Continue").location)
    assert not is_signed_in(shared, page.browser)
    assert (asked["p"], asked["post_logout_redirect_uri"]) == ("policy", acme.connection["postLogoutRedirectUri"])
    assert jwt.decode(asked["id_token_hint"], options={"verify_signature": False})["sub"] == "1"
    assert asked["id_token_hint"] not in stored
    for state in (asked["state"], ""):
        assert "signed out" in page.browser.get(asked["post_logout_redirect_uri"], state=state).text
    assert acme.last_attempt()["kind"] == "logout"

    large = acme.sign_in(padding="x" * 5000).submit("Sign out").follow("Continue")
    assert "id_token_hint" not in query_of(large.location)
    acme.change(singleLogout=False)
    for customer in (acme, steady):
        assert "your identity provider" not in customer.sign_in().submit("Sign out").text


def test_the_provider_ends_one_session_or_all_of_a_persons(shared, acme, steady):
    browsers = [acme.sign_in(sub=sub, sid=sid).browser for sub, sid in ("1a", "1b", "1c", "2d")]
    browsers.append(steady.sign_in(sub="1", sid="a").browser)
    for named, left in (({"sid": "a"}, 4), ({"sub": "1", "sid": "b"}, 3), ({"sub": "1"}, 2)):
        assert tell(acme, **named) == 200
        assert [is_signed_in(shared, each) for each in browsers] == [False] * (5 - left) + [True] * left


def test_only_a_sound_logout_token_counts_and_only_once(shared, acme):
    assert tell(acme, sub="1", jti="used") == 200
    browser, sound = acme.sign_in(sub="1").browser, acme.claims(sub="1", jti="new", events=EVENT)
    for cause, changes in (
        ("replayed", {"jti": "used"}),
        ("malformed", {"events": None}),
        ("malformed", {"nonce": "of an ID token"}),
        ("malformed", {"sub": None}),
        ("malformed", {"token": "nonsense"}),
        ("wrong_audience", {"aud": "another"}),
        ("wrong_issuer", {"iss": "https://other.example.com"}),
        ("expired", {"iat": sound["iat"] - 3600}),
        ("bad_signature", {"token": jwt.encode(sound, key("second"), "RS256")}),
    ):
        assert (tell(acme, **{"sub": "1"} | changes), acme.last_attempt()["cause"]) == (400, cause)
    assert is_signed_in(shared, browser)
