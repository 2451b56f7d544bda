"""`can`, and the guards of both frameworks, tested as an application would: with minted tokens."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated

import fastapi
import flask
import httpx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rolecall_client import AccessToken, Rolecall
from rolecall_client import fastapi as for_fastapi
from rolecall_client import flask as for_flask
from rolecall_client.testing import FakeIssuer

from tests.client.conftest import verdict

AGENT = {"organization": "{org}", "scopes": "environment:{env}/agent:bot"}


@pytest.fixture
def rolecall(silent_url):
    with Rolecall(silent_url, client_id="app", client_secret="s", api_key="key") as made:
        yield made


@pytest.fixture
def fake(rolecall):
    with FakeIssuer(rolecall) as made:
        yield made


@pytest.mark.parametrize(
    ("held", "asked", "expected"),
    [
        ("report:read", "report:read", True),
        ("report:read", "report:write", False),
        ("report:read", "report", False),
        ("report:read", "admin", False),
        ("report:read", "report:*", False),
        ("admin", "report:read", True),
        ("admin", "system:structure", False),
        ("admin", "system:admin", False),
        ("system:structure", "report:read", False),
        ("system:admin", "system:structure", True),
        ("system:admin", "admin", True),
    ],
)
def test_wildcards_throughout_and_on_a_resource(rolecall, fake, held, asked, expected):
    assert rolecall.verify(fake.token(held)).can(asked) is expected
    scoped = rolecall.verify(fake.token(scoped={"project:a": [held]}))
    assert scoped.can(asked, scopes="project:a") is expected
    assert not scoped.can(asked)


def test_a_token_speaks_of_its_own_context_alone(rolecall, fake):
    for_acme, for_tenant = (rolecall.verify(fake.token("admin", organization=each)) for each in ("acme", None))
    contexts = (..., "acme", "globex", "", None, fake.tenant_id)
    assert [each for each in contexts if for_acme.can("a:b", organization=each)] == [..., "acme"]
    assert [each for each in contexts if for_tenant.can("a:b", organization=each)] == [..., None, fake.tenant_id]


paths = st.lists(st.sampled_from(["env:a", "env:ab", "env:A", "agent:a", "agent:a:b"]), min_size=1, max_size=3)


@given(held=st.lists(paths, max_size=3), asked=st.lists(paths, max_size=2))
def test_a_scope_covers_what_lies_under_it_by_whole_segments(held, asked):
    entry = {"scopes": ["/".join(path) for path in held], "permissions": ["a:b"]}
    token = AccessToken({"scoped_permissions": [entry]}, "")
    expected = bool(asked) and all(any(path[: len(scope)] == scope for scope in held) for path in asked)
    assert token.can("a:b", scopes=map("/".join, asked)) is expected


def flask_application(rolecall):
    app, guard = flask.Flask(__name__), for_flask.Guard(rolecall)

    @app.get("/agents/<org>/<path:env>")
    @guard.require("agent:update", **AGENT)
    def agent(org, env):
        return {"subject": guard.token.subject}

    @app.get("/late")
    @guard.require()
    def late():
        guard.token.require("report:read")
        return {}

    client = httpx.Client(transport=httpx.WSGITransport(app), base_url="http://app")
    return lambda path, headers: client.get(path, headers=headers)


def fastapi_app(rolecall):
    app, guard = fastapi.FastAPI(), for_fastapi.Guard(rolecall)

    @app.get("/agents/{org}/{env:path}")
    async def agent(token: Annotated[AccessToken, fastapi.Depends(guard.require("agent:update", **AGENT))]):
        return {"subject": token.subject}

    @app.get("/late")
    async def late(token: Annotated[AccessToken, fastapi.Depends(guard.require())]):
        token.require("report:read")
        return {}

    @app.get("/misguarded", dependencies=[fastapi.Depends(guard.require)])
    async def misguarded():
        return {}

    return httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://app")


def fastapi_application(rolecall):
    client = fastapi_app(rolecall)

    def get(path, headers):
        with ThreadPoolExecutor(1) as pool:  # Playwright may have left a loop running on this thread
            return pool.submit(asyncio.run, client.get(path, headers=headers)).result()

    return get


@pytest.fixture(params=[flask_application, fastapi_application])
def ask(request, rolecall):
    get = request.param(rolecall)

    def answer(token, path="/agents/acme/staging", scheme="Bearer"):
        response = get(path, {"Authorization": f"{scheme} {token}"} if token else {})
        if response.is_success:
            return response.json()
        return response.status_code, response.json()["detail"]["code"], response.headers.get("WWW-Authenticate")

    return answer


def test_a_guard_gives_the_right_401_or_403(fake, ask):
    good = fake.token(subject="ann", organization="acme", scoped={"environment:staging": ["agent:update"]})
    invalid, forbidden = 'Bearer error="invalid_token"', (403, "forbidden", 'Bearer error="insufficient_scope"')

    assert ask(good) == ask(good, scheme="bearer") == {"subject": "ann"}
    assert ask(None) == ask(good, scheme="Basic") == (401, "missing_token", "Bearer")
    assert ask("nonsense") == (401, "invalid_token", invalid)
    assert ask(fake.token("admin", expires_in=-1)) == (401, "expired_token", invalid)
    for path in ("/agents/globex/staging", "/agents/acme/production", "/agents/acme/staging/x", "/late"):
        assert ask(good, path) == forbidden
    assert ask(fake.token("report:read"), "/late") == {}

    fake.revoke(sub="ann")
    assert ask(good) == (401, "stale_token", invalid)
    assert ask(fake.token("admin", subject="ann", organization="acme")) == {"subject": "ann"}


def test_a_guard_gives_503_when_it_cannot_tell(issuer, ask):
    assert ask(issuer.token()) == (503, "unavailable", None)


def test_the_event_loop_runs_while_a_request_waits_for_the_issuer(issuer):
    asked, released = threading.Event(), threading.Event()
    issuer.overrides["revocations"] = lambda: asked.set() or (released.wait() and None)
    client = fastapi_app(issuer.client())

    async def scenario():
        headers = {"Authorization": f"Bearer {issuer.token(permissions=['report:read'])}"}
        waiting = asyncio.create_task(client.get("/late", headers=headers))
        await asyncio.to_thread(asked.wait)
        released.set()  # a blocked loop would get here only after the request had given up, with a 503
        return (await waiting).status_code

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(asyncio.run, scenario()).result() == 200


def test_a_guard_that_is_misused_says_so(rolecall):
    guard = for_flask.Guard(rolecall)
    with pytest.raises(TypeError, match=r"require\(\)"):
        guard.require(lambda: "a view")
    with pytest.raises(TypeError, match="needs a permission"):
        guard.require(organization="{org}")
    with pytest.raises(TypeError, match="positional-only"):
        fastapi_application(rolecall)("/misguarded?permission=a:b&organization=acme", {})
    with flask.Flask(__name__).test_request_context(), pytest.raises(RuntimeError, match="no token"):
        _ = guard.token


def test_minted_tokens_are_worthless_outside_their_block(issuer):
    rolecall = issuer.client()
    with FakeIssuer(rolecall) as fake:
        minted = fake.token("admin")
        assert (verdict(rolecall, minted), verdict(rolecall, issuer.token())) == ("accepted", "invalid_token")
        assert issuer.server.requests == []
    assert (verdict(rolecall, minted), verdict(rolecall, issuer.token())) == ("invalid_token", "accepted")


def test_the_fake_issuer_denies_until_a_test_says_otherwise(rolecall, fake):
    token = rolecall.verify(fake.token())
    assert not rolecall.decide(token, "agent:update", "agent", "bot")
    fake.decide = lambda question: question["resource"]["id"] == "bot"
    assert rolecall.decide(token, "agent:update", "agent", "bot")
    assert not rolecall.decide("ann", "agent:update", "agent", "other")
