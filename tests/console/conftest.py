import pytest

from tests.console import samples


@pytest.fixture(scope="package")
def world(server):
    """Shared, so a test that uses it must change nothing."""
    return samples.build(server)


@pytest.fixture(scope="package")
def admin(world):
    """A browser that is signed in as an admin of the world's tenant."""
    return world.tenant.signed_in(world.tenant.person("tenant_admin", name=world.name("Admin"))).browser


@pytest.fixture(scope="package")
def operator(server):
    return server.platform.signed_in(server.platform.person("platform_admin")).browser
