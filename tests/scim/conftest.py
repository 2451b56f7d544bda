import pytest

from tests.support.directory import Directory


@pytest.fixture(scope="package")
def acme(server):
    """Shared, since each test has directories and organizations of its own."""
    return server.tenant(mfaPolicy="optional")


@pytest.fixture
def directory(acme):
    return Directory.create(acme.api)
