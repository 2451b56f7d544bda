"""A sign-in that waits for its second factor: finding it, finishing it, and asking for a factor later."""

from collections.abc import Callable

from sqlalchemy import select

from idp.authn import factors, recovery_codes, throttle
from idp.authn.models import PendingSignIn, SignIn
from idp.authn.sign_ins import OWN_FACTORS
from idp.core import secrets
from idp.core.errors import Invalid
from idp.federation.sso import ProviderSession
from idp.identities.models import User
from idp.services.kernel.callers import Caller
from idp.services.kernel.context import Context
from idp.services.kernel.runtime import Runtime
from idp.services.kernel.transactions import recording
from idp.services.login.evidence import Pending, Progress, Step
from idp.services.login.unchecked import sign_in_steps
from idp.tenants.registry import Tenant


def may_step_up(ctx: Context, sign_in: SignIn) -> bool:
    """Is there a factor of the account's own that this sign-in has yet to show?"""
    is_due = sign_in.confined_to is not None or OWN_FACTORS.isdisjoint(sign_in.amr)
    return is_due and factors.has_factor(ctx.uow, sign_in.user_id)


def step_up(ctx: Context, sign_in: SignIn) -> Progress:
    """Asks for that factor. The sign-in stays as it is until then."""
    progress = sign_in_steps.wait_for_factor(ctx, Step.VERIFY, sign_in_steps.evidence_of(sign_in))
    latest = select(ProviderSession).where(ProviderSession.sign_in_id == sign_in.id).order_by(ProviderSession.id.desc())
    if session := ctx.uow.first(latest):  # so that the provider's logout ends this too
        copied = {name: getattr(session, name) for name in ("connection_id", "name_digest", "session_id", "details")}
        ctx.uow.add(ProviderSession(**copied, pending_id=progress.proof_id))
    return progress


def find_pending(ctx: Context, secret: str) -> Pending:
    row = ctx.uow.find(
        PendingSignIn, PendingSignIn.browser_digest == secrets.digest(secret), PendingSignIn.expires_at > ctx.now
    )
    if row is None:
        raise sign_in_steps.start_again()
    user = ctx.uow.find(User, User.id == row.user_id, User.active, User.credential_epoch == row.credential_epoch)
    if user is None:
        raise sign_in_steps.start_again()
    if factors.has_factor(ctx.uow, user.id):
        return Pending(row, user, Step.VERIFY)
    sign_in_steps.check_may_enrol(ctx, user, sign_in_steps.evidence_of(row))
    return Pending(row, user, Step.ENROL)


def with_factor(
    runtime: Runtime, tenant: Tenant, caller: Caller, secret: str, check: Callable[[Context, Pending], str]
) -> Progress:
    """`check` returns the method that was shown, or raises `Invalid` with the failure's reason as its code."""
    with recording(runtime, tenant, caller) as ctx:
        row = find_pending(ctx, secret).row
        buckets = (throttle.for_codes(row.user_id), throttle.for_network(caller.origin.ip_address))
        throttle.charge(ctx.uow, runtime.vault, *buckets)
        # Read again under the lock, or two browsers could each enrol a factor.
        user = sign_in_steps.lock_user(ctx, sign_in_steps.evidence_of(row))
        pending = find_pending(ctx, secret)
        try:
            method = check(ctx, pending)
        except Invalid as error:
            refusal = error
            sign_in_steps.record_failure(ctx, user, refusal.code)
        else:
            throttle.refund(ctx.uow, runtime.vault, *buckets)
            new_codes = recovery_codes.replace(ctx.uow, runtime.vault, user.id) if pending.step is Step.ENROL else []
            return sign_in_steps.with_second_factor(ctx, pending, method, new_codes)
    raise refusal


def new_browser_secret(ctx: Context) -> str:
    """After a change of credentials, so that a copy of the caller's cookie stops working."""
    secret = secrets.new_secret(secrets.SecretKind.BROWSER)
    ctx.uow.update(SignIn, SignIn.id == ctx.caller.sign_in_id, browser_digest=secrets.digest(secret))
    return secret
