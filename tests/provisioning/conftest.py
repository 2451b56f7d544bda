import pytest

from tests.support.directory import Directory


@pytest.fixture(scope="package")
def acme(server):
    """Shared, since each test has directories and organizations of its own."""
    return server.tenant(mfaPolicy="optional")


@pytest.fixture(scope="package")
def shared(acme):
    """For tests that look only at the users and groups that they made."""
    return Directory.create(acme.api)


@pytest.fixture
def directory(acme):
    return Directory.create(acme.api)
