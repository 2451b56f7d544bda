"""Invitations that haven't been accepted."""

from flask import request
from flask.typing import ResponseReturnValue

from idp.access.permissions import Can
from idp.console.changes import commit, done, keeping_the_hour
from idp.console.frame import asked_page, show
from idp.console.section import Section, Tab, anywhere
from idp.console.sections.user import read_primary_role
from idp.identities import tree
from idp.inputs.people import InvitationChanges, NewInvitation
from idp.services.kernel.context import Change, Context
from idp.services.people import invitations
from idp.web import forms

section = Section("invitations", "/invitations", Tab("Invitations", 10, anywhere(Can.READ_INVITATIONS)), under="team")


@section.page("")
def index(ctx: Context) -> ResponseReturnValue:
    status: invitations.Status = "expired" if request.args.get("show") == "expired" else "pending"
    page = invitations.list_invitations(ctx, asked_page(), status=status)
    homes = tree.load(ctx.uow, (each.home_id for each in page.items))
    return show(ctx, "team/invitations.html", page=page, rows=invitations.describe(ctx, page.items), homes=homes)


@section.page("/new")
def new(ctx: Context) -> ResponseReturnValue:
    return show(ctx, "team/invite.html")


@section.action("/new", form=new)
def create() -> ResponseReturnValue:
    values = forms.read(NewInvitation)
    invitation = commit(lambda ctx: invitations.create(ctx, **values))
    return done(f"The invitation is on its way to {invitation.email}.", ".index")


@section.page("/<invitation_id>")
def edit(ctx: Context, invitation_id: str) -> ResponseReturnValue:
    invitation = invitations.get(ctx, invitation_id, Can.WRITE_INVITATIONS)
    existing = tree.load(ctx.uow, invitation.environment_ids)
    environment_ids = [id for id in invitation.environment_ids if id in existing]
    home = ctx.place(invitation.home_id)
    return show(ctx, "team/invitation.html", invitation=invitation, home=home, environment_ids=environment_ids)


@section.action("/<invitation_id>", form=edit)
def update(invitation_id: str) -> ResponseReturnValue:
    values = read_primary_role(InvitationChanges)

    def change(ctx: Change) -> None:
        invitation = invitations.get(ctx, invitation_id, Can.WRITE_INVITATIONS)
        invitations.update(ctx, invitation.id, **keeping_the_hour(values, invitation.expires_at))

    commit(change)
    return done("The invitation is saved. The link that they have still works.", ".index")


@section.action("/<invitation_id>/resend")
def resend(invitation_id: str) -> ResponseReturnValue:
    invitation = commit(lambda ctx: invitations.resend(ctx, invitation_id))
    return done(f"A new link is on its way to {invitation.email}. The earlier one no longer works.", ".index")


@section.action("/<invitation_id>/revoke")
def revoke(invitation_id: str) -> ResponseReturnValue:
    commit(lambda ctx: invitations.revoke(ctx, invitation_id))
    return done("The invitation no longer works.", ".index")
