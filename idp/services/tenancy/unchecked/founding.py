"""Makes a tenant, with its root scope, its catalogs and its keys."""

from collections.abc import Sequence

from idp.access import catalog as catalogs
from idp.events.audit import Party
from idp.events.types import Event
from idp.identities.models import Scope
from idp.identities.places import TENANT
from idp.services.kernel.callers import Caller
from idp.services.kernel.context import Context
from idp.services.kernel.runtime import Runtime
from idp.storage.unit_of_work import UnitOfWork
from idp.tenants import keys, registry
from idp.tenants.registry import Tenant


def found(
    runtime: Runtime,
    uow: UnitOfWork,
    caller: Caller,
    signing_keys: Sequence[keys.KeySet],
    slug: str,
    name: str,
    catalog: str | None,
) -> Tenant:
    contents = catalogs.load(catalog)
    tenant = registry.create(uow, slug, name, catalog, contents.settings)
    uow.add(Scope(id=tenant.id, type=TENANT, key=slug, name=name))
    catalogs.install(uow, contents)
    for key_set in signing_keys:
        keys.advance(uow, runtime.vault, key_set, retire_until=uow.now)
    Context(runtime, uow, tenant, caller).record(
        Event.TENANT_CREATED, party(tenant), after={"slug": slug, "catalog": catalog}
    )
    return tenant


def party(tenant: Tenant) -> Party:
    return Party(TENANT, tenant.id, tenant.name)
