"""The secrets that someone who has left made for machines."""

from collections.abc import Iterator

from flask import url_for
from flask.typing import ResponseReturnValue

from idp.access.permissions import Can
from idp.console.frame import show
from idp.console.section import Finding, Section, Tab, anywhere
from idp.core.errors import Forbidden
from idp.core.text import counted
from idp.services.kernel.context import Context
from idp.services.views import rotation

section = Section(
    "rotation",
    "/secrets-to-replace",
    Tab("To replace", 30, anywhere(Can.READ_API_KEYS, Can.READ_CLIENTS, Can.READ_SCIM)),
    under="api_keys",
)


@section.page("")
def index(ctx: Context) -> ResponseReturnValue:
    if not (section.link and section.link.shown(ctx)):
        raise Forbidden(f"This needs the permission '{Can.READ_API_KEYS}'.")
    return show(ctx, "machines/rotation.html", rows=rotation.due(ctx))


@section.findings
def _findings(ctx: Context) -> Iterator[Finding]:
    if due := rotation.due(ctx):
        text = "Whoever made a secret may have kept a copy. Replace it, and delete the old one."
        yield Finding(
            f"{counted(len(due), 'secret')} made by people who have left",
            text,
            url_for("console.rotation.index"),
            "bad",
        )
