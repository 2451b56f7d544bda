"""A small OpenID provider that can be made to say anything. It signs with PyJWT, which the service doesn't use."""

import base64
import hashlib
import json
import secrets
from contextlib import contextmanager
from functools import cache
from urllib.parse import parse_qsl, unquote_plus, urlsplit

import jwt
from cryptography.hazmat.primitives.asymmetric import rsa

from idp.core import clock
from tests.support.receivers import receiver

WELL_KNOWN = "/.well-known/openid-configuration"
CLIENT_ID, SECRET = "rolecall:test", "s3cret +/%:&=~ of the client"


@cache
def key(name):
    return rsa.generate_private_key(65537, 1024 if name == "short" else 2048)


def public(name, **more):
    return jwt.algorithms.RSAAlgorithm.to_jwk(key(name).public_key(), as_dict=True) | {"kid": name} | more


def as_json(document, status=200):
    return status, {"Content-Type": "application/json"}, json.dumps(document).encode()


def present(values):
    return {name: value for name, value in values.items() if value is not None}


def query_of(url):
    return dict(parse_qsl(urlsplit(url).query))


class OpenIdProvider:
    """Change `document`, `keys` or `signer`, or put an answer, or a function that gives one, in `answers` by path."""

    def __init__(self, site):
        self.site, self.issuer = site, f"{site.url}/{secrets.token_hex(4)}"
        site.providers[self.issuer.rpartition("/")[2]] = self
        self.document = {
            "issuer": self.issuer,
            "authorization_endpoint": f"{self.issuer}/authorize",
            "token_endpoint": f"{self.issuer}/token",
            "userinfo_endpoint": f"{self.issuer}/userinfo",
            "jwks_uri": f"{self.issuer}/keys",
            "authorization_response_iss_parameter_supported": True,
        }
        self.keys, self.signer, self.answers, self.requests = [public("first")], "first", {}, []
        self.client = {"issuer": self.issuer, "clientId": CLIENT_ID, "clientSecret": SECRET}
        self._codes, self._userinfo = {}, {}

    def calls_to(self, path):
        return [request for asked, request in self.requests if asked == path]

    def sign(self, claims, **header):
        payload = json.dumps(present(claims)).encode()
        return jwt.api_jws.encode(payload, key(self.signer), "RS256", present({"kid": self.signer} | header))

    def claims(self, **changes):
        now = int(clock.now().timestamp())
        return {"iss": self.issuer, "aud": self.client["clientId"], "iat": now, "exp": now + 300} | changes

    def authorize(self, url, userinfo=None, sign=None, **claims):
        """The parameters of the way back. A claim of None is left out."""
        asked, code = query_of(url), secrets.token_hex(8)
        claims = self.claims(nonce=asked["nonce"], auth_time=int(clock.now().timestamp())) | claims
        self._codes[code] = asked, (sign or self.sign)(present(claims))
        self._userinfo[f"Bearer access-{code}"] = {"sub": claims.get("sub")} | (userinfo or {})
        return {"code": code, "state": asked["state"], "iss": self.issuer}

    def answer(self, path, request):
        self.requests.append((path, request))
        if given := self.answers.get(path):
            return given(request) if callable(given) else given
        if path == "/token":
            return self.token(request)
        if path == "/userinfo":
            return as_json(present(self._userinfo[request.headers["authorization"]]))
        documents = {WELL_KNOWN: present(self.document), "/keys": {"keys": self.keys}}
        return as_json(documents[path]) if path in documents else (404, {}, b"")

    def token(self, request):
        form = dict(parse_qsl(request.body.decode()))
        basic = base64.b64decode(request.headers.get("authorization", "").removeprefix("Basic ")).decode()
        shown = [*map(unquote_plus, basic.split(":"))] if basic else [form["client_id"], form["client_secret"]]
        if shown != [self.client["clientId"], self.client["clientSecret"]]:
            return as_json({"error": "invalid_client", "error_description": f'Not "{shown[1]}"\r\nor {basic}'}, 401)
        asked, id_token = self._codes.pop(form["code"], ({}, None))
        challenge = base64.urlsafe_b64encode(hashlib.sha256(form["code_verifier"].encode()).digest()).rstrip(b"=")
        if (asked.get("code_challenge"), asked.get("redirect_uri")) != (challenge.decode(), form["redirect_uri"]):
            return as_json({"error": "invalid_grant"}, 400)
        return as_json({"id_token": id_token, "access_token": f"access-{form['code']}", "token_type": "Bearer"})


@contextmanager
def hosting():
    """One server for any number of providers."""

    def answer(request):
        _, name, path = urlsplit(request.path).path.split("/", 2)
        return site.providers[name].answer(f"/{path}", request)

    with receiver(answer) as site:
        site.providers = {}
        yield site
