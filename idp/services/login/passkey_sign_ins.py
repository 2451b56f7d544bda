"""Signing in with a passkey: alone, as the second factor, or by making one for an account that has no factor yet."""

from idp.authn import ceremonies, passkeys, passwords, relying_party, throttle
from idp.authn.ceremonies import Assertion, Options
from idp.authn.models import Passkey
from idp.authn.sign_ins import MFA
from idp.core.errors import Invalid
from idp.events.audit import Party
from idp.events.types import Event
from idp.identities.models import User
from idp.services.kernel.callers import Caller
from idp.services.kernel.context import Context
from idp.services.kernel.runtime import Runtime
from idp.services.kernel.transactions import recording
from idp.services.login import password_sign_ins, sign_in_rules, signing_in
from idp.services.login.evidence import Evidence, Pending, Progress, Shown, Step
from idp.services.login.unchecked import passkey_enrolment, sign_in_steps
from idp.tenants.registry import Tenant

#: From one network address in a throttle's window. Each view of the sign-in page may ask for one.
_MOST_CHALLENGES = 3000
_UNKNOWN = Party("passkey", None, "(an unknown passkey)")


def ask_anyone(ctx: Context, browser_secret: str) -> Options:
    """Names no account, so it can reveal none."""
    party, network = relying_party.of(ctx.runtime.config), throttle.for_network(ctx.caller.origin.ip_address)
    throttle.charge(ctx.uow, ctx.runtime.vault, throttle.Bucket(f"challenges {network.name}", _MOST_CHALLENGES))
    return ceremonies.request_options(party, passkeys.new_challenge(ctx.uow, _alone_in(browser_secret)), [])


def alone(
    runtime: Runtime, tenant: Tenant, caller: Caller, browser_secret: str, answer: str, organization: str | None
) -> Progress:
    """The passkey is one factor, and the PIN or the fingerprint that unlocked it is the other."""
    party, assertion = relying_party.of(runtime.config), ceremonies.read_assertion(answer)
    bucket = throttle.for_network(caller.origin.ip_address)
    with recording(runtime, tenant, caller) as ctx:
        throttle.charge(ctx.uow, runtime.vault, bucket)
        found = passkeys.find(ctx.uow, assertion)
        owner = ctx.uow.find(User, User.id == found.user_id) if found else None
        try:
            passkey = passkeys.verify(ctx.uow, party, _alone_in(browser_secret), assertion, found)
            progress = sign_in_steps.proceed(ctx, _as_evidence(ctx, passkey, assertion, owner, organization))
        except Invalid as error:
            # A disabled account's passkey gets the words that an unknown one does.
            refusal = ceremonies.not_accepted(error.code) if owner and not owner.active else error
            ctx.record(Event.SIGN_IN_FAILED, owner or _UNKNOWN, after={"reason": refusal.code})
        else:
            throttle.refund(ctx.uow, runtime.vault, bucket)
            return progress
    raise refusal


def ask_pending(ctx: Context, secret: str) -> Options:
    party, pending = relying_party.of(ctx.runtime.config), signing_in.find_pending(ctx, secret)
    own = passkeys.of_user(ctx.uow, pending.user.id)
    if not own:
        raise Invalid("Your account has no passkey.", code="no_passkey")
    challenge = passkey_enrolment.challenge_for(ctx, pending.user, _second_step_of(pending))
    return ceremonies.request_options(party, challenge, own)


def as_second_factor(runtime: Runtime, tenant: Tenant, caller: Caller, secret: str, answer: str) -> Progress:
    party, assertion = relying_party.of(runtime.config), ceremonies.read_assertion(answer)

    def check(ctx: Context, pending: Pending) -> Shown:
        found = passkeys.find(ctx.uow, assertion)
        own = found if found and found.user_id == pending.user.id else None
        passkey = passkeys.verify(ctx.uow, party, _second_step_of(pending), assertion, own)
        passkeys.note_use(ctx.uow, passkey, assertion)
        if passkeys.may_stand_alone(assertion, pending.row):
            passkey.second_step_only = False
        return Shown(passkeys.method_of(assertion), passkey.id)

    return signing_in.with_factor(runtime, tenant, caller, secret, check)


def offer_first(ctx: Context, secret: str) -> Options:
    pending = _enrolling(signing_in.find_pending(ctx, secret))
    return passkey_enrolment.offer(ctx, pending.user, pending.row)


def enrol_first(runtime: Runtime, tenant: Tenant, caller: Caller, secret: str, answer: str, name: str) -> Progress:
    registration = ceremonies.read_registration(relying_party.of(runtime.config), answer)

    def check(ctx: Context, pending: Pending) -> Shown:
        passkey = passkey_enrolment.add(ctx, _enrolling(pending).user, pending.row, registration, name)
        return Shown(passkeys.method_of(registration), passkey.id)

    return signing_in.with_factor(runtime, tenant, caller, secret, check)


def _as_evidence(
    ctx: Context, passkey: Passkey, assertion: Assertion, user: User | None, organization: str | None
) -> Evidence:
    if user is None or assertion.user_handle is None:  # WebAuthn §7.2, step 6
        raise ceremonies.not_accepted("wrong_passkey")
    evidence = Evidence(user.id, user.credential_epoch, (passkeys.method_of(assertion), MFA), factor_id=passkey.id)
    sign_in_rules.check(ctx, evidence)  # already here, so that a passkey which is refused doesn't count as used
    _check_password_would_do(ctx, user, organization)
    if passkey.second_step_only or not assertion.verified_user:
        raise Invalid(
            "This passkey works only as a second step. Enter your address and your password first.",
            code="second_step_only",
        )
    sign_in_steps.lock_user(ctx, evidence)
    passkeys.note_use(ctx.uow, passkey, assertion)
    return evidence


def _check_password_would_do(ctx: Context, user: User, organization: str | None) -> None:
    """Alone, a passkey stands in for the password. It opens no way around a provider for those who have none."""
    by_provider = "Your organization signs you in. Enter your address, or use its single sign-on."
    if passwords.stored_hash(ctx.uow, user.id) is None:
        raise Invalid(by_provider, code="sso_only")
    if user not in password_sign_ins.accounts_at(ctx, user.email or "", organization):
        raise Invalid("Your account signs in only by your organization's own link.", code="organization_not_named")


def _enrolling(pending: Pending) -> Pending:
    """Once there is a factor, a password is not enough to add another."""
    if pending.step is not Step.ENROL:
        raise Invalid("Your account has a second factor by now. Use that one.", code="already_enrolled")
    return pending


def _alone_in(browser_secret: str) -> str:
    return f"alone {browser_secret}"


def _second_step_of(pending: Pending) -> str:
    return f"second step {pending.row.id}"
