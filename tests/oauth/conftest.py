import pytest


@pytest.fixture(scope="module")
def tenant(server):
    return server.tenant(mfaPolicy="optional")


@pytest.fixture(scope="module")
def application(tenant):
    return tenant.application(postLogoutRedirectUris=["https://app.example.com/bye?from=id"])


@pytest.fixture
def person(tenant):
    return tenant.person(name="Dana Reyes")


@pytest.fixture(scope="module")
def regular(tenant):
    """A browser that stays signed in, as `regular.person`."""
    person = tenant.person()
    browser = tenant.signed_in(person).browser
    browser.person = person
    return browser
