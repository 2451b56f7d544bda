from typing import Any

from idp.api.routing import Listing, Routes, changing, listing
from idp.api.shapes import Permission
from idp.inputs.access import NewPermission, PermissionChanges
from idp.services.access import permissions
from idp.storage.paging import PageRequest
from idp.web.current import reading

routes = Routes("permissions", "The tenant's vocabulary. A permission is named by id or by name.")


@routes.lists("/roles/permissions", Permission)
@routes.lists("/permissions", Permission)
def list_permissions(page: PageRequest) -> Listing:
    """List permissions."""
    with reading() as ctx:
        return listing(permissions.list_permissions(ctx, page))


@routes.creates("/permissions", NewPermission, Permission)
def create_permission(body: dict[str, Any]) -> object:
    """Define a permission."""
    with changing() as ctx:
        return permissions.create(ctx, **body)


@routes.reads("/permissions/<permission_id>", Permission)
def get_permission(permission_id: str) -> object:
    """Read a permission."""
    with reading() as ctx:
        return permissions.get(ctx, permission_id)


@routes.updates("/permissions/<permission_id>", PermissionChanges, Permission)
def update_permission(permission_id: str, body: dict[str, Any]) -> object:
    """Change a custom permission. This takes an admin of the tenant."""
    with changing() as ctx:
        return permissions.update(ctx, permission_id, **body)


@routes.deletes("/permissions/<permission_id>")
def delete_permission(permission_id: str) -> None:
    """Delete a custom permission that nothing uses."""
    with changing() as ctx:
        permissions.delete(ctx, permission_id)
