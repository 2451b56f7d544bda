"""The portal's third step: a directory that pushes by SCIM."""

from datetime import timedelta

from flask.typing import ResponseReturnValue

from idp.console import vendors
from idp.console.portal.visit import PortalStep, link, show
from idp.federation.models import ACTIVE, Directory
from idp.services.kernel.context import Context
from idp.services.provisioning import directories, directory_logs
from idp.services.tenancy import portal
from idp.storage.paging import PageRequest
from idp.web import current

step = PortalStep("directory")

_OVERLAP = timedelta(days=1)


@step.page("")
def index(ctx: Context) -> ResponseReturnValue:
    found = directories.list_directories(ctx, PageRequest(), organization_id=link().organization_id).items
    return show(ctx, "directory_start.html", found=directories.describe(ctx, found), vendors=vendors.SCIM)


@step.action("", index)
def create() -> ResponseReturnValue:
    name = vendors.name_for(vendors.SCIM, "Directory")
    with current.changing() as ctx:
        directory, token = directories.create(ctx, name=name, organization_id=link().organization_id)
    return detail(directory_id=directory.id, token=token)


@step.page("/<directory_id>")
def detail(ctx: Context, directory_id: str, token: str | None = None) -> ResponseReturnValue:
    directory = portal.own(ctx, link(), Directory, directory_id)
    return show(
        ctx,
        "directory.html",
        directory=directory,
        view=directories.describe(ctx, [directory])[0],
        vendor=vendors.chosen(vendors.SCIM, directory.name),
        vendors=vendors.SCIM,
        token=token,
        entries=directory_logs.list_entries(ctx, directory.id, PageRequest(5)).items,
    )


@step.action("/<directory_id>/token", detail)
def rotate_token(directory_id: str) -> ResponseReturnValue:
    """A draft becomes active, which ends the tokens that its maker was shown."""
    with current.changing() as ctx:
        directory = portal.own(ctx, link(), Directory, directory_id)
        _, token = directories.update(ctx, directory.id, status=ACTIVE)
        token = token or directories.rotate_token(ctx, directory.id, _OVERLAP)[1]
    return detail(directory_id=directory_id, token=token)
