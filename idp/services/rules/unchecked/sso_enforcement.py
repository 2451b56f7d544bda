"""What enforced single sign-on ends, once it binds someone whom it didn't before."""

from sqlalchemy import select

from idp.authn.models import PendingSignIn, SignIn
from idp.federation.sso import Connection
from idp.identities import tree
from idp.identities.models import Membership, User
from idp.services.kernel import managers
from idp.services.kernel.context import Change
from idp.services.rules import sso_routing
from idp.services.rules.unchecked import sign_in_endings, sso_lapses
from idp.storage.expressions import among


def follow(ctx: Change, home_id: str, user_id: str | None = None) -> None:
    """After a change to whom the connections of that home bind: to everyone there, or to one user."""
    # Locked, so that a password sign-in which is under way either sees the change or is ended by it.
    for connection in ctx.uow.all(select(Connection).where(Connection.home_id == home_id).with_for_update()):
        if connection.enforced and connection.is_live:
            apply(ctx, connection, user_id)


def follow_user(ctx: Change, user: User) -> None:
    """After the user has joined an organization, or got an address."""
    if ctx.uow.exists(Connection, Connection.enforced):
        for home_id in {managers.controlling(ctx, user).id, ctx.tenant.id}:
            follow(ctx, home_id, user.id)


def apply(ctx: Change, connection: Connection, user_id: str | None = None) -> None:
    """Password sign-ins end, and personal keys begin to lapse."""
    candidates = select(User).where(User.id == user_id) if user_id else select(User)
    if connection.organization_id:
        inside = tree.subtree_ids(ctx.uow, connection.home_id, organizations_only=True)
        candidates = candidates.where(
            User.id.in_(select(Membership.user_id).where(among(Membership.organization_id, inside)))
        )
    own_ways = [select(model.user_id).where(model.connection_id.is_(None)) for model in (SignIn, PendingSignIn)]
    signed_in = ctx.uow.all(candidates.where(User.id.in_(own_ways[0]) | User.id.in_(own_ways[1])))
    ids = [user.id for user in signed_in if sso_routing.is_enforced_on(ctx, connection, user)]
    ctx.uow.delete(PendingSignIn, among(PendingSignIn.user_id, ids), PendingSignIn.connection_id.is_(None))
    sign_in_endings.end(ctx, among(SignIn.user_id, ids) & SignIn.connection_id.is_(None), "sso_enforced")
    sso_lapses.start(ctx, connection, user_id)
