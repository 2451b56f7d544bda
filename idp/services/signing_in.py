"""Signing in, step by step: a first factor, then a second. Every way in ends here.

None of this takes the tenant's change number. A sign-in carries the user's credential epoch instead, so
one that was under way when the user was disabled or reset cannot finish.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from datetime import timedelta
from enum import Enum

from sqlalchemy import select

from idp.access.subjects import Limits
from idp.authn import factors, passwords, recovery_codes, throttle
from idp.authn.models import PendingSignIn, Proof, SignIn
from idp.authn.sign_ins import MFA, OWN_FACTORS, PASSWORD
from idp.connections.sso import ProviderSession
from idp.core import secrets
from idp.core.errors import Invalid, Unauthenticated
from idp.core.text import is_address
from idp.directory import accounts, tree
from idp.directory.models import User
from idp.events.audit import Party
from idp.events.types import Event
from idp.services import confinement, sso_routing
from idp.services.callers import Caller, party_of
from idp.services.context import Context
from idp.services.runtime import Runtime
from idp.services.transactions import reading, recording
from idp.tenants.registry import Tenant

_TIME_TO_FINISH = timedelta(minutes=15)


class CannotEnrol(Unauthenticated):
    """Whoever set up the first factor of such an account could then lift the fence with it."""

    def __init__(self) -> None:
        super().__init__("Your account needs a second factor. Sign in with a password once, and set one up.")


class Step(Enum):
    VERIFY = "verify"
    ENROL = "enrol"
    DONE = "done"


@dataclass(frozen=True)
class Evidence:
    """What has been shown so far. The last three are for SSO: see `authn.models.Proof`."""

    user_id: str
    credential_epoch: int
    amr: tuple[str, ...]
    connection_id: str | None = None
    tenant_roles: bool = True
    fence_id: str | None = None


@dataclass(frozen=True)
class Progress:
    step: Step
    #: For the browser's cookie. It is new at every step.
    secret: str = field(repr=False)
    #: The id of the sign-in, or of the pending one.
    proof_id: str
    recovery_codes: list[str] = field(default_factory=list, repr=False)
    #: An earlier sign-in of this browser that the new one doesn't continue, and that should now be ended.
    replaces: str | None = None


@dataclass(frozen=True)
class Pending:
    row: PendingSignIn
    user: User
    step: Step


def with_password(
    runtime: Runtime, tenant: Tenant, caller: Caller, address: str, password: str, organization: str | None
) -> Progress:
    """Looks the same, and takes as long, whether or not there is such an account."""
    with reading(runtime, tenant, caller) as ctx:
        candidates = [
            (user, passwords.stored_hash(ctx.uow, user.id if user else ""))
            for user in accounts_at(ctx, address, organization)
        ]
    buckets = (throttle.for_password(address), throttle.for_network(caller.origin.ip_address))
    with passwords.hashing_slots:
        with recording(runtime, tenant, caller) as ctx:
            throttle.charge(ctx.uow, runtime.vault, *buckets)
        matches = [user for user, stored in candidates if passwords.verify(stored, password) and user]
        with recording(runtime, tenant, caller) as ctx:
            active = [user for user in matches if user.active]
            if user := next((user for user in active if not sso_routing.closes_password(ctx, user)), None):
                # Or whoever made the second account could guess at the first for free.
                if user is candidates[0][0] or not all(tried for tried, _ in candidates):
                    throttle.refund(ctx.uow, runtime.vault, *buckets)
                return proceed(ctx, Evidence(user.id, user.credential_epoch, (PASSWORD,)))
            known = next(iter(matches or [user for user, _ in candidates if user]), None)
            reason = "sso_enforced" if active else "disabled" if matches else "wrong_password"
            record_failure(ctx, known or address, reason if known else "unknown_account")
    raise Invalid("The address or the password is wrong.", field="password")


def accounts_at(ctx: Context, address: str, organization: str | None) -> list[User | None]:
    """Whom an address may mean: its claimant, and with an organization named, that one's own account.

    An organization chooses its own account's password, so that account never shares a try with a stranger's.
    """
    claimant = accounts.claimant(ctx.uow, address)
    named = tree.find_organization(ctx.uow, organization) if organization else None
    own = next(iter(accounts.unclaimed(ctx.uow, address, named.id if named else ctx.tenant.id)), None)
    if named is None:
        return [claimant or own]
    is_a_stranger = own and claimant and not accounts.is_member(ctx.uow, named.id, claimant.id)
    return [None if is_a_stranger else claimant, own]


def proceed(ctx: Context, evidence: Evidence, *, needs_factor: bool = True) -> Progress:
    """Goes on from a first factor that the caller has checked."""
    user = lock_user(ctx, evidence)
    step = _next_step(ctx, user) if needs_factor and MFA not in evidence.amr else Step.DONE
    if step is Step.DONE:
        return _finish(ctx, user, evidence)
    if step is Step.ENROL:
        _check_may_enrol(ctx, user, evidence)
    return _wait_for_factor(ctx, step, evidence)


def after_link(ctx: Context, user: User, *, is_recovery: bool = False) -> Progress:
    """For someone who has just chosen their password. Only a recovery gets past enforced SSO, and that is recorded."""
    if sso_routing.closes_password(ctx, user):
        if not is_recovery:
            raise _start_again()
        ctx.record(Event.TENANT_RECOVERED, user, actor=party_of(user), after={"bypassed": "sso_enforced"})
    return proceed(ctx, Evidence(user.id, user.credential_epoch, (PASSWORD,)))


def may_step_up(ctx: Context, sign_in: SignIn) -> bool:
    """Is there a factor of the account's own that this sign-in has yet to show?"""
    is_due = sign_in.fence_id is not None or OWN_FACTORS.isdisjoint(sign_in.amr)
    return is_due and factors.has_factor(ctx.uow, sign_in.user_id)


def step_up(ctx: Context, sign_in: SignIn) -> Progress:
    """Asks for that factor. The sign-in stays as it is until then."""
    progress = _wait_for_factor(ctx, Step.VERIFY, _evidence(sign_in))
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
        raise _start_again()
    user = ctx.uow.find(User, User.id == row.user_id, User.active, User.credential_epoch == row.credential_epoch)
    if user is None:
        raise _start_again()
    if factors.has_factor(ctx.uow, user.id):
        return Pending(row, user, Step.VERIFY)
    _check_may_enrol(ctx, user, _evidence(row))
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
        user = lock_user(ctx, _evidence(row))
        pending = find_pending(ctx, secret)
        try:
            method = check(ctx, pending)
        except Invalid as error:
            refusal = error
            record_failure(ctx, user, refusal.code)
        else:
            throttle.refund(ctx.uow, runtime.vault, *buckets)
            new_codes = recovery_codes.replace(ctx.uow, runtime.vault, user.id) if pending.step is Step.ENROL else []
            return with_second_factor(ctx, pending, method, new_codes)
    raise refusal


def with_second_factor(ctx: Context, pending: Pending, method: str, new_codes: list[str]) -> Progress:
    """Finishes once the caller has checked the account's own second factor, which lifts any fence."""
    if session := ctx.uow.find(ProviderSession, ProviderSession.pending_id == pending.row.id):
        ctx.uow.update(ProviderSession, ProviderSession.id == session.id, pending_id=None)
    if not ctx.uow.delete(PendingSignIn, PendingSignIn.id == pending.row.id):
        raise _start_again()
    shown = _evidence(pending.row)
    evidence = replace(shown, amr=tuple(dict.fromkeys((*shown.amr, method, MFA))))
    if pending.step is Step.VERIFY:
        evidence = replace(evidence, fence_id=None)
    progress = _finish(ctx, pending.user, evidence)
    if session:
        session.sign_in_id = progress.proof_id
    return replace(progress, recovery_codes=new_codes)


def new_browser_secret(ctx: Context) -> str:
    """After a change of credentials, so that a copy of the caller's cookie stops working."""
    secret = secrets.new_secret(secrets.SecretKind.BROWSER)
    ctx.uow.update(SignIn, SignIn.id == ctx.caller.sign_in_id, browser_digest=secrets.digest(secret))
    return secret


def record_failure(ctx: Context, who: User | str, reason: str) -> None:
    # People type their password into the wrong field, so only what looks like an address is kept.
    target = who if isinstance(who, User) else Party("address", None, who if is_address(who) else "(not an address)")
    ctx.record(Event.SIGN_IN_FAILED, target, after={"reason": reason})


def lock_user(ctx: Context, evidence: Evidence) -> User:
    """A disabling or a reset either came first and fails this, or waits and then ends the new sign-in."""
    unchanged = (User.id == evidence.user_id, User.credential_epoch == evidence.credential_epoch)
    if not ctx.uow.update(User, *unchanged, credential_epoch=User.credential_epoch):
        raise _start_again()
    user = ctx.uow.get(User, evidence.user_id, "user")
    if not user.active:
        raise _start_again()
    return user


def _wait_for_factor(ctx: Context, step: Step, evidence: Evidence) -> Progress:
    secret = secrets.new_secret(secrets.SecretKind.BROWSER)
    pending = ctx.uow.add(PendingSignIn(**_columns(evidence, secret), expires_at=ctx.now + _TIME_TO_FINISH))
    return Progress(step, secret, pending.id)


def _check_may_enrol(ctx: Context, user: User, evidence: Evidence) -> None:
    if confinement.confines(ctx, Limits(tenant_roles=evidence.tenant_roles, fence_id=evidence.fence_id), user):
        raise CannotEnrol


def _next_step(ctx: Context, user: User) -> Step:
    if factors.has_factor(ctx.uow, user.id):
        return Step.VERIFY
    return Step.ENROL if ctx.tenant.settings.mfa_policy == "required" else Step.DONE


def _finish(ctx: Context, user: User, evidence: Evidence) -> Progress:
    secret, origin = secrets.new_secret(secrets.SecretKind.BROWSER), ctx.caller.origin
    values = _columns(evidence, secret) | {
        "authenticated_at": ctx.now,
        "provider_checked_at": None,
        "last_seen_at": ctx.now,
        "ip_address": origin.ip_address,
        "user_agent": origin.user_agent,
    }
    earlier = ctx.caller.sign_in_id
    # Proving oneself again continues the same sign-in, so that applications keep their tokens.
    same = (SignIn.user_id == user.id, SignIn.connection_id == evidence.connection_id)
    continued = earlier is not None and ctx.uow.update(SignIn, SignIn.id == earlier, *same, **values) == 1
    sign_in_id = earlier if earlier and continued else ctx.uow.add(SignIn(**values)).id
    user.last_login_at = ctx.now
    through = {"connectionId": evidence.connection_id} if evidence.connection_id else {}
    after = {"signInId": sign_in_id, "amr": evidence.amr, **through}
    ctx.record(Event.SIGN_IN_SUCCEEDED, user, actor=party_of(user), after=after)
    return Progress(Step.DONE, secret, sign_in_id, replaces=None if continued else earlier)


def _columns(evidence: Evidence, secret: str) -> dict[str, object]:
    return asdict(evidence) | {"amr": list(evidence.amr), "browser_digest": secrets.digest(secret)}


def _evidence(row: Proof) -> Evidence:
    return Evidence(
        row.user_id, row.credential_epoch, tuple(row.amr), row.connection_id, row.tenant_roles, row.fence_id
    )


def _start_again() -> Unauthenticated:
    return Unauthenticated("This sign-in can't be finished. Please start again.", code="start_again")
