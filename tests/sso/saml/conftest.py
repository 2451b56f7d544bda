import secrets
from urllib.parse import urlsplit

import pytest

from tests.support.api import Api
from tests.support.application import answer_in, granted
from tests.support.browser import new_address
from tests.support.identity_provider import IdentityProvider


class Customer(IdentityProvider):
    """An organization with a verified domain and a connection."""

    def __init__(self, tenant, provider=None, **settings):
        super().__init__(**provider or {})
        self.organization, self.domain = tenant.organization(), f"{secrets.token_hex(4)}.example.com"
        tenant.api.post(f"/organizations/{self.organization}/domains", domain=self.domain, verified=True)
        self.connect(tenant, organizationId=self.organization, **settings)

    def address(self):
        return new_address(self.domain)

    def user_id(self):
        """Of the latest attempt, which must have succeeded."""
        attempt = self.last_attempt()
        assert attempt["succeeded"], attempt
        return attempt["userId"]

    def user(self):
        return self.tenant.api.get(f"/users/{self.user_id()}")

    def change(self, **settings):
        return self.tenant.api.patch(self.path, **settings)


def by_password(tenant, person):
    page = tenant.browser().get(f"{tenant.issuer}/login")
    button = "Use a password" if "Use a password" in page.text else None  # offered once the tenant has any SSO
    return page.submit(button, email=person.email).submit(password=person.password)


def new_key(page):
    made = page.follow("API keys").submit(name="Key", days="365")
    return Api(page.browser.server_url, made.html.select_one("[data-copy^=rc_key_]")["data-copy"])


def is_at(page, path):
    return page.status == 200 and urlsplit(page.url).path.endswith(path)


def is_signed_in(tenant, browser):
    return is_at(browser.get(f"{tenant.issuer}/account"), "/account")


@pytest.fixture(scope="package")
def shared(server):
    """Tests share this tenant, each in organizations of its own."""
    return server.tenant(mfaPolicy="optional")


@pytest.fixture(scope="package")
def application(shared):
    return shared.application()


@pytest.fixture
def acme(shared):
    return Customer(shared)


@pytest.fixture(scope="package")
def steady(shared):
    """For tests that leave its settings alone."""
    return Customer(shared)


def tokens_for(application, browser, **parameters):
    """For a browser that is signed in."""
    return granted(application.redeem(answer_in(browser.get(application.authorize_url(**parameters)))["code"]))
