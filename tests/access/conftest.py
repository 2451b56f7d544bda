import pytest


@pytest.fixture(scope="module")
def tenant(server):
    """Shared by a module's tests, which keep to objects of their own."""
    return server.tenant(mfaPolicy="optional")
