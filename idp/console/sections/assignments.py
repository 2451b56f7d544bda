"""Giving a role, changing its end and taking it away, the same for a user, a group and a service account."""

from flask import url_for
from flask.typing import ResponseReturnValue

from idp.access.models import Assignment
from idp.access.permissions import Can
from idp.console.changes import commit, done, keeping_the_hour
from idp.console.frame import focus, place, show
from idp.console.section import Section
from idp.core.errors import missing
from idp.identities.models import GROUP, SERVICE_ACCOUNT, USER, Principal
from idp.inputs.access import AssignmentChanges, RoleToGive
from idp.services.kernel.context import Change, Context
from idp.services.rules import assignment_views, assignments, principals
from idp.services.views import rosters
from idp.web import forms

section = Section("assignments", "/principals/<principal_id>/roles")

_PAGES = {
    USER: ("console.user.detail", "user_id"),
    GROUP: ("console.groups.detail", "group_id"),
    SERVICE_ACCOUNT: ("console.service_accounts.detail", "account_id"),
}


@section.app_template_global()
def principal_url(principal: Principal) -> str:
    endpoint, part = _PAGES[principal.kind]
    return url_for(endpoint, **{part: principal.id})  # type: ignore[arg-type]


@section.page("/new")
def new(ctx: Context, principal_id: str) -> ResponseReturnValue:
    principal = principals.known(ctx, Principal, principal_id)
    ctx.authority.visible(_permission(ctx, principal), organizations_only=False)  # refuses if there is nowhere
    usual_place = focus(ctx) or rosters.homes_of(ctx, [principal]).get(principal.id) or place(ctx)
    return show(ctx, "assignments/new.html", principal=principal, usual_place=usual_place)


@section.action("/new", form=new)
def create(principal_id: str) -> ResponseReturnValue:
    values = forms.read(RoleToGive)

    def give(ctx: Change) -> Principal:
        principal = principals.known(ctx, Principal, principal_id)
        assignments.assign(ctx, Principal, principal.id, **values, permission=_permission(ctx, principal))
        return principal

    return _back_to(commit(give), "The role is given.")


@section.page("/<assignment_id>")
def edit(ctx: Context, principal_id: str, assignment_id: str) -> ResponseReturnValue:
    principal = principals.known(ctx, Principal, principal_id)
    (view,) = assignment_views.describe(ctx, [_theirs(ctx, principal, assignment_id, Can.WRITE_ROLES)])
    return show(ctx, "assignments/edit.html", principal=principal, view=view)


@section.action("/<assignment_id>", form=edit)
def update(principal_id: str, assignment_id: str) -> ResponseReturnValue:
    values = forms.read(AssignmentChanges)

    def change(ctx: Change) -> Principal:
        principal = principals.known(ctx, Principal, principal_id)
        assignment = _theirs(ctx, principal, assignment_id, Can.WRITE_ROLES)
        assignments.update(ctx, assignment.id, **keeping_the_hour(values, assignment.expires_at))
        return principal

    return _back_to(commit(change), "The end date is saved.")


@section.action("/<assignment_id>/remove")
def remove(principal_id: str, assignment_id: str) -> ResponseReturnValue:
    def take(ctx: Change) -> Principal:
        principal = principals.known(ctx, Principal, principal_id)
        permission = _permission(ctx, principal)
        assignments.delete(ctx, _theirs(ctx, principal, assignment_id, permission).id, permission)
        return principal

    return _back_to(commit(take), "The role is taken away.")


def _theirs(ctx: Context, principal: Principal, assignment_id: str, permission: str) -> Assignment:
    assignment = assignments.get(ctx, assignment_id, permission)
    if assignment.principal_id != principal.id:
        raise missing("assignment")
    return assignment


def _permission(ctx: Context, principal: Principal) -> str:
    """As in the API, a group's roles can also be mapped by whoever manages the group."""
    manages_group = principal.kind == GROUP and ctx.authority.allows(Can.WRITE_GROUPS, ctx.place(principal.home_id))
    return Can.WRITE_GROUPS if manages_group else Can.WRITE_ROLES


def _back_to(principal: Principal, notice: str) -> ResponseReturnValue:
    endpoint, part = _PAGES[principal.kind]
    return done(notice, endpoint, **{part: principal.id})
