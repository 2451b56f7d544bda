"""The portal's first step: proving a mail domain."""

from flask.typing import ResponseReturnValue

from idp.console.changes import done
from idp.console.frame import asked_page
from idp.console.portal.visit import PortalStep, link, show
from idp.identities.places import Place
from idp.inputs.scopes import NewDomain
from idp.services.kernel.context import Context
from idp.services.sso import domains
from idp.web import current, forms

step = PortalStep("domains")


@step.page("")
def index(ctx: Context) -> ResponseReturnValue:
    return show(ctx, "domains.html", page=domains.list_domains(ctx, _home(ctx), asked_page()))


@step.action("", index)
def add() -> ResponseReturnValue:
    values = forms.read(NewDomain, only=["domain"])
    with current.changing() as ctx:
        domain = domains.add(ctx, _home(ctx), **values)
    return done(f"{domain.name} is added. Publish its record, and then verify it.", ".index")


@step.action("/verify", index)
def verify() -> ResponseReturnValue:
    with current.reading() as ctx:
        domain = domains.get(ctx, _home(ctx), current.form().get("which", ""))
    records = domains.look_up(ctx.runtime, domain)
    with current.changing() as change:
        domains.verify(change, _home(change), domain.id, records)
    return done(f"{domain.name} is verified.", ".index")


@step.action("/remove", index)
def remove() -> ResponseReturnValue:
    with current.changing() as ctx:
        domains.remove(ctx, _home(ctx), current.form().get("which", ""))
    return done("The domain is removed.", ".index")


def _home(ctx: Context) -> Place:
    return ctx.place(link().organization_id)
