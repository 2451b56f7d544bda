import secrets

import pytest

from tests.support.browser import new_address
from tests.support.openid_provider import OpenIdProvider, hosting, present


class Customer(OpenIdProvider):
    """An organization with a verified domain and a connection."""

    def __init__(self, tenant, site, document=None, **settings):
        super().__init__(site)
        self.document |= document or {}
        self.tenant, self.organization = tenant, tenant.organization()
        self.domain = f"{secrets.token_hex(4)}.example.com"
        tenant.api.post(f"/organizations/{self.organization}/domains", domain=self.domain, verified=True)
        fields = {"type": "oidc", "name": "Acme SSO", "organizationId": self.organization} | self.client | settings
        self.connection = tenant.api.post("/connections", **present(fields))
        self.path = f"/connections/{self.connection['id']}"

    def address(self):
        return new_address(self.domain)

    def change(self, **settings):
        return self.tenant.api.patch(self.path, **settings)

    def start(self, browser=None, **query):
        """The page that sends the browser to the provider."""
        return (browser or self.tenant.browser()).get(self.connection["loginUrl"], **query)

    def way_back(self, started, **claims):
        return self.authorize(started.location, **{"sub": secrets.token_hex(4), "email": self.address()} | claims)

    def sign_in(self, started=None, back=None, **claims):
        """The page that the browser ends at. `back` changes the parameters that it returns with."""
        started = started or self.start()
        parameters = present(self.way_back(started, **claims) | (back or {}))
        return started.browser.get(self.connection["redirectUri"], **parameters)

    def last_attempt(self):
        return self.tenant.api.get(f"{self.path}/logs", limit=1)["data"][0]

    def user(self, **claims):
        """The account that a sign-in with these claims leads to."""
        self.sign_in(**claims)
        attempt = self.last_attempt()
        assert attempt["succeeded"], attempt
        return self.tenant.api.get(f"/users/{attempt['userId']}")

    def refusal(self, page):
        """The log's entry for a sign-in that must have failed, and of which the person learns only a reference."""
        attempt = self.last_attempt()
        assert (page.status, attempt["succeeded"]) == (400, False), (page.text, attempt)
        assert attempt["reference"] in page.text
        assert attempt["detail"] not in page.text
        assert not [name for name in page.browser.http.cookies if "session" in name]
        return attempt

    def groups_of(self, user):
        api = self.tenant.api
        groups = api.list("/groups", organizationId=self.organization)
        return {group["name"] for group in groups if user["id"] in str(api.list(f"/groups/{group['id']}/members"))}


@pytest.fixture(scope="package")
def site():
    with hosting() as made:
        yield made


@pytest.fixture(scope="package")
def shared(server):
    """Tests share this tenant, each in organizations of its own."""
    return server.tenant(mfaPolicy="optional")


@pytest.fixture
def acme(shared, site):
    return Customer(shared, site)


@pytest.fixture(scope="package")
def steady(shared, site):
    """For tests that leave it and its provider as they are."""
    return Customer(shared, site)
