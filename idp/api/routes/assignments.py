from typing import Any

from idp.api.routing import Listing, ListQuery, Routes, changing, listing
from idp.api.shapes import Assignment
from idp.identities.models import Principal
from idp.inputs.access import AssignmentChanges, NewAssignment
from idp.inputs.fields import Reference
from idp.services.rules import assignment_views, assignments
from idp.storage.paging import PageRequest
from idp.web.current import reading

routes = Routes("assignments", "A principal, a role and a scope: the general form of the role routes.")


class AssignmentQuery(ListQuery):
    principal_id = Reference()
    role_id = Reference()
    scope_id = Reference()


@routes.lists("/assignments", Assignment, AssignmentQuery)
def list_assignments(page: PageRequest, **filters: Any) -> Listing:
    """List the assignments that haven't expired."""
    with reading() as ctx:
        found = assignments.list_assignments(ctx, page, **filters)
        return listing(found, assignment_views.describe(ctx, found.items))


@routes.creates("/assignments", NewAssignment, Assignment)
def create_assignment(body: dict[str, Any]) -> object:
    """Give a role to a user, a group or a service account."""
    with changing() as ctx:
        return assignment_views.describe(ctx, [assignments.assign(ctx, Principal, **body)])[0]


@routes.reads("/assignments/<assignment_id>", Assignment)
def get_assignment(assignment_id: str) -> object:
    """Read an assignment."""
    with reading() as ctx:
        return assignment_views.describe(ctx, [assignments.get(ctx, assignment_id)])[0]


@routes.updates("/assignments/<assignment_id>", AssignmentChanges, Assignment)
def update_assignment(assignment_id: str, body: dict[str, Any]) -> object:
    """Change when an assignment ends."""
    with changing() as ctx:
        return assignment_views.describe(ctx, [assignments.update(ctx, assignment_id, **body)])[0]


@routes.deletes("/assignments/<assignment_id>")
def delete_assignment(assignment_id: str) -> None:
    """End an assignment."""
    with changing() as ctx:
        assignments.delete(ctx, assignment_id)
