"""What a sign-in or a personal key leaves out of its account. It is worked out again at every use."""

from dataclasses import replace

from idp.access.subjects import Limits
from idp.authn.models import SignIn
from idp.federation.sso import Connection
from idp.identities.models import User
from idp.identities.places import Place
from idp.services.kernel.context import Context
from idp.services.rules import keyholders, sso_routing


def of_sign_in(ctx: Context, user: User, sign_in: SignIn) -> Limits:
    limits = Limits(tenant_roles=sign_in.tenant_roles, confined_to=sign_in.confined_to)
    if sign_in.confined_to:
        return limits  # all that it opens rests on the provider's word
    unconfirmed = keyholders.closed_places(ctx, user)
    enforcing = [] if sign_in.is_recovery else sso_routing.organizations_enforcing(ctx, user)
    if sign_in.connection_id and (unconfirmed or enforcing):
        connection = ctx.uow.get(Connection, sign_in.connection_id, "connection")
        home = ctx.place(connection.home_id)
        unconfirmed = [
            each for each in unconfirmed if not home.contains(each) and (each.parent or not connection.trusted)
        ]
        enforcing = [each for each in enforcing if not home.contains(each)]
    return replace(limits, unconfirmed=_ids(unconfirmed), needs_sso=_ids(enforcing))


def of_key(ctx: Context, user: User, made_with: Limits) -> Limits:
    if made_with.confined_to:
        return made_with
    return replace(made_with, unconfirmed=_ids(keyholders.closed_places(ctx, user)))


def _ids(places: list[Place]) -> tuple[str, ...]:
    return tuple(sorted({each.id for each in places}))
