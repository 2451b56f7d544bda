"""The links that open the set-up portal."""

from datetime import timedelta

from flask.typing import ResponseReturnValue

from idp.access.permissions import Can
from idp.console import portal
from idp.console.changes import commit, done
from idp.console.frame import asked_page, focus, show
from idp.console.section import Section, Tab, anywhere
from idp.inputs.fields import Reference, whole_number
from idp.inputs.setup_links import NewSetupLink
from idp.services.kernel.context import Change, Context
from idp.services.rules import lookup
from idp.services.tenancy import setup_links
from idp.web import forms

section = Section(
    "setup_links", "/setup-links", Tab("Set-up links", 50, anywhere(Can.READ_ORGANIZATIONS)), under="organizations"
)
# Beside the console and not in it, so that it shares neither its guard nor its frame.
section.record(portal.register)


class _LinkForm(NewSetupLink):
    organization_id = Reference(required=True)
    days = whole_number(1, setup_links.LONGEST.days, load_default=setup_links.LIFETIME.days)


@section.page("")
def index(ctx: Context, url: str | None = None) -> ResponseReturnValue:
    page = setup_links.list_links(ctx, asked_page(), focus(ctx))
    return show(ctx, "setup_links/index.html", page=page, rows=setup_links.describe(ctx, page.items), url=url)


@section.page("/new", sensitive=True)
def new(ctx: Context) -> ResponseReturnValue:
    return show(ctx, "setup_links/new.html")


@section.action("/new", form=new, sensitive=True)
def create() -> ResponseReturnValue:
    values = forms.read(_LinkForm, only=["organizationId", "name", "roles", "days"], unless_blank=["name"])
    reference, lifetime = values.pop("organization_id"), timedelta(days=values.pop("days"))

    def make(ctx: Change) -> str:
        organization = lookup.organization(ctx, reference, "organizationId")
        return setup_links.create(ctx, organization, expires_at=ctx.now + lifetime, **values)[1]

    return index(url=commit(make))


@section.action("/<organization_id>/<setup_link_id>/revoke")
def revoke(organization_id: str, setup_link_id: str) -> ResponseReturnValue:
    commit(lambda ctx: setup_links.revoke(ctx, lookup.organization(ctx, organization_id), setup_link_id))
    return done("The link no longer works. What was set up through it stays.", ".index")
