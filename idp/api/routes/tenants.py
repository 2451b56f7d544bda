from typing import Any

from marshmallow import fields

from idp.api.answers import Answer, moment, text
from idp.api.routing import Listing, Routes, changing, listing
from idp.inputs.tenants import NewTenant, TenantChanges
from idp.services.tenancy import tenants
from idp.storage.paging import PageRequest
from idp.tenants import keys, registry
from idp.web import current
from idp.web.bearer import api_credential_at_home, enter_tenant
from idp.web.current import reading

routes = Routes("tenants", "Sealed identity spaces. These routes ignore X-Tenant-ID.", guard=api_credential_at_home)


class Tenant(Answer):
    id = text()
    slug = text()
    name = text()
    catalog = text(null=True)
    status = text()
    issuer = fields.Function(lambda tenant: current.runtime().config.issuer(tenant.slug), metadata={"type": "string"})
    created_at = moment()


@routes.lists("/tenants", Tenant)
def list_tenants(page: PageRequest) -> Listing:
    """List tenants: all of them for an operator, and otherwise the caller's own."""
    with reading() as ctx:
        return listing(tenants.list_tenants(ctx, page))


@routes.creates("/tenants", NewTenant, Tenant)
def create_tenant(body: dict[str, Any]) -> registry.Tenant:
    """Make a tenant. This is for the platform roles."""
    with reading() as ctx:
        tenants.require_operator(ctx, "make a tenant")  # before the work of making keys
    signing_keys = keys.generate_first()
    with changing() as ctx:
        return tenants.create(ctx, signing_keys, **body)


@routes.reads("/tenants/<tenant_id>", Tenant)
def get_tenant(tenant_id: str) -> registry.Tenant:
    """Read a tenant, by id or slug."""
    enter_tenant(tenant_id)
    with reading() as ctx:
        return tenants.get(ctx)


@routes.updates("/tenants/<tenant_id>", TenantChanges, Tenant)
def update_tenant(tenant_id: str, body: dict[str, Any]) -> registry.Tenant:
    """Rename, suspend or resume a tenant."""
    enter_tenant(tenant_id)
    with changing() as ctx:
        return tenants.update(ctx, **body)


@routes.deletes("/tenants/<tenant_id>")
def delete_tenant(tenant_id: str) -> None:
    """Delete a tenant and everything in it."""
    enter_tenant(tenant_id)
    with changing() as ctx:
        tenants.delete(ctx)
