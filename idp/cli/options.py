"""What several commands take."""

import click

from idp.core.errors import NotFound, did_you_mean
from idp.core.text import is_address, is_storable
from idp.services.kernel.runtime import Runtime
from idp.tenants import registry
from idp.tenants.registry import Tenant


def address(_context: click.Context, _parameter: click.Parameter, value: str) -> str:
    if not (is_storable(value) and is_address(value.strip())):
        raise click.BadParameter("Enter an address such as name@example.com.")
    return value.strip()


def all_tenants(runtime: Runtime) -> list[Tenant]:
    with runtime.database.connect() as connection:
        return registry.find_all(connection)


def find_tenant(runtime: Runtime, reference: str) -> Tenant:
    tenant = runtime.find_tenant(reference) if is_storable(reference) else None
    if tenant is None:
        hint = did_you_mean(reference, (each.slug for each in all_tenants(runtime)))
        raise NotFound(f"There is no tenant {reference!r}.{hint}")
    return tenant
