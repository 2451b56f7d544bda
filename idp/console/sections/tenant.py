"""The tenant itself: its name, suspending it and deleting it."""

from flask.typing import ResponseReturnValue

from idp.access.permissions import Can
from idp.console.changes import Question, commit, done
from idp.console.frame import show
from idp.console.section import Section, Tab
from idp.core.errors import Invalid
from idp.inputs.tenants import TenantChanges
from idp.services.kernel.context import Context
from idp.services.tenancy import tenants
from idp.tenants.registry import PLATFORM
from idp.web import current, forms


def _is_shown(ctx: Context) -> bool:
    return bool(ctx.authority.platform) or ctx.authority.allows(Can.READ_TENANT, ctx.authority.root)


section = Section("tenant", "/settings/tenant", Tab("Tenant", 90, _is_shown), under="settings")


@section.page("")
def index(ctx: Context) -> ResponseReturnValue:
    tenants.get(ctx)
    return show(ctx, "settings/tenant.html", issuer=ctx.issuer)


@section.action("", form=index, sensitive=True)
def rename() -> ResponseReturnValue:
    values = forms.read(TenantChanges, only=["name"])
    commit(lambda ctx: tenants.update(ctx, **values))
    return done("The name is saved.", ".index")


@section.action("/suspend", sensitive=True)
def suspend() -> ResponseReturnValue:
    text = "Nobody can sign in, and no token or key works, until you resume it. Nothing is deleted."
    question = Question(f"Suspend {current.tenant().name}?", text, "Suspend tenant")
    commit(lambda ctx: tenants.update(ctx, status="suspended"), lambda _: question)
    return done("The tenant is suspended.", ".index")


@section.action("/resume", sensitive=True)
def resume() -> ResponseReturnValue:
    commit(lambda ctx: tenants.update(ctx, status="active"))
    return done("The tenant is active again.", ".index")


@section.page("/delete", sensitive=True)
def deletion(ctx: Context) -> ResponseReturnValue:
    tenants.get(ctx)
    return show(ctx, "settings/delete_tenant.html")


@section.action("/delete", form=deletion, sensitive=True)
def delete() -> ResponseReturnValue:
    tenant = current.tenant()
    if current.form().get("slug", "").strip() != tenant.slug:
        raise Invalid(f"Type {tenant.slug} to go on.", field="slug")
    commit(tenants.delete)
    return done(f"{tenant.name} is deleted.", "console.tenants.index", slug=PLATFORM)
