from urllib.parse import urlsplit

import pytest

from tests.support import servers
from tests.support.authenticator import Authenticator


@pytest.fixture(scope="package")
def named(tmp_path_factory):
    """A server at `localhost`, since WebAuthn refuses an IP address."""
    with servers.installation(tmp_path_factory.mktemp("named")) as made:
        made.url = made.environ["ROLECALL_PUBLIC_URL"] = f"http://localhost:{made.port}"
        with made.serving_in_process():
            yield made


@pytest.fixture(scope="package")
def tenant(named):
    """Tests share it, each with people of its own."""
    return named.tenant()


def login(tenant, browser=None, **query):
    return (browser or tenant.browser()).get(f"{tenant.issuer}/login", **query)


def after_password(tenant, person, **query):
    page = login(tenant, **query)
    button = "Use a password" if "Use a password" in page.text else None
    return page.submit(button, email=person.email).submit(password=person.password)


def with_passkey(tenant, *roles, fields=None, query=None, **traits):
    """A new person whose only factor is `person.key`. `person.browser` is where they enrolled it."""
    person = tenant.person(*roles, **fields or {})
    person.key = Authenticator(tenant.server.url, **traits)
    page = person.key.use(after_password(tenant, person, **query or {}))
    person.browser, person.recovery_codes = page.browser, codes_on(page)
    assert person.recovery_codes, page.text
    return person


def codes_on(page):
    return [code.text for code in page.html.select(".recovery code")]


def own_page(tenant, browser):
    return browser.get(f"{tenant.issuer}/account/passkeys")


def is_in(page):
    return page.status == 200 and urlsplit(page.url).path.endswith("/account")


def is_signed_in(tenant, browser):
    return is_in(browser.get(f"{tenant.issuer}/account"))


def passkeys_of(tenant, person):
    return tenant.api.list(f"/users/{person.id}/passkeys")


def latest(tenant, event_type):
    return tenant.api.get("/audit-events", eventType=event_type, limit=1)["data"][0]["after"]


def last_failure(tenant):
    return latest(tenant, "sign_in.failed")["reason"]
