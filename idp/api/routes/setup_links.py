from typing import Any

from marshmallow import fields

from idp.api.answers import Answer, Extended, moment, text
from idp.api.routing import Listing, Routes, changing, listing
from idp.inputs.setup_links import NewSetupLink
from idp.services.rules import lookup
from idp.services.tenancy import setup_links
from idp.storage.paging import PageRequest
from idp.web.current import reading

routes = Routes("setup-links", "Links with which a customer's IT admin connects domains, SSO and SCIM.")


class SetupLinkRole(Answer):
    id = text()
    key = text()
    name = text()


class SetupLink(Answer):
    id = text("link.id")
    organization_id = text("link.organization_id")
    name = text("link.name")
    roles = fields.List(fields.Nested(SetupLinkRole), required=True)
    active = fields.Boolean(required=True, metadata={"description": "False while its maker could not make it again."})
    expires_at = moment("link.expires_at")
    created_by_name = text("link.maker_name")
    created_at = moment("link.created_at")


class CreatedSetupLink(SetupLink):
    url = text(metadata={"description": "Shown only this once."})


@routes.lists("/organizations/<organization_id>/setup-links", SetupLink)
def list_setup_links(organization_id: str, page: PageRequest) -> Listing:
    """List the links that haven't expired, newest first."""
    with reading() as ctx:
        found = setup_links.list_links(ctx, page, lookup.organization(ctx, organization_id))
        return listing(found, setup_links.describe(ctx, found.items))


@routes.creates("/organizations/<organization_id>/setup-links", NewSetupLink, CreatedSetupLink)
def create_setup_link(organization_id: str, body: dict[str, Any]) -> object:
    """Make a link. This takes an admin of the organization."""
    with changing() as ctx:
        link, url = setup_links.create(ctx, lookup.organization(ctx, organization_id), **body)
        return Extended(setup_links.describe(ctx, [link])[0], url=url)


@routes.deletes("/organizations/<organization_id>/setup-links/<setup_link_id>")
def revoke_setup_link(organization_id: str, setup_link_id: str) -> None:
    """Revoke a link, also for browsers that have it open. What was set up stays."""
    with changing() as ctx:
        setup_links.revoke(ctx, lookup.organization(ctx, organization_id), setup_link_id)
