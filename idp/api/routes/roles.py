from typing import Any

from marshmallow import fields

from idp.api import shapes
from idp.api.answers import Answer, flag, moment, several, text, texts
from idp.api.routing import Listing, ListQuery, Routes, changing, listing
from idp.inputs.access import NewRole, RoleChanges, RolePermissions
from idp.inputs.fields import Reference
from idp.services.access import effective_access, roles
from idp.storage.paging import PageRequest
from idp.web.current import reading

routes = Routes("roles", "Named sets of permissions. A role is named by id or by key.")


class RoleQuery(ListQuery):
    organization_id = Reference(metadata={"description": "Only those that can be assigned in this organization."})


class Role(Answer):
    id = text()
    tenant_id = text()
    organization_id = text(null=True)
    key = text()
    name = text()
    description = text()
    permissions = texts()
    conditions = fields.Dict()
    approved = flag()
    is_system = flag()
    assignable_at = texts(null=True)
    created_at = moment()
    updated_at = moment()


class Holder(Answer):
    id = text("principal.id")
    type = text("principal.kind")
    name = text("principal.name")
    email = text("principal.email", null=True)
    active = flag("principal.active")
    sources = several(shapes.AccessSource)


@routes.lists("/roles", Role, RoleQuery)
def list_roles(page: PageRequest, **filters: Any) -> Listing:
    """List roles."""
    with reading() as ctx:
        return listing(roles.list_roles(ctx, page, **filters))


@routes.creates("/roles", NewRole, Role)
def create_role(body: dict[str, Any]) -> object:
    """Make a role, for the tenant or for one organization."""
    with changing() as ctx:
        return roles.create(ctx, **body)


@routes.reads("/roles/<role_id>", Role)
def get_role(role_id: str) -> object:
    """Read a role."""
    with reading() as ctx:
        return roles.get(ctx, role_id)


@routes.updates("/roles/<role_id>/permissions", RolePermissions, Role, "PUT")
@routes.updates("/roles/<role_id>", RoleChanges, Role, "PUT")
@routes.updates("/roles/<role_id>", RoleChanges, Role)
def update_role(role_id: str, body: dict[str, Any]) -> object:
    """Change a custom role. Each field that is sent replaces the old value, and the others stay."""
    with changing() as ctx:
        return roles.update(ctx, role_id, **body)


@routes.deletes("/roles/<role_id>")
def delete_role(role_id: str) -> None:
    """Delete a custom role. Whoever holds it loses it."""
    with changing() as ctx:
        roles.delete(ctx, role_id)


@routes.lists("/roles/<role_id>/holders", Holder)
def list_holders(role_id: str, page: PageRequest) -> Listing:
    """List who holds a role, also through a group or as an organization's default."""
    with reading() as ctx:
        found = effective_access.list_holders(ctx, role_id, page)
        return listing(found, effective_access.describe_holders(ctx, role_id, found.items))
