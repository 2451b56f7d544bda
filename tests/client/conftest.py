import json
import secrets
import socket
import uuid
from contextlib import ExitStack
from urllib.parse import parse_qs, urlsplit

import pytest
from joserfc import jwt
from joserfc.jwk import ECKey
from rolecall_client import Rolecall, RolecallError, _feed

from idp.core import clock
from idp.core.ids import new_id
from tests.support.receivers import receiver


def verdict(rolecall, token):
    """The code of the refusal, or "accepted"."""
    try:
        rolecall.verify(token)
    except RolecallError as error:
        return error.code
    return "accepted"


def new_epoch(seconds_ahead=0):
    milliseconds = int((clock.now().timestamp() + seconds_ahead) * 1000)
    return str(uuid.UUID(int=milliseconds << 80 | 7 << 76 | 2 << 62 | secrets.randbits(62)))


class ScriptedIssuer:
    """An issuer on loopback that does what the real one won't: sign nonsense, page by ones, fail and stall."""

    def __init__(self, stack):
        self.stack, self.server = stack, stack.enter_context(receiver(self.answer))
        self.url, self.keys = f"{self.server.url}/t/main", [self.new_key()]
        self.epoch, self.rev, self.entries, self.page_size = new_epoch(), 10, [], 100
        #: By endpoint, a function that may answer in its place.
        self.overrides = {}

    @staticmethod
    def new_key():
        return ECKey.generate_key("P-256", {"kid": new_id(), "alg": "ES256"})

    def client(self, **options):
        return self.stack.enter_context(Rolecall(self.url, **{"client_id": "app", "client_secret": "s"} | options))

    def token(self, key=None, header=None, **changes):
        """A change to None leaves the claim out."""
        key, now = key or self.keys[0], int(clock.now().timestamp())
        claims = {"iss": self.url, "aud": "app", "client_id": "app", "sub": "ann", "tenant_id": "main", "jti": new_id()}
        claims |= {"rev": self.rev, "iat": now, "exp": now + 300, "permissions": []} | changes
        header = {"alg": "ES256", "kid": key.kid, "typ": "at+jwt"} | (header or {})
        return jwt.encode(header, {name: value for name, value in claims.items() if value is not None}, key)

    def revoke(self, **claim):
        self.entries.append({"rev": self.rev + 1, **claim})
        self.rev += 1

    def fail(self, *endpoints, answer=(503, {}, b"")):
        self.overrides = dict.fromkeys(endpoints, lambda: answer)

    def calls(self, endpoint):
        return sum(f"/oauth/{endpoint}" in request.path for request in self.server.requests)

    def answer(self, request):
        url = urlsplit(request.path)
        endpoint = url.path.rpartition("/")[2]
        if answer := self.overrides.get(endpoint, lambda: None)():
            return answer
        if endpoint == "jwks":
            body = {"keys": [{"kty": "OKP", "alg": "EdDSA"}, *(key.as_dict(private=False) for key in self.keys)]}
        elif endpoint == "permissions":
            body = {"permissions": ["report:read"], "scoped_permissions": [], "roles": ["reader"]}
        else:
            body = self.page(int(parse_qs(url.query)["after"][0]))
        return 200, {}, json.dumps(body).encode()

    def page(self, after):
        epoch, rev, newer = self.epoch, self.rev, [entry for entry in self.entries if entry["rev"] > after]
        page = newer[: self.page_size]
        more = {"rev": page[-1]["rev"], "more": True} if newer[self.page_size :] else {}
        return {"epoch": epoch, "rev": rev, "entries": page} | more


@pytest.fixture
def issuer(monkeypatch):
    monkeypatch.setattr(_feed, "_POLL_SECONDS", 0.03)
    with ExitStack() as stack:
        yield ScriptedIssuer(stack)


@pytest.fixture
def silent_url():
    """A port that is ours, and refuses connections."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}/t/main"
