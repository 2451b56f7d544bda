"""Which tokens pass, and how the keys are kept."""

import base64
import json
import threading

import jwt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rolecall_client import Rolecall, _background, _keys, _overflow

from tests.client.conftest import verdict
from tests.support.races import together
from tests.support.receivers import receiver
from tests.support.servers import eventually


def segment(value):
    return base64.urlsafe_b64encode(json.dumps(value).encode()).decode().rstrip("=")


def test_each_check_refuses_a_token_that_differs_only_there(issuer):
    rolecall, good, kid = issuer.client(), issuer.token(), issuer.keys[0].kid
    header, payload, signature = good.split(".")
    claims = jwt.decode(good, options={"verify_signature": False})
    refused = {
        "issuer": issuer.token(iss=issuer.url + "2"),
        "audience": issuer.token(aud="application"),
        "audiences": issuer.token(aud=["other"]),
        "an ID token": issuer.token(header={"typ": "JWT"}),
        "a logout token": issuer.token(header={"typ": "logout+jwt"}),
        "another key under the same id": issuer.token(issuer.new_key(), header={"kid": kid}),
        "changed claims": f"{header}.{segment(claims | {'permissions': ['admin']})}.{signature}",
        "no signature": f"{segment({'alg': 'none', 'kid': kid, 'typ': 'at+jwt'})}.{payload}.",
        "a shared secret": jwt.encode(claims, "s" * 32, "HS256", {"kid": kid, "typ": "at+jwt"}),
        "another algorithm": f"{segment({'alg': 'RS256', 'kid': kid, 'typ': 'at+jwt'})}.{payload}.{signature}",
        "not valid yet": issuer.token(nbf=claims["exp"]),
        "too long": "a" * 1_000_000,
        "not ASCII": good + "é\0",
    } | {f"no {name}": issuer.token(**{name: None}) for name in ("iss", "aud", "sub", "exp", "iat", "jti", "rev")}

    assert {why: verdict(rolecall, token) for why, token in refused.items()} == dict.fromkeys(refused, "invalid_token")
    assert verdict(rolecall, good) == verdict(rolecall, issuer.token(aud=["other", "app"])) == "accepted"
    assert verdict(rolecall, None) == verdict(rolecall, "") == "missing_token"

    just_expired = issuer.token(exp=claims["iat"])
    assert verdict(rolecall, just_expired) == "expired_token"
    assert verdict(issuer.client(leeway=300), just_expired) == "accepted"


def test_no_header_causes_anything_but_a_refusal(issuer):
    rolecall, rest = issuer.client(), issuer.token().partition(".")[2]
    usual = {"alg": "ES256", "kid": issuer.keys[0].kid, "typ": "at+jwt"}
    values = st.recursive(st.none() | st.booleans() | st.integers() | st.text(max_size=5), st.lists, max_leaves=3)
    changes = st.dictionaries(st.sampled_from([*usual, "crit", "b64", "jwk"]), values, min_size=1)

    @settings(max_examples=50)
    @given(values | changes.map(usual.__or__))
    def check(header):
        assert verdict(rolecall, f"{segment(header)}.{rest}") == "invalid_token"

    check()


def test_made_up_key_ids_share_one_fetch_and_a_new_key_is_found_after_the_pause(issuer, monkeypatch):
    monkeypatch.setattr(_keys, "_REFETCH_SECONDS", 3600)
    rolecall = issuer.client()
    strangers = [issuer.token(issuer.new_key()) for _ in range(20)]
    assert set(together(*(lambda each=each: verdict(rolecall, each) for each in strangers))) == {"invalid_token"}
    assert {verdict(rolecall, each) for each in strangers} == {"invalid_token"}
    assert issuer.calls("jwks") == 1

    issuer.keys.append(issuer.new_key())
    monkeypatch.setattr(_keys, "_REFETCH_SECONDS", 0)
    assert verdict(rolecall, issuer.token(issuer.keys[1])) == "accepted"


@pytest.mark.parametrize("answer", [(500, {}, b""), (200, {}, b"<html>"), (200, {}, b'{"keys": []}'), (200, {}, b"{}")])
def test_the_last_good_keys_outlast_an_outage(issuer, monkeypatch, answer):
    monkeypatch.setattr(_keys, "_REFETCH_SECONDS", 0)
    rolecall = issuer.client()
    assert verdict(rolecall, issuer.token()) == "accepted"
    issuer.fail("jwks", answer=answer)

    assert verdict(rolecall, issuer.token(issuer.new_key())) == "unavailable"
    assert issuer.calls("jwks") >= 2
    assert verdict(rolecall, issuer.token()) == "accepted"


def test_without_any_keys_nothing_passes_until_the_issuer_is_back(issuer, monkeypatch):
    monkeypatch.setattr(_background, "_RETRY_SECONDS", 0.03)
    issuer.fail("jwks")
    rolecall = issuer.client(on_outage="accept")
    assert verdict(rolecall, issuer.token()) == "unavailable"
    issuer.fail()
    eventually(lambda: verdict(rolecall, issuer.token()) == "accepted")


def test_an_issuer_that_refuses_connections_is_an_outage(issuer, silent_url):
    with Rolecall(silent_url, client_id="app", client_secret="s") as rolecall:
        assert verdict(rolecall, issuer.token()) == "unavailable"


def test_the_secret_follows_no_redirect(issuer):
    with receiver() as elsewhere:
        issuer.fail("revocations", answer=(302, {"Location": elsewhere.url}, b""))
        assert verdict(issuer.client(), issuer.token()) == "unavailable"
        assert elsewhere.requests == []


def test_an_overflowed_token_costs_one_call_however_many_requests_bring_it(issuer):
    rolecall, token = issuer.client(), issuer.token(permissions_overflow=True)
    assert together(*[lambda: rolecall.verify(token).can("report:read")] * 8) == [True] * 8
    assert rolecall.verify(token).roles == ("reader",)
    assert issuer.calls("permissions") == 1


def test_an_overflowed_token_is_refused_until_its_lists_can_be_read(issuer, monkeypatch):
    monkeypatch.setattr(_overflow, "_RETRY_SECONDS", 3600)
    rolecall, token = issuer.client(), issuer.token(permissions_overflow=True)
    issuer.fail("permissions")
    assert [verdict(rolecall, token), verdict(rolecall, token), issuer.calls("permissions")] == ["unavailable"] * 2 + [
        1
    ]

    issuer.fail("permissions", answer=(401, {}, b""))
    assert verdict(rolecall, issuer.token(permissions_overflow=True)) == "stale_token"

    issuer.fail()
    monkeypatch.setattr(_overflow, "_RETRY_SECONDS", 0)
    assert rolecall.verify(token).can("report:read")


def test_threads_start_at_first_use_and_end_with_the_client(issuer):
    before = set(threading.enumerate())
    closed, dropped = issuer.client(), Rolecall(issuer.url, client_id="app", client_secret="s")

    def started():
        return [thread for thread in set(threading.enumerate()) - before if thread.name.startswith("rolecall")]

    assert started() == []
    assert verdict(closed, issuer.token()) == verdict(dropped, issuer.token()) == "accepted"
    assert len(started()) == 4
    closed.close()
    del dropped
    eventually(lambda: not started())
    with pytest.raises(RuntimeError, match="closed"):
        closed.verify(issuer.token())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"issuer": "http://id.example.com/t/main"}, "https"),
        ({"issuer": "id.example.com"}, "https"),
        ({"client_secret": ""}, "follow_revocations=False"),
        ({"client_id": None, "follow_revocations": False}, "audience"),
        ({"on_outage": "ignore"}, "on_outage"),
        ({"leeway": 301}, "leeway"),
    ],
)
def test_a_wrong_setting_is_named_at_once(options, cause):
    with pytest.raises(ValueError, match=cause):
        Rolecall(**{"issuer": "http://127.0.0.1/t/main", "client_id": "app", "client_secret": "s"} | options)
