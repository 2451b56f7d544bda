from typing import Any

from idp.api.answers import Answer, flag, moment, text, texts
from idp.api.routing import Listing, Routes, changing, listing
from idp.authn import models
from idp.inputs.passkeys import PasskeyChanges
from idp.services.login import user_passkeys
from idp.storage.paging import PageRequest
from idp.web.current import reading

routes = Routes("passkeys", "People's passkeys. Only their owner can add one, in a browser.")


class Passkey(Answer):
    id = text()
    user_id = text()
    name = text()
    synced = flag()
    second_step_only = flag()
    transports = texts()
    last_used_at = moment(null=True)
    created_at = moment()


@routes.lists("/users/<user_id>/passkeys", Passkey)
def list_passkeys(user_id: str, page: PageRequest) -> Listing:
    """List a user's passkeys."""
    with reading() as ctx:
        return listing(user_passkeys.list_passkeys(ctx, user_id, page))


@routes.reads("/users/<user_id>/passkeys/<passkey_id>", Passkey)
def get_passkey(user_id: str, passkey_id: str) -> models.Passkey:
    """Read a passkey."""
    with reading() as ctx:
        return user_passkeys.get(ctx, user_id, passkey_id)


@routes.updates("/users/<user_id>/passkeys/<passkey_id>", PasskeyChanges, Passkey)
def update_passkey(user_id: str, passkey_id: str, body: dict[str, Any]) -> models.Passkey:
    """Rename a passkey."""
    with changing() as ctx:
        return user_passkeys.rename(ctx, user_id, passkey_id, **body)


@routes.deletes("/users/<user_id>/passkeys/<passkey_id>")
def delete_passkey(user_id: str, passkey_id: str) -> None:
    """Remove a passkey, and sign its user out. This needs `mfa:reset`."""
    with changing() as ctx:
        user_passkeys.remove(ctx, user_id, passkey_id)
