from marshmallow import fields

from idp.api.answers import Answer, flag, moment, text
from idp.api.routing import Listing, Routes, changing, listing
from idp.services.provisioning import identities
from idp.storage.paging import PageRequest, paginate_list
from idp.web.current import reading

routes = Routes("identities", "The directories and identity providers that know an account.")


class Identity(Answer):
    id = text("source.id", metadata={"description": "The id of the directory or the connection."})
    type = text("source.party.type", metadata={"description": "directory or connection"})
    source_name = text("source.name")
    organization_id = text("source.organization_id", null=True)
    subject = text("name", metadata={"description": "The record's userName, or the provider's subject."})
    external_id = text(null=True)
    active = flag(metadata={"description": "False for a record that its directory has deactivated."})
    stable = fields.Boolean(
        attribute="is_stable", allow_none=True, metadata={"description": "False for a subject that is only a name."}
    )
    last_sign_in_at = moment("signed_in_at", null=True)


@routes.lists("/users/<user_id>/identities", Identity)
def list_identities(user_id: str, page: PageRequest) -> Listing:
    """List a user's directory records and single sign-on links."""
    with reading() as ctx:
        found = identities.of_user(ctx, user_id)
        return listing(paginate_list(found, page, lambda each: each.source.id, lambda each: each.name))


@routes.deletes("/users/<user_id>/identities/<identity_id>")
def remove_identity(user_id: str, identity_id: str) -> None:
    """Remove a link, and end the sign-ins that it made. This takes an admin of the link's organization."""
    with changing() as ctx:
        identities.remove(ctx, user_id, identity_id)
