"""Requests for access, to approve or reject."""

from collections.abc import Iterator

from flask import request, url_for
from flask.typing import ResponseReturnValue

from idp.access.permissions import Can
from idp.console.changes import commit, done
from idp.console.frame import asked_page, show
from idp.console.section import Entry, Finding, Heading, Section, anywhere
from idp.core.text import counted
from idp.inputs.governance import Approval, Rejection
from idp.services.governance import access_requests
from idp.services.governance.access_requests import PENDING, STATUSES
from idp.services.kernel.context import Context
from idp.services.views import previews
from idp.storage.paging import PageRequest
from idp.web import forms

_is_shown = anywhere(Can.READ_WORKFLOWS, Can.WRITE_WORKFLOWS)
section = Section("requests", "/requests", Entry("Requests", "inbox", Heading.ACCESS, 30, _is_shown))


@section.page("")
def index(ctx: Context) -> ResponseReturnValue:
    status = request.args["status"] if request.args.get("status") in STATUSES else PENDING
    page = access_requests.list_requests(ctx, asked_page(), status=status)
    return show(ctx, "requests/index.html", page=page, rows=access_requests.describe(ctx, page.items), status=status)


@section.page("/<request_id>")
def detail(ctx: Context, request_id: str) -> ResponseReturnValue:
    view, words = access_requests.get(ctx, request_id), previews.wording(ctx)
    allows = sorted(words.get(name, name) for name in ctx.rules.roles[view.role.id].confers)
    return show(ctx, "requests/detail.html", view=view, allows=allows)


@section.action("/<request_id>/approve", form=detail)
def approve(request_id: str) -> ResponseReturnValue:
    values = forms.read(Approval)
    view = commit(lambda ctx: access_requests.approve(ctx, request_id, **values))
    return done(f"{view.requester.label} has the role {view.role.name}, {view.duration}.", ".index")


@section.action("/<request_id>/reject", form=detail)
def reject(request_id: str) -> ResponseReturnValue:
    values = forms.read(Rejection, unless_blank=["reason"])
    commit(lambda ctx: access_requests.reject(ctx, request_id, **values))
    return done("The request is rejected.", ".index")


@section.findings
def _findings(ctx: Context) -> Iterator[Finding]:
    may_decide = ctx.authority.allows_somewhere(Can.WRITE_WORKFLOWS)
    if may_decide and (waiting := access_requests.pending_approvals(ctx, PageRequest(1)).total):
        title = f"{counted(waiting, 'request is', 'requests are')} waiting"
        yield Finding(title, "Someone has asked for access that you can give.", url_for("console.requests.index"))
