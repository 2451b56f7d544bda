"""Giving a role and taking it away, the same for a user, a group and a service account."""

from flask import url_for
from flask.typing import ResponseReturnValue

from idp.access.permissions import Can
from idp.console.changes import commit, done
from idp.console.frame import focus, place, show
from idp.console.section import Section
from idp.core.errors import missing
from idp.directory.models import GROUP, SERVICE_ACCOUNT, USER, Principal
from idp.inputs.access import RoleToGive
from idp.services import assignments, principals, rosters
from idp.services.context import Change, Context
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


@section.action("/<assignment_id>/remove")
def remove(principal_id: str, assignment_id: str) -> ResponseReturnValue:
    def take(ctx: Change) -> Principal:
        principal = principals.known(ctx, Principal, principal_id)
        assignment = assignments.get(ctx, assignment_id, _permission(ctx, principal))
        if assignment.principal_id != principal.id:
            raise missing("assignment")
        assignments.remove(ctx, [assignment])
        return principal

    return _back_to(commit(take), "The role is taken away.")


def _permission(ctx: Context, principal: Principal) -> str:
    """As in the API, a group's roles can also be mapped by whoever manages the group."""
    manages_group = principal.kind == GROUP and ctx.authority.allows(Can.WRITE_GROUPS, ctx.place(principal.home_id))
    return Can.WRITE_GROUPS if manages_group else Can.WRITE_ROLES


def _back_to(principal: Principal, notice: str) -> ResponseReturnValue:
    endpoint, part = _PAGES[principal.kind]
    return done(notice, endpoint, **{part: principal.id})
