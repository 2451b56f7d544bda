"""An application that signs people in. It checks tokens with PyJWT, which the service doesn't use."""

import base64
import hashlib
import secrets
from urllib.parse import parse_qsl, urlencode, urlsplit

import jwt

from tests.support.api import http_client

CALLBACK = "https://app.example.com/callback"
VERIFIER = secrets.token_urlsafe(48)
CHALLENGE = base64.urlsafe_b64encode(hashlib.sha256(VERIFIER.encode()).digest()).decode().rstrip("=")


def answer_in(page):
    """What the service sent back to the application."""
    assert page.location, f"still at the service: {page.status} {page.text}"
    return dict(parse_qsl(urlsplit(page.location).query))


class Application:
    def __init__(self, tenant, **settings):
        settings = {"name": "Ledger", "type": "web"} | settings
        if settings["type"] != "service":
            settings.setdefault("redirectUris", [CALLBACK])
        self.tenant, self.client = tenant, tenant.api.post("/clients", **settings)
        self.id, self.secret = self.client["clientId"], self.client["clientSecret"]
        self.http = http_client(base_url=f"{tenant.issuer}/oauth")

    def authorize_url(self, **changes):
        """A change to None leaves the parameter out."""
        parameters = {
            "client_id": self.id,
            "redirect_uri": self.client["redirectUris"][0],
            "response_type": "code",
            "scope": "openid email profile offline_access",
            "code_challenge": CHALLENGE,
            "code_challenge_method": "S256",
        } | changes
        query = urlencode({name: value for name, value in parameters.items() if value is not None}, doseq=True)
        return f"{self.tenant.issuer}/oauth/authorize?{query}"

    def authorize(self, person, browser=None, **changes):
        browser = browser or self.tenant.browser()
        return browser.sign_in(browser.get(self.authorize_url(**changes)), person)

    def code(self, person, browser=None, **changes):
        answer = answer_in(self.authorize(person, browser, **changes))
        assert "code" in answer, answer
        return answer["code"]

    def call(self, endpoint, **data):
        data = {name: value for name, value in data.items() if value is not None}
        if self.secret:
            return self.http.post(endpoint, data=data, auth=(self.id, self.secret))
        return self.http.post(endpoint, data=data | {"client_id": self.id})

    def redeem(self, code, **changes):
        defaults = {"redirect_uri": self.client["redirectUris"][0], "code_verifier": VERIFIER}
        return self.call("/token", grant_type="authorization_code", code=code, **(defaults | changes))

    def sign_in(self, person, browser=None, **changes):
        return granted(self.redeem(self.code(person, browser, **changes)))

    def try_refresh(self, tokens, **more):
        return self.call("/token", grant_type="refresh_token", refresh_token=tokens["refresh_token"], **more)

    def refresh(self, tokens, **more):
        """Updates `tokens`, since each refresh token works once, and returns the new access token's claims."""
        tokens.update(granted(self.try_refresh(tokens, **more)))
        return self.claims(tokens)

    def service_tokens(self, **more):
        return granted(self.call("/token", grant_type="client_credentials", **more))

    def userinfo(self, tokens, endpoint="/userinfo"):
        return self.http.get(endpoint, headers={"Authorization": f"Bearer {tokens['access_token']}"})

    def introspect(self, token):
        return granted(self.call("/introspect", token=token))

    def feed(self, after=0):
        return granted(self.http.get("/revocations", params={"after": after}, auth=(self.id, self.secret)))

    def verify(self, token, audience=None):
        key = jwt.PyJWKSet.from_dict(self.http.get("/jwks").json())[jwt.get_unverified_header(token)["kid"]]
        options = {"verify_iat": False}  # tests move the service's clock ahead
        return jwt.decode(
            token, key, ["RS256", "ES256"], options, issuer=self.tenant.issuer, audience=audience or self.id
        )

    def claims(self, tokens, audience=None):
        return self.verify(tokens["access_token"], audience)


def granted(response):
    assert response.status_code == 200, response.text
    return response.json()


def error_of(response):
    return response.status_code, response.json()["error"]
