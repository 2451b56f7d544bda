from typing import Any

from idp.api.answers import Answer, flag, moment, text
from idp.api.routing import Listing, ListQuery, Routes, changing, listing
from idp.inputs.fields import Reference, Text
from idp.inputs.scopes import NewScope, ScopeChanges
from idp.services.access import resources
from idp.storage.paging import PageRequest
from idp.web.current import reading

routes = Routes("scopes", "Resources of any type, under the tenant, an organization or another resource.")


class ScopeQuery(ListQuery):
    type = Text()
    parent_id = Reference()


class Scope(Answer):
    id = text("row.id")
    parent_id = text("row.parent_id")
    organization_id = text("place.organization_id", null=True)
    type = text("row.type")
    key = text("row.key")
    name = text("row.name")
    path = text("place.path")
    shared = flag("row.shared")
    created_at = moment("row.created_at")
    updated_at = moment("row.updated_at")


@routes.lists("/scopes", Scope, ScopeQuery)
def list_scopes(page: PageRequest, **filters: Any) -> Listing:
    """List resources."""
    with reading() as ctx:
        found = resources.list_resources(ctx, page, **filters)
        return listing(found, resources.describe(ctx, found.items))


@routes.creates("/scopes", NewScope, Scope)
def create_scope(body: dict[str, Any]) -> object:
    """Register a resource."""
    with changing() as ctx:
        return resources.describe(ctx, [resources.create(ctx, **body)])[0]


@routes.reads("/scopes/<scope_id>", Scope)
def get_scope(scope_id: str) -> object:
    """Read a resource."""
    with reading() as ctx:
        return resources.describe(ctx, [resources.get(ctx, scope_id)])[0]


@routes.updates("/scopes/<scope_id>", ScopeChanges, Scope)
def update_scope(scope_id: str, body: dict[str, Any]) -> object:
    """Rename, share or move a resource."""
    with changing() as ctx:
        return resources.describe(ctx, [resources.update(ctx, scope_id, **body)])[0]


@routes.deletes("/scopes/<scope_id>")
def delete_scope(scope_id: str) -> None:
    """Delete a resource, with those under it and every assignment and grant on them."""
    with changing() as ctx:
        resources.delete(ctx, scope_id)
