from itertools import cycle

import pytest

from saml import certificates
from tests.saml.conftest import _thrift  # noqa: F401
from tests.support.service_provider import ServiceProvider


@pytest.fixture(scope="package")
def spare_keys():
    """Enough that no rollover meets one twice."""
    return cycle([certificates.generate() for _ in range(6)])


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
