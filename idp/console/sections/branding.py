"""The name and the colour that people see, with a preview of the sign-in page."""

from contextlib import suppress
from dataclasses import replace

from flask.typing import ResponseReturnValue

from idp.access.permissions import Can
from idp.console.changes import commit, done
from idp.console.frame import show
from idp.console.section import Section, Tab, at_tenant
from idp.core.errors import Invalid
from idp.inputs.tenants import Settings
from idp.services.kernel.context import Context
from idp.services.tenancy import settings
from idp.web import forms
from idp.web.pages import readable_on

section = Section("branding", "/settings/branding", Tab("Branding", 10, at_tenant(Can.READ_SETTINGS)), under="settings")

_DEFAULT_COLOR = "#4f46e5"


@section.page("")
def index(ctx: Context) -> ResponseReturnValue:
    saved = shown = settings.get(ctx).branding
    with suppress(Invalid):
        shown = replace(saved, **forms.read(Settings, only=["branding"]).get("branding", {}))
    color = shown.primary_color or _DEFAULT_COLOR
    name = shown.display_name or ctx.tenant.name
    return show(ctx, "settings/branding.html", saved=saved, name=name, color=color, on_color=readable_on(color))


@section.action("", form=index, sensitive=True)
def update() -> ResponseReturnValue:
    values = forms.read(Settings, only=["branding"])
    commit(lambda ctx: settings.update(ctx, **values))
    return done("The branding is saved.", ".index")
