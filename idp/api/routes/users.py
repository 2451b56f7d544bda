from typing import Any

from marshmallow import fields

from idp.api import shapes
from idp.api.answers import Answer, moment, text, texts
from idp.api.routing import Listing, ListQuery, Routes, changing, listing
from idp.identities.models import User
from idp.inputs.fields import Reference, Text
from idp.inputs.people import NewUser, UserChanges
from idp.services.kernel.context import Context
from idp.services.login import own_account
from idp.services.people import profiles, users
from idp.services.people.profiles import Profile
from idp.services.rules import sign_outs
from idp.storage.paging import PageRequest
from idp.web.current import reading

routes = Routes("users", "People's accounts.")


class UserQuery(ListQuery):
    organization_id = Reference()
    email = Text(254)
    external_id = Text(255)
    active = fields.Boolean()


class Session(Answer):
    id = text()
    amr = texts()
    ip_address = text(null=True)
    user_agent = text(null=True)
    authenticated_at = moment()
    last_seen_at = moment()
    created_at = moment()


@routes.lists("/users", shapes.User, UserQuery)
def list_users(page: PageRequest, **filters: Any) -> Listing:
    """List users."""
    with reading() as ctx:
        found = users.list_users(ctx, page, **filters)
        return listing(found, profiles.describe(ctx, found.items))


@routes.creates("/users", NewUser, shapes.User)
def create_user(body: dict[str, Any]) -> Profile:
    """Make a user."""
    with changing() as ctx:
        return _profile(ctx, users.create(ctx, **body))


@routes.reads("/users/me", shapes.User)
def get_own_user() -> Profile:
    """Read the caller's own profile. This needs no permission."""
    with reading() as ctx:
        return _profile(ctx, own_account.me(ctx))


@routes.reads("/users/<user_id>", shapes.User)
def get_user(user_id: str) -> Profile:
    """Read a user."""
    with reading() as ctx:
        return _profile(ctx, users.get(ctx, user_id))


@routes.updates("/users/<user_id>", UserChanges, shapes.User)
def update_user(user_id: str, body: dict[str, Any]) -> Profile:
    """Change a user. The primary role's three fields need `role:write`, and the others `user:write`."""
    with changing() as ctx:
        return _profile(ctx, users.update(ctx, user_id, **body))


@routes.deletes("/users/<user_id>")
def delete_user(user_id: str) -> None:
    """Remove a user. Their sign-ins, keys, roles and grants end at once."""
    with changing() as ctx:
        users.delete(ctx, user_id)


@routes.acts("/users/<user_id>/reset-mfa", shapes.User)
def reset_mfa(user_id: str) -> Profile:
    """Clear a user's second factors, and sign them out."""
    with changing() as ctx:
        return _profile(ctx, users.reset_mfa(ctx, user_id))


@routes.lists("/users/<user_id>/sessions", Session)
def list_sessions(user_id: str, page: PageRequest) -> Listing:
    """List a user's sign-ins."""
    with reading() as ctx:
        return listing(sign_outs.list_sign_ins(ctx, user_id, page))


@routes.deletes("/sessions")
def end_all_sessions() -> None:
    """Sign everyone in the tenant out. This takes an admin of the tenant."""
    with changing() as ctx:
        sign_outs.sign_out_everyone(ctx)


@routes.deletes("/users/<user_id>/sessions")
def end_sessions(user_id: str) -> None:
    """Sign a user out everywhere."""
    with changing() as ctx:
        sign_outs.sign_out(ctx, user_id)


@routes.deletes("/users/<user_id>/sessions/<session_id>")
def end_session(user_id: str, session_id: str) -> None:
    """End one sign-in, with its refresh tokens."""
    with changing() as ctx:
        sign_outs.sign_out(ctx, user_id, session_id)


def _profile(ctx: Context, user: User) -> Profile:
    return profiles.describe(ctx, [user])[0]
