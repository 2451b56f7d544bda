from typing import Any

from marshmallow import fields

from idp.access.permissions import Can
from idp.api import shapes
from idp.api.answers import Answer, Named, moment, several, text, texts
from idp.api.routing import ChangeQuery, Listing, Routes, changing, listing
from idp.identities.models import User
from idp.identities.places import Place
from idp.inputs.access import NewEnvironment, NewGrant, RoleToGive
from idp.inputs.base import Input
from idp.inputs.fields import Reference
from idp.inputs.scopes import NewMembership
from idp.services.access import effective_access
from idp.services.people import grants, memberships, primary_roles, profiles, users
from idp.services.rules import assignment_views, assignments, lookup
from idp.storage.paging import PageRequest, paginate_list
from idp.web.current import reading

routes = Routes("user access", "What one user has been given, and what comes of it.")


class AtScope(Input):
    scope_id = Reference(metadata={"description": "The user's home, if left out."})


class ChangeAtScope(ChangeQuery, AtScope):
    pass


class Grant(Answer):
    id = text("grant.id")
    user_id = text("grant.user_id")
    resource_type = text("resource.type")
    resource_id = text("resource.id")
    resource_key = text("resource.key")
    resource_name = text("resource.name")
    permissions = texts("grant.permissions")
    created_at = moment("grant.created_at")


class ScopedPermissions(Answer):
    scopes = texts()
    permissions = texts()


class PermissionSource(shapes.AccessSource):
    permissions = texts()
    conditions = fields.Dict(fields.String(), fields.String())


class EffectivePermissions(Answer):
    user_id = text()
    scope_id = text()
    permissions = texts()
    scoped_permissions = several(ScopedPermissions)
    sources = several(PermissionSource)


class UserOrganization(Named):
    slug = text("key")


@routes.reads("/users/<user_id>/permissions", EffectivePermissions, AtScope)
def get_effective_permissions(user_id: str, scope_id: str | None = None) -> object:
    """Read what a user may do at a scope, and where each permission comes from."""
    with reading() as ctx:
        return effective_access.of_user(ctx, user_id, scope_id)


@routes.lists("/users/<user_id>/roles", shapes.Assignment)
def list_user_roles(user_id: str, page: PageRequest) -> Listing:
    """List a user's own assignments."""
    with reading() as ctx:
        user = users.get(ctx, user_id)
        found = assignments.list_assignments(ctx, page, principal_id=user.id, permission=Can.READ_USERS)
        return listing(found, assignment_views.describe(ctx, found.items))


@routes.creates("/users/<user_id>/roles", RoleToGive, shapes.Assignment)
def give_user_role(user_id: str, body: dict[str, Any]) -> object:
    """Give a user a role."""
    with changing() as ctx:
        return assignment_views.describe(ctx, [assignments.assign(ctx, User, user_id, **body)])[0]


@routes.deletes("/users/<user_id>/roles/<role_id>", ChangeAtScope)
def take_user_role(user_id: str, role_id: str, scope_id: str | None = None) -> None:
    """Take a role from a user."""
    with changing() as ctx:
        assignments.unassign(ctx, User, user_id, role_id, scope_id)


@routes.lists("/users/<user_id>/environments", Named)
def list_user_environments(user_id: str, page: PageRequest) -> Listing:
    """List the environments that a scoped user's primary role covers."""
    with reading() as ctx:
        (profile,) = profiles.describe(ctx, [users.get(ctx, user_id)])
        return listing(paginate_list(profile.environments, page, lambda each: each.id, lambda each: each.name))


@routes.creates("/users/<user_id>/environments", NewEnvironment, Named)
def add_user_environment(user_id: str, body: dict[str, Any]) -> Place:
    """Extend a scoped user's primary role to one more environment."""
    with changing() as ctx:
        return primary_roles.add_environment(ctx, user_id, **body)


@routes.deletes("/users/<user_id>/environments/<environment_id>")
def remove_user_environment(user_id: str, environment_id: str) -> None:
    """Take an environment from a scoped user."""
    with changing() as ctx:
        primary_roles.remove_environment(ctx, user_id, environment_id)


@routes.lists("/users/<user_id>/grants", Grant)
def list_grants(user_id: str, page: PageRequest) -> Listing:
    """List a user's grants."""
    with reading() as ctx:
        found = grants.list_grants(ctx, user_id, page)
        return listing(found, grants.describe(ctx, found.items))


@routes.creates("/users/<user_id>/grants", NewGrant, Grant)
def add_grant(user_id: str, body: dict[str, Any]) -> object:
    """Give a user permissions on one resource."""
    with changing() as ctx:
        return grants.describe(ctx, [grants.add(ctx, user_id, **body)])[0]


@routes.deletes("/users/<user_id>/grants/<grant_id>")
def remove_grant(user_id: str, grant_id: str) -> None:
    """Take a grant away."""
    with changing() as ctx:
        grants.remove(ctx, user_id, grant_id)


@routes.lists("/users/<user_id>/organizations", UserOrganization)
def list_user_organizations(user_id: str, page: PageRequest) -> Listing:
    """List the organizations that a user is a member of."""
    with reading() as ctx:
        return listing(memberships.list_organizations(ctx, user_id, page))


@routes.creates("/users/<user_id>/organizations", NewMembership, UserOrganization)
def join_organization(user_id: str, body: dict[str, Any]) -> Place:
    """Make a user a member of an organization."""
    with changing() as ctx:
        organization = lookup.organization(ctx, body["organization_id"], "organizationId")
        memberships.add(ctx, organization, user_id, body.get("roles", ()))
        return organization


@routes.deletes("/users/<user_id>/organizations/<organization_id>")
def leave_organization(user_id: str, organization_id: str) -> None:
    """End a user's membership."""
    with changing() as ctx:
        memberships.remove(ctx, lookup.organization(ctx, organization_id), user_id)
