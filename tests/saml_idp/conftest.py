import pytest

from tests.support.service_provider import ServiceProvider


@pytest.fixture(scope="package")
def shared(server):
    """Tests share this tenant, each with applications of its own."""
    return server.tenant(mfaPolicy="optional")


@pytest.fixture(scope="package")
def browser(shared):
    """Someone without roles is signed in to it."""
    return signed_in(shared)


@pytest.fixture
def wiki(shared):
    return ServiceProvider(shared)


def signed_in(tenant, *roles, **fields):
    person = tenant.person(*roles, **fields)
    made = tenant.signed_in(person).browser
    made.person = person
    return made
