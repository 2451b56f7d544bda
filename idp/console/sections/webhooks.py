"""Webhooks, and their deliveries."""

from flask import request
from flask.typing import ResponseReturnValue

from idp.access.permissions import Can
from idp.console.changes import Question, commit, done
from idp.console.frame import asked_page, show
from idp.console.section import Entry, Heading, Section, anywhere
from idp.events.types import Event
from idp.inputs.webhooks import NewWebhook, WebhookChanges
from idp.services.governance import webhooks
from idp.services.kernel.context import Context
from idp.web import forms
from idp.webhooks.deliveries import STATUSES

section = Section(
    "webhooks", "/webhooks", Entry("Webhooks", "webhook", Heading.MANAGE, 20, anywhere(Can.READ_WEBHOOKS))
)

_FAMILIES = {
    family: [event.value for event in Event if event.startswith(f"{family}.")]
    for family in sorted({event.partition(".")[0] for event in Event})
}


@section.page("")
def index(ctx: Context) -> ResponseReturnValue:
    page = webhooks.list_webhooks(ctx, asked_page())
    return show(ctx, "webhooks/index.html", page=page, homes={each.id: ctx.place(each.home_id) for each in page.items})


@section.page("/new", sensitive=True)
def new(ctx: Context) -> ResponseReturnValue:
    return show(ctx, "webhooks/edit.html", webhook=None, families=_FAMILIES)


@section.action("/new", form=new, sensitive=True)
def create() -> ResponseReturnValue:
    values = forms.read(NewWebhook)
    webhook, secret = commit(lambda ctx: webhooks.create(ctx, **values))
    return detail(webhook_id=webhook.id, secret=secret)


@section.page("/<webhook_id>")
def detail(ctx: Context, webhook_id: str, secret: str | None = None) -> ResponseReturnValue:
    only = {"status": request.args["status"]} if request.args.get("status") in STATUSES else {}
    page = webhooks.list_deliveries(ctx, webhook_id, asked_page(), **only)
    return show(ctx, "webhooks/detail.html", webhook=webhooks.get(ctx, webhook_id), page=page, secret=secret)


@section.page("/<webhook_id>/edit", sensitive=True)
def edit(ctx: Context, webhook_id: str) -> ResponseReturnValue:
    return show(ctx, "webhooks/edit.html", webhook=webhooks.get(ctx, webhook_id), families=_FAMILIES)


@section.action("/<webhook_id>/edit", form=edit, sensitive=True)
def update(webhook_id: str) -> ResponseReturnValue:
    values = forms.read(WebhookChanges)
    commit(lambda ctx: webhooks.update(ctx, webhook_id, **values))
    return done("The webhook is saved.", ".detail", webhook_id=webhook_id)


@section.action("/<webhook_id>/test", form=detail)
def send_test(webhook_id: str) -> ResponseReturnValue:
    commit(lambda ctx: webhooks.send_test(ctx, webhook_id))
    return done("A test event is on its way. Reload to see how it went.", ".detail", webhook_id=webhook_id)


@section.action("/<webhook_id>/deliveries/<delivery_id>/retry")
def retry(webhook_id: str, delivery_id: str) -> ResponseReturnValue:
    commit(lambda ctx: webhooks.retry(ctx, webhook_id, delivery_id))
    return done("The event is on its way again.", ".detail", webhook_id=webhook_id)


@section.action("/<webhook_id>/secret", sensitive=True)
def rotate_secret(webhook_id: str) -> ResponseReturnValue:
    _, secret = commit(lambda ctx: webhooks.rotate_secret(ctx, webhook_id))
    return detail(webhook_id=webhook_id, secret=secret)


@section.action("/<webhook_id>/delete")
def delete(webhook_id: str) -> ResponseReturnValue:
    question = Question("Delete this webhook?", "Events that are still waiting won't be sent.", "Delete webhook")
    commit(lambda ctx: webhooks.delete(ctx, webhook_id), lambda _: question)
    return done("The webhook is deleted.", ".index")
