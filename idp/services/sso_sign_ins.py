"""Turns a provider's parked answer into a sign-in."""

from datetime import UTC, datetime

from idp.authn.models import SignIn
from idp.authn.sign_ins import FEDERATED, MFA
from idp.connections.sso import MFA_IF_ASSERTED, MFA_TRUSTED, SIGN_IN, Connection, ProviderSession, SsoStep
from idp.connections.sso_messages import Identity, Rejected
from idp.core import secrets
from idp.core.errors import Unauthenticated
from idp.events.types import Event
from idp.services import connection_log, connections, signing_in, sso_accounts, sso_lapses, sso_steps, sso_times
from idp.services.callers import Caller
from idp.services.context import Context
from idp.services.runtime import Runtime
from idp.services.signing_in import CannotEnrol, Evidence, Progress, Step
from idp.services.sso_accounts import Linked
from idp.services.sso_steps import Stage
from idp.services.transactions import changing, recording
from idp.tenants.registry import Tenant


def redeem(
    runtime: Runtime, tenant: Tenant, caller: Caller, ticket: str, browser_secret: str
) -> tuple[Progress, str | None]:
    """Also returns where the browser was going. The ticket is spent whatever comes of it."""
    with recording(runtime, tenant, caller) as ctx:
        step = sso_steps.take(ctx, None, ticket, Stage.ANSWERED)
        if step is None:
            raise Unauthenticated("This sign-in can't be finished. Please start again.", code="start_again")
        connection, identity = connections.hold(ctx, step.connection_id), Identity(**step.carried or {})
    speaker = Caller(connections.party(connection), caller.origin, sign_in_id=caller.sign_in_id)
    try:
        _check_browser(step, browser_secret)
        return _sign_in(runtime, tenant, speaker, identity), step.destination
    except Rejected as refusal:
        with recording(runtime, tenant, speaker) as ctx:
            connection_log.failed(ctx, connection, SIGN_IN, refusal, identity)
            after = {"reason": refusal.cause, "subject": identity.subject}
            ctx.record(Event.SIGN_IN_FAILED, speaker.party, at=connection.home_id, after=after)
        raise


def counts_as_mfa(connection: Connection, identity: Identity) -> bool:
    return connection.mfa == MFA_TRUSTED or (connection.mfa == MFA_IF_ASSERTED and identity.used_mfa)


def _check_browser(step: SsoStep, browser_secret: str) -> None:
    if step.browser_digest and not secrets.matches(browser_secret, step.browser_digest):
        raise Rejected(
            "wrong_browser",
            "The answer came back in another browser than the one that began the sign-in.",
            "the cookie that was set at the start",
            "another cookie" if browser_secret else "no cookie",
        )


def _sign_in(runtime: Runtime, tenant: Tenant, speaker: Caller, identity: Identity) -> Progress:
    """Most sign-ins change nobody's access, and those don't take the tenant's change number."""
    with recording(runtime, tenant, speaker) as ctx:
        connection = _speaking(ctx)
        if linked := sso_accounts.as_it_stands(ctx, connection, identity):
            return _proceed(ctx, connection, identity, linked)
    with changing(runtime, tenant, speaker) as change:
        connection = _speaking(change)
        return _proceed(change, connection, identity, sso_accounts.bring_up_to_date(change, connection, identity))


def _speaking(ctx: Context) -> Connection:
    connection = connections.hold(ctx, ctx.caller.id or "")
    sso_steps.check_usable(ctx, connection)
    return connection


def _proceed(ctx: Context, connection: Connection, identity: Identity, linked: Linked) -> Progress:
    (link, user), limits = linked, sso_lapses.limits_of(connection)
    amr = (FEDERATED, MFA) if counts_as_mfa(connection, identity) else (FEDERATED,)
    evidence = Evidence(user.id, user.credential_epoch, amr, connection.id, limits.tenant_roles, limits.fence_id)
    try:
        progress = signing_in.proceed(ctx, evidence)
    except CannotEnrol as refusal:
        explanation = (
            "The tenant requires a second factor, and the provider's didn't count. The account has none, and "
            "can't set one up through this connection, because it isn't this organization's alone."
        )
        raise Rejected("factor_required", explanation, advice=refusal.detail) from None
    link.signed_in_at = ctx.now
    sso_accounts.update_names(ctx, connection, user, identity)
    sso_lapses.renew(ctx, connection, link, user)
    _keep_session(ctx, connection, identity, progress)
    connection_log.succeeded(ctx, connection, SIGN_IN, identity, user_id=user.id)
    return progress


def _keep_session(ctx: Context, connection: Connection, identity: Identity, progress: Progress) -> None:
    session = ProviderSession(connection_id=connection.id, name_digest=secrets.digest(identity.session_name))
    session.session_id, session.details = identity.session_id, identity.session_details
    if progress.step is Step.DONE:
        session.sign_in_id = progress.proof_id
        checked_at = datetime.fromtimestamp(identity.checked_at or 0, UTC)
        if checked_at < ctx.now - sso_times.CLOCK_SKEW:
            ctx.uow.update(SignIn, SignIn.id == progress.proof_id, provider_checked_at=checked_at)
    else:
        session.pending_id = progress.proof_id
    ctx.uow.add(session)
