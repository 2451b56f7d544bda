from tests.support.tenants import shared_tenant  # noqa: F401
