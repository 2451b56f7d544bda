"""Finds or makes the account behind a provider's word. `linking` has the rules on whose account it is."""

from sqlalchemy import select

from idp.core.text import fold
from idp.events.types import Event
from idp.federation.models import Directory, DirectoryUser
from idp.federation.sso import Connection, ConnectionUser
from idp.federation.sso_messages import Identity, Rejected
from idp.identities import accounts
from idp.identities.models import User
from idp.services.kernel.context import Change, Context
from idp.services.kernel.edits import edit
from idp.services.people.unchecked import lifecycle, linking
from idp.services.rules.unchecked import sso_lapses
from idp.services.sso.unchecked import asserted_groups, connection_effects

Linked = tuple[ConnectionUser, User]

_ASK_ADMIN = "You don't have access here. Ask your admin, and give them the reference below."


def as_it_stands(ctx: Context, connection: Connection, identity: Identity) -> Linked | None:
    """None if this sign-in would change someone's access, which takes `bring_up_to_date`."""
    found = _linked(ctx, connection, identity)
    if found is None or _address_moved(ctx, connection, found[1], identity):
        return None
    return found if asserted_groups.are_current(ctx, connection, found[1], identity) else None


def bring_up_to_date(ctx: Change, connection: Connection, identity: Identity) -> Linked:
    link, user = _linked(ctx, connection, identity) or _link(ctx, connection, identity)
    if _address_moved(ctx, connection, user, identity):
        linking.change_address(ctx, ctx.place(connection.home_id), user, identity.email)
    asserted_groups.replace(ctx, connection, user, identity)
    return link, user


def update_names(ctx: Context, connection: Connection, user: User, identity: Identity) -> None:
    names = {"name": identity.name, "given_name": identity.given_name, "family_name": identity.family_name}
    changed = {column: value for column, value in names.items() if value and value != getattr(user, column)}
    if changed and _keeps_profile(ctx, connection, user):
        edit(ctx, user, **changed).record(ctx, Event.USER_UPDATED, user)


def no_address() -> Rejected:
    return Rejected("no_address", "A first sign-in needs an address. Send one, or set attributeMapping.email.")


def _linked(ctx: Context, connection: Connection, identity: Identity) -> Linked | None:
    link = ctx.uow.find(
        ConnectionUser, ConnectionUser.source_id == connection.id, ConnectionUser.subject == identity.subject
    )
    if link is None:
        return None
    user = ctx.uow.get(User, link.user_id, "user")
    _check_active(user)
    if connection.organization_id and not accounts.is_member(ctx.uow, connection.home_id, user.id):
        raise _removed()
    return link, user


def _link(ctx: Change, connection: Connection, identity: Identity) -> Linked:
    home = ctx.place(connection.home_id)
    if identity.email is None:
        raise no_address()

    def is_linked(user: User) -> bool:
        theirs = (ConnectionUser.source_id == connection.id, ConnectionUser.user_id == user.id)
        return ctx.uow.exists(ConnectionUser, *theirs)

    names = {"given_name": identity.given_name, "family_name": identity.family_name}
    address, name = identity.email, identity.name or ""
    if identity.email_self_asserted:
        user, is_new = linking.create_self_asserted(ctx, home, address, name, **names), True
    else:
        user, is_new = linking.find_or_create(ctx, home, address, name, is_linked=is_linked, **names)
    if is_new and not connection.jit:  # the refusal rolls the new account back
        explanation = "The connection has jit off, and may link to no account with this address."
        if identity.email_self_asserted:
            explanation = (
                "The connection has jit off, and an address that the provider hasn't verified links to nobody."
            )
        raise Rejected("no_account", explanation, received=identity.email, advice=_ASK_ADMIN)
    _check_active(user)
    if home.is_organization and not accounts.is_member(ctx.uow, home.id, user.id):
        if _was_deactivated(ctx, connection, user):
            raise _removed()
        lifecycle.join(ctx, user, home)
    link = ConnectionUser(source_id=connection.id, subject=identity.subject, user_id=user.id, signed_in_at=ctx.now)
    ctx.uow.add(link)
    after = {"connectionId": connection.id, "subject": identity.subject}
    ctx.record(Event.CONNECTION_USER_LINKED, user, at=home.id, after=after)
    if connection.enforced:
        connection_effects.end_password_sign_ins(ctx, connection, user.id)
    return link, user


def _check_active(user: User) -> None:
    if not user.active:
        raise Rejected("disabled", "The account is disabled, and signing in doesn't enable it.", advice=_ASK_ADMIN)


def _was_deactivated(ctx: Context, connection: Connection, user: User) -> bool:
    """A directory can't disable a guest's account, and ends their membership instead."""
    beside = DirectoryUser.source_id.in_(select(Directory.id).where(Directory.home_id == connection.home_id))
    return ctx.uow.exists(DirectoryUser, DirectoryUser.user_id == user.id, ~DirectoryUser.active, beside)


def _removed() -> Rejected:
    explanation = "The person was removed from the organization, and signing in doesn't bring them back."
    return Rejected("not_a_member", explanation, advice=_ASK_ADMIN)


def _address_moved(ctx: Context, connection: Connection, user: User, identity: Identity) -> bool:
    if identity.email is None or identity.email_self_asserted:
        return False
    differs = fold(identity.email) != user.email_key or linking.is_self_asserted(ctx, user)
    return differs and _keeps_profile(ctx, connection, user)


def _keeps_profile(ctx: Context, connection: Connection, user: User) -> bool:
    """Where there is a directory, it has the last word."""
    home = ctx.place(connection.home_id)
    return linking.may_take_over(ctx, home, user) and not sso_lapses.has_directory(ctx, user)
