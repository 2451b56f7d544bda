"""Following the revocation feed: paging, outages, restores and forks."""

import subprocess
import sys
import threading
from datetime import timedelta

import pytest
from rolecall_client import _feed

from idp.core import clock
from tests.client.conftest import new_epoch, verdict
from tests.support.servers import eventually


def becomes(expected, rolecall, token):
    return eventually(lambda: verdict(rolecall, token) == expected, expected)


def seconds_ago(seconds):
    return int((clock.now() - timedelta(seconds=seconds)).timestamp())


@pytest.mark.parametrize("claim", ["sub", "sid", "jti", "org_id", "tenant_id"])
def test_an_entry_outdates_only_the_older_tokens_that_it_names(issuer, claim):
    rolecall, named, other = issuer.client(), issuer.token(**{claim: "x"}), issuer.token(**{claim: "y"})
    assert verdict(rolecall, named) == "accepted"
    issuer.revoke(**{claim: "x"})
    becomes("stale_token", rolecall, named)
    assert verdict(rolecall, other) == verdict(rolecall, issuer.token(**{claim: "x"})) == "accepted"


def test_the_first_request_waits_for_the_last_page(issuer):
    token, issuer.page_size = issuer.token(), 1
    for subject in ("a", "b", "c", "ann"):
        issuer.revoke(sub=subject)
    assert verdict(issuer.client(), token) == "stale_token"


def test_requests_make_no_calls(issuer, monkeypatch):
    monkeypatch.setattr(_feed, "_POLL_SECONDS", 3600)
    monkeypatch.setattr(_feed, "FRESH_SECONDS", 3600)
    rolecall = issuer.client()
    assert {verdict(rolecall, issuer.token(sub=str(number))) for number in range(50)} == {"accepted"}
    assert len(issuer.server.requests) == 2


def test_a_copy_that_has_aged_as_in_a_frozen_process_is_not_trusted(issuer, monkeypatch):
    monkeypatch.setattr(_feed, "_POLL_SECONDS", 3600)
    rolecall, token = issuer.client(), issuer.token()
    assert verdict(rolecall, token) == "accepted"
    issuer.revoke(sub="ann")
    monkeypatch.setattr(_feed, "FRESH_SECONDS", 0)
    assert verdict(rolecall, token) == "stale_token"


def test_before_the_first_read_only_the_choice_to_accept_lets_a_token_in(issuer, caplog):
    issuer.fail("revocations", answer=(401, {}, b'{"error": "invalid_client"}'))
    assert verdict(issuer.client(client_secret="wrong-secret"), issuer.token()) == "unavailable"
    assert "invalid_client" in caplog.text
    assert "wrong-secret" not in caplog.text
    assert verdict(issuer.client(on_outage="accept"), issuer.token()) == "accepted"


def test_an_outage_is_borne_for_the_grace_and_what_is_known_stays_known(issuer, monkeypatch):
    patient, strict = issuer.client(outage_grace=3600), issuer.client(outage_grace=0)
    accepting = issuer.client(on_outage="accept", outage_grace=0)
    good, stale = issuer.token(), issuer.token(sub="bob")
    issuer.revoke(sub="bob")
    assert {verdict(each, good) for each in (patient, strict, accepting)} == {"accepted"}

    issuer.fail("revocations", "jwks")
    monkeypatch.setattr(_feed, "FRESH_SECONDS", 0.1)
    becomes("unavailable", strict, good)
    assert verdict(patient, good) == verdict(accepting, good) == "accepted"
    assert {verdict(each, stale) for each in (patient, strict, accepting)} == {"stale_token"}

    issuer.revoke(sub="ann")
    issuer.fail()
    becomes("stale_token", accepting, good)
    becomes("accepted", strict, issuer.token())


def test_a_feed_that_never_answers_holds_no_request_for_good(issuer):
    released = threading.Event()
    issuer.overrides["revocations"] = lambda: released.wait() and None
    rolecall = issuer.client(timeout=0.2)
    assert verdict(rolecall, issuer.token()) == "unavailable"
    released.set()
    becomes("accepted", rolecall, issuer.token())


@pytest.mark.parametrize("body", [b"[]", b"{}", b'{"epoch": "e", "rev": 0, "entries": [], "more": true}'])
def test_a_nonsensical_answer_is_an_outage(issuer, body):
    issuer.fail("revocations", answer=(200, {}, body))
    rolecall = issuer.client()
    assert verdict(rolecall, issuer.token()) == "unavailable"
    issuer.fail()
    becomes("accepted", rolecall, issuer.token())


@pytest.mark.parametrize("next_epoch", [new_epoch, lambda: "opaque", lambda: "first"], ids=["dated", "opaque", "same"])
def test_a_restore_outdates_earlier_tokens_and_forgets_earlier_entries(issuer, next_epoch):
    issuer.epoch, issuer.rev = "first", 500
    issuer.revoke(sub="bob")
    rolecall, earlier = issuer.client(), issuer.token(iat=seconds_ago(30))
    assert verdict(rolecall, earlier) == "accepted"

    vars(issuer).update(epoch=next_epoch(), rev=20, entries=[{"rev": 15, "sub": "cat"}])
    becomes("stale_token", rolecall, earlier)
    assert verdict(rolecall, issuer.token(sub="bob")) == "accepted"
    assert verdict(rolecall, issuer.token(sub="cat", rev=14)) == "stale_token"


def test_a_process_that_starts_after_a_restore_refuses_earlier_tokens_too(issuer):
    rolecall = issuer.client()
    assert verdict(rolecall, issuer.token(iat=seconds_ago(30), rev=500)) == "stale_token"
    assert verdict(rolecall, issuer.token()) == "accepted"


def test_an_epoch_from_a_clock_that_was_ahead_locks_nobody_out(issuer):
    issuer.epoch = new_epoch(seconds_ahead=86400)
    assert verdict(issuer.client(), issuer.token()) == "accepted"


def test_withdrawn_keys_are_dropped_whatever_change_number_they_sign(issuer):
    rolecall, signed_with_leaked_key = issuer.client(), issuer.token(rev=10**9)
    assert verdict(rolecall, signed_with_leaked_key) == "accepted"
    issuer.keys = [issuer.new_key()]
    issuer.revoke(tenant_id="main")
    becomes("invalid_token", rolecall, signed_with_leaked_key)
    assert verdict(rolecall, issuer.token()) == "accepted"


def test_entries_are_kept_for_their_time_and_no_longer(issuer, monkeypatch):
    monkeypatch.setattr(_feed, "_TIDY_SECONDS", 0)
    rolecall, token = issuer.client(), issuer.token()
    issuer.revoke(sub="ann")
    assert verdict(rolecall, token) == "stale_token"
    eventually(lambda: issuer.calls("revocations") > 2)
    assert verdict(rolecall, token) == "stale_token"
    monkeypatch.setattr(_feed, "_KEEP_SECONDS", 0)
    becomes("accepted", rolecall, token)


FORKING = """
import os, signal, sys, threading, time
from rolecall_client import InvalidToken, Rolecall

issuer, first, second = sys.argv[1:]
rolecall = Rolecall(issuer, client_id="app", client_secret="s")

def verdict(token):
    try:
        return rolecall.verify(token) and "accepted"
    except InvalidToken as error:
        return error.code

def hold_every_lock():
    parts = rolecall._connection
    slots = parts.overflow._slots.get()
    pollers = [part.poller._progress.get().changed for part in (parts.keys, parts.feed)]
    for lock in (*pollers, slots.lock, *(slot.lock for slot in slots.by_id.values())):
        lock.acquire()

print(verdict(first), verdict(second), flush=True)
holder = threading.Thread(target=lambda: (hold_every_lock(), held.set(), time.sleep(600)), daemon=True)
held = threading.Event()
holder.start()
held.wait()
if os.fork():
    os._exit(os.waitstatus_to_exitcode(os.wait()[1]))
signal.alarm(60)
print("forked", flush=True)
input()
print(verdict(first), verdict(second), flush=True)
while verdict(second) == "accepted":
    time.sleep(0.02)
print(verdict(second), flush=True)
"""


def test_a_forked_worker_catches_up_first_and_then_follows_though_every_lock_was_held(issuer):
    tokens = issuer.token(sub="ann"), issuer.token(sub="bob", permissions_overflow=True)
    command = [sys.executable, "-c", FORKING, issuer.url, *tokens]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline().split() == ["accepted", "accepted"]
        assert process.stdout.readline() == "forked\n"
        issuer.revoke(sub="ann")
        print(file=process.stdin, flush=True)
        assert process.stdout.readline().split() == ["stale_token", "accepted"]
        issuer.revoke(sub="bob")
        assert process.stdout.readline() == "stale_token\n"
    assert process.returncode == 0
