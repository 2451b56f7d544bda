"""What a provider, and the browser that comes back from it, must get right."""

import random
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import jwt
import pytest
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from idp.core import capacity
from idp.services.sso.connection_refresh import MOST_CATCH_UPS
from tests.sso.oidc.conftest import Customer
from tests.sso.saml.conftest import is_at
from tests.support.openid_provider import CLIENT_ID, SECRET, as_json, key, public, query_of
from tests.support.races import together
from tests.support.servers import eventually

PAST, FUTURE = 1_000_000_000, 9_000_000_000


def test_each_request_has_its_own_state_nonce_and_challenge(steady):
    first, second = (query_of(steady.start().location) for _ in range(2))
    assert {name for name in first if first[name] != second[name]} == {"state", "nonce", "code_challenge"}
    assert (first["response_type"], first["code_challenge_method"]) == ("code", "S256")
    assert (first["scope"], first["redirect_uri"]) == ("openid email profile", steady.connection["redirectUri"])


@pytest.mark.parametrize(
    ("cause", "changes"),
    [
        ("wrong_issuer", {"iss": "https://other.example.com"}),
        ("wrong_issuer", {"iss": None}),
        ("wrong_issuer", {"back": {"iss": "https://other.example.com"}}),
        ("wrong_issuer", {"back": {"iss": None}}),
        ("wrong_audience", {"aud": f"{CLIENT_ID}2"}),
        ("wrong_audience", {"aud": None}),
        ("wrong_audience", {"aud": [CLIENT_ID, "another"]}),
        ("wrong_audience", {"azp": "another"}),
        ("expired", {"exp": PAST}),
        ("no_expiry", {"exp": None}),
        ("not_yet_valid", {"nbf": FUTURE}),
        ("not_yet_valid", {"iat": FUTURE}),
        ("not_yet_valid", {"auth_time": FUTURE}),
        ("malformed", {"iat": None}),
        ("malformed", {"exp": str(FUTURE)}),
        ("malformed", {"exp": 1e300}),
        ("malformed", {"name": "A\0"}),
        ("wrong_nonce", {"nonce": "another"}),
        ("wrong_nonce", {"nonce": None}),
        ("wrong_access_token", {"at_hash": "another"}),
        ("no_subject", {"sub": None}),
        ("no_subject", {"sub": "x" * 513}),
        ("wrong_subject", {"userinfo": {"sub": "another"}}),
        ("wrong_subject", {"userinfo": {"sub": None}}),
        ("no_address", {"email": None, "preferred_username": "anything@example.com"}),
        ("too_many_groups", {"groups": [f"a group with a long name {'x' * 100} {n}" for n in range(1001)]}),
        ("unsigned", {"sign": lambda claims: jwt.encode(claims, None, "none")}),
        ("forbidden_algorithm", {"sign": lambda claims: jwt.encode(claims, SECRET * 2, "HS256")}),
        ("malformed", {"sign": lambda _: "a.b.c.d.e"}),
        ("no_id_token", {"sign": lambda _: None}),
        ("provider_refused", {"back": {"code": None, "error": "access_denied"}}),
        ("token_refused", {"back": {"code": "another"}}),
        ("malformed", {"back": {"code": None}}),
        ("malformed", {"back": {"code": ["one", "two"]}}),
        ("wrong_request", {"back": {"state": "another"}}),
        ("wrong_request", {"back": {"state": None}}),
    ],
    ids=lambda value: value if isinstance(value, str) else "+".join(value),
)
def test_refused(steady, cause, changes):
    assert steady.refusal(steady.sign_in(**changes))["cause"] == cause


def test_the_log_has_expected_beside_received(steady):
    attempt = steady.refusal(steady.sign_in(aud="another"))
    assert (attempt["expected"], attempt["received"]) == (CLIENT_ID, "another")


def test_what_sound_providers_differ_in_is_accepted(steady):
    now = steady.claims()["iat"]
    assert is_at(steady.sign_in(aud=[CLIENT_ID, "project"], azp=CLIENT_ID, iat=now + 120.5), "/account")
    assert is_at(steady.sign_in(auth_time=None, sign=lambda claims: steady.sign(claims, kid=None)), "/account")


def test_only_a_published_key_counts(acme):
    def by_another(claims, **header):
        return jwt.encode(claims, key("second"), "RS256", header)

    def with_the_public_key_as_a_secret(claims):
        return jwt.encode(claims, key("first").public_key().public_bytes(Encoding.DER, PublicFormat.PKCS1).hex())

    for sign in (
        lambda claims: by_another(claims, kid="first"),
        lambda claims: by_another(claims, jwk=public("second")),
    ):
        assert acme.refusal(acme.sign_in(sign=sign))["cause"] == "bad_signature"
    assert acme.refusal(acme.sign_in(sign=with_the_public_key_as_a_secret))["cause"] == "forbidden_algorithm"
    acme.keys, acme.signer = [public("first"), public("second", use="enc")], "second"
    assert acme.refusal(acme.sign_in())["cause"] == "bad_signature"


def test_a_new_key_is_fetched_once_and_a_withdrawn_one_stops(acme):
    acme.keys, acme.signer = [public("second")], "second"
    assert acme.user() != acme.user()
    assert len(acme.calls_to("/keys")) == 2
    assert acme.tenant.events("connection.metadata_changed")[-1]["after"]["keys"] == ["second"]
    acme.signer = "first"
    attempt = acme.refusal(acme.sign_in())
    assert (attempt["cause"], attempt["expected"], attempt["received"]) == ("bad_signature", "second", "first")


@pytest.mark.slow
def test_keys_are_fetched_at_a_limited_rate_and_a_failure_loses_none(acme, travel):
    acme.signer, acme.answers["/keys"] = "second", (503, {}, b"")
    causes = [acme.refusal(acme.sign_in())["cause"] for _ in range(MOST_CATCH_UPS + 1)]
    assert causes == ["provider_unreachable"] * MOST_CATCH_UPS + ["bad_signature"]
    assert len(acme.calls_to("/keys")) == 1 + MOST_CATCH_UPS
    acme.signer = "first"
    assert acme.user()
    acme.keys, acme.signer, acme.answers = [public("second")], "second", {}
    travel(minutes=16)
    assert acme.user()


def test_an_answer_works_once_and_its_code_is_sent_once(acme):
    started = acme.start()
    back = acme.way_back(started)
    pages = together(*[lambda: started.browser.http.get(acme.connection["redirectUri"], params=back)] * 4)
    assert sorted(page.status_code for page in pages) == [303, 400, 400, 400]
    assert len(acme.calls_to("/token")) == 1


def test_an_answer_belongs_to_one_browser_one_request_and_one_connection(acme, steady, travel):
    uri, browser = acme.connection["redirectUri"], acme.tenant.browser()
    assert acme.refusal(browser.get(uri, **acme.way_back(acme.start())))["cause"] == "wrong_browser"
    stolen = acme.way_back(acme.start())["code"]
    assert acme.refusal(acme.sign_in(back={"code": stolen}))["received"] == "invalid_grant"
    assert acme.refusal(browser.get(uri, **steady.way_back(steady.start(browser))))["cause"] == "wrong_request"
    started = acme.start()
    travel(minutes=31)
    assert acme.refusal(acme.sign_in(started))["cause"] == "wrong_request"


def test_a_provider_that_fails_signs_nobody_in(acme):
    for path, answer, cause in (
        ("/token", (502, {}, b"<h1>Bad gateway</h1>"), "provider_unreachable"),
        ("/token", (302, {"Location": f"{acme.issuer}/elsewhere"}, b""), "provider_unreachable"),
        ("/token", as_json({"id_token": "x" * 2**20}), "provider_unreachable"),
        ("/token", as_json({"error": {"code": 7}, "error_description": ["é"]}, 400), "token_refused"),
        ("/token", as_json({"id_token": "x", "access_token": "a\r\nb: c", "expires_in": "soon"}), "malformed"),
        ("/userinfo", (200, {}, b"\xff<html>"), "malformed"),
        ("/userinfo", (401, {}, b""), "userinfo_failed"),
    ):
        acme.answers = {path: answer}
        assert acme.refusal(acme.sign_in())["cause"] == cause, answer
    assert acme.calls_to("/elsewhere") == []
    acme.change(useUserinfo=False)
    assert acme.user()


def test_a_fresh_sign_in_needs_a_fresh_check(steady):
    asked = query_of(steady.start(fresh="1").location)
    assert (asked["prompt"], asked["max_age"]) == ("login", "0")
    for auth_time in (PAST, None):
        assert steady.refusal(steady.sign_in(steady.start(fresh="1"), auth_time=auth_time))["cause"] == "stale_session"
    assert is_at(steady.sign_in(steady.start(fresh="1")), "/account")


def test_a_provider_that_never_says_when_can_be_taken_to_mean_now(acme):
    assert "assumeRecent" in acme.refusal(acme.sign_in(acme.start(fresh="1"), auth_time=None))["detail"]
    acme.change(assumeRecent=True)
    assert is_at(acme.sign_in(acme.start(fresh="1"), auth_time=None), "/account")
    assert acme.refusal(acme.sign_in(acme.start(fresh="1"), auth_time=PAST))["cause"] == "stale_session"


def test_a_login_hint_is_passed_on(steady):
    assert query_of(steady.start(login_hint="ada+x@example.com").location)["login_hint"] == "ada+x@example.com"
    for unfit in ("", "x" * 1000):
        assert "login_hint" not in steady.start(login_hint=unfit).location


def test_a_few_providers_that_hang_leave_room_for_the_rest():
    shares, taken = capacity.AT_PROVIDERS, Counter()
    with ExitStack() as held:
        for party in "abcd":
            with suppress(capacity.Busy):
                while True:
                    held.enter_context(shares.place(party))
                    taken[party] += 1
    assert taken == {"a": 12, "b": 6, "c": 3, "d": 2}


def test_a_provider_that_hangs_takes_only_its_share(shared, site, steady, monkeypatch):
    monkeypatch.setattr(capacity.AT_PROVIDERS, "threads", 2)
    slow, released = Customer(shared, site), threading.Event()
    slow.answers["/token"] = lambda request: released.wait(60) and slow.token(request)
    with ThreadPoolExecutor(1) as pool:
        try:
            waiting = pool.submit(slow.sign_in)
            eventually(lambda: slow.calls_to("/token"))
            turned_away = slow.sign_in()
            assert turned_away.status == 429
            assert steady.user()  # so no transaction is open either
        finally:
            released.set()
    assert is_at(waiting.result(), "/account")
    assert is_at(turned_away.browser.get(turned_away.url), "/account")


@pytest.mark.slow
def test_a_worker_goes_on_serving_while_more_sign_ins_wait_than_it_has_turns(installation, site):
    installation.init()
    share = capacity.AT_PROVIDERS.threads // 2
    with installation.serving(workers=1), ThreadPoolExecutor(share) as pool:
        tenant, released = installation.tenant(mfaPolicy="optional"), threading.Event()
        slow, other = Customer(tenant, site), Customer(tenant, site)
        slow.answers["/token"] = lambda request: released.wait(60) and slow.token(request)
        started = [slow.start() for _ in range(share)]
        try:
            waiting = [pool.submit(slow.sign_in, each) for each in started]
            eventually(lambda: len(slow.calls_to("/token")) > capacity.REQUESTS.count)
            assert other.user()
        finally:
            released.set()
        assert all(is_at(each.result(), "/account") for each in waiting)


@pytest.mark.slow
def test_odd_claims_and_headers_are_never_a_500(acme):
    dice = random.Random(7)
    odd = [None, True, -1, 1.5, 10**30, "", " ", "é\n<b>", "x" * 2000, [], [[]], [1, {}], {}, {"groups": []}]
    names = ["iss", "aud", "azp", "sub", "exp", "iat", "nbf", "auth_time", "at_hash", "amr", "acr", "sid", "email"]
    names += ["email_verified", "name", "given_name", "groups", "roles", "_claim_names", "hasgroups"]
    statuses = set()
    for name in names:
        statuses.add(acme.sign_in(**{name: dice.choice(odd)}, userinfo={dice.choice(names): dice.choice(odd)}).status)
    for header in (b"[]", b'{"alg": []}', b'{"alg": "RS256", "kid": {}}', b'{"alg": "ES256", "crit": 1}', b"\xff"):
        token = f"{jwt.utils.base64url_encode(header).decode()}.e30.AAAA"
        assert acme.sign_in(sign=lambda _, token=token: token).status == 400
    assert statuses == {200, 400}
