"""Single logout, both ways. The sign-in here always ends first, whatever the provider then does."""

from collections.abc import Collection

from sqlalchemy import select

from idp.authn.models import PendingSignIn, SignIn
from idp.core import secrets
from idp.federation.sso import LOGOUT, Connection, ProviderSession
from idp.services.kernel.context import Change
from idp.services.rules.unchecked import sign_in_endings
from idp.services.sso import connection_log, sso_steps
from idp.services.sso.sso_steps import Stage, Trip
from idp.services.sso.unchecked import connection_writes
from idp.storage.expressions import among


def sign_out(ctx: Change, sign_in: SignIn, destination: str) -> str | None:
    """Returns the path that takes the browser to the provider and then to `destination`, if it has to go there."""
    ctx.require_self(sign_in.user_id)
    connection = ctx.uow.find(Connection, Connection.id == (sign_in.connection_id or ""))
    latest = select(ProviderSession).where(ProviderSession.sign_in_id == sign_in.id).order_by(ProviderSession.id.desc())
    session = ctx.uow.first(latest)
    sign_in_endings.end(ctx, SignIn.id == sign_in.id, "signed_out")
    if not (connection and connection.single_logout and (connection.provider or {}).get("logout_url")):
        return None
    if session is None or not session.details:
        return None
    secret = sso_steps.add(ctx, connection, Stage.LOGOUT_DUE, Trip(None, destination), session.details)
    return f"{connection.path}/logout?ticket={secret}"


def end_sessions(ctx: Change, connection: Connection, name: str | None, session_ids: Collection[str]) -> None:
    """At the provider's word, which the caller has verified and spent. No `session_ids` means all of the person's.

    Without a `name`, the sessions are found by their ids alone.
    """
    ctx.require_self(connection.id)
    connection_writes.hold(ctx, connection.id)
    ours = ProviderSession.connection_id == connection.id
    named = ctx.uow.find_all(ProviderSession, ours, ProviderSession.name_digest == secrets.digest(name)) if name else []
    sessions = [each for each in named if not session_ids or each.session_id is None or each.session_id in session_ids]
    if not sessions:
        # Entra ID has been seen to send another NameID than at sign-in. An index that many people share says nothing.
        by_id = ctx.uow.find_all(ProviderSession, ours, among(ProviderSession.session_id, session_ids))
        sessions = by_id if name is None or len({each.name_digest for each in by_id}) == 1 else []
    ctx.uow.delete(PendingSignIn, among(PendingSignIn.id, filter(None, (each.pending_id for each in sessions))))
    sign_in_endings.end(ctx, among(SignIn.id, filter(None, (each.sign_in_id for each in sessions))), "provider_logout")
    connection_log.succeeded(ctx, connection, LOGOUT)
