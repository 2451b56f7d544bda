"""The domains of the tenant's own people, which lead them to its own SSO connection."""

from flask.typing import ResponseReturnValue

from idp.access.permissions import Can
from idp.console.changes import commit, done
from idp.console.frame import asked_page, show
from idp.console.section import Section, Tab, at_tenant
from idp.inputs.scopes import NewDomain
from idp.services.kernel.context import Context
from idp.services.sso import domains
from idp.web import current, forms

section = Section(
    "tenant_domains", "/settings/domains", Tab("Domains", 15, at_tenant(Can.READ_ORGANIZATIONS)), under="settings"
)


@section.page("")
def index(ctx: Context) -> ResponseReturnValue:
    return show(ctx, "connect/tenant_domains.html", page=domains.list_domains(ctx, ctx.authority.root, asked_page()))


@section.action("", form=index, sensitive=True)
def add() -> ResponseReturnValue:
    values = forms.read(NewDomain)
    return done(f"{commit(lambda ctx: domains.add(ctx, ctx.authority.root, **values)).name} is added.", ".index")


@section.action("/verify", form=index)
def verify() -> ResponseReturnValue:
    with current.reading() as ctx:
        domain = domains.get(ctx, ctx.authority.root, current.form().get("which", ""))
    records = domains.look_up(ctx.runtime, domain)
    commit(lambda change: domains.verify(change, change.authority.root, domain.id, records))
    return done(f"{domain.name} is verified.", ".index")


@section.action("/remove", sensitive=True)
def remove() -> ResponseReturnValue:
    commit(lambda ctx: domains.remove(ctx, ctx.authority.root, current.form().get("which", "")))
    return done("The domain is removed.", ".index")
