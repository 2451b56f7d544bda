"""The owner of an account confirms that it is theirs alone, by a mailed link and one of its factors, if it has any."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta

from idp.authn import factors, links, passkeys, passwords, throttle
from idp.authn.links import Purpose
from idp.authn.models import SignIn
from idp.authn.passwords import NewPassword
from idp.authn.sign_ins import MFA, OTP, PASSWORD
from idp.core.errors import Conflict, Invalid
from idp.federation.sso import ConnectionUser
from idp.identities.models import User
from idp.services.kernel.callers import Caller
from idp.services.kernel.context import Change, Context
from idp.services.kernel.runtime import Runtime
from idp.services.kernel.transactions import changing, recording
from idp.services.login.evidence import Evidence, Progress
from idp.services.login.unchecked import codes, confirming, sign_in_steps
from idp.services.rules import keyholders, sso_routing
from idp.tenants.registry import Tenant

#: A factor that a browser showed this recently counts as just used. The mail takes some time to arrive.
_JUST_USED = timedelta(hours=1)


@dataclass(frozen=True)
class Status:
    has_keyholder: bool
    #: True if this sign-in leaves something out until then.
    is_blocked: bool
    by_mail: bool


@dataclass(frozen=True)
class Confirmation:
    """What the link's page has to ask for."""

    user: User
    #: This browser's, if it is signed in to the account.
    sign_in: SignIn | None
    asks_for_password: bool
    asks_for_code: bool
    has_passkey: bool
    #: The factor that this browser has just used.
    factor_id: str | None


def status(ctx: Context) -> Status:
    user = ctx.uow.get(User, ctx.caller.id or "", "user")
    has_keyholder = any(each.has_way_in for each in keyholders.of(ctx, user))
    return Status(has_keyholder, bool(ctx.caller.limits.unconfirmed), keyholders.may_confirm_by_mail(ctx, user))


def ask_for_link(ctx: Context) -> None:
    user = ctx.uow.get(User, ctx.caller.id or "", "user")
    if not keyholders.may_confirm_by_mail(ctx, user):
        raise Conflict("This account can't be confirmed by mail, or has no need to be.")
    throttle.charge(ctx.uow, ctx.runtime.vault, throttle.for_mail(user.email or ""))
    confirming.mail_link(ctx, user)


def by_link(ctx: Context, secret: str) -> Confirmation:
    link = links.find(ctx.uow, secret, Purpose.CONFIRM_ACCOUNT)
    user = ctx.uow.find(User, User.id == link.user_id, User.active)
    if user is None or not keyholders.may_confirm_by_mail(ctx, user):
        raise links.dead_link()
    return needed_for(ctx, user)


def needed_for(ctx: Context, user: User) -> Confirmation:
    sign_in = ctx.uow.find(SignIn, SignIn.id == (ctx.caller.sign_in_id or ""), SignIn.user_id == user.id)
    factor_id = sign_in.factor_id if sign_in and ctx.now - sign_in.authenticated_at < _JUST_USED else None
    comes_by_sso = ctx.uow.exists(ConnectionUser, ConnectionUser.user_id == user.id)
    wants_password = passwords.stored_hash(ctx.uow, user.id) is not None or not comes_by_sso
    return Confirmation(
        user,
        sign_in,
        asks_for_password=wants_password and not sso_routing.closes_password(ctx, user),
        asks_for_code=factor_id is None and factors.has_factor(ctx.uow, user.id),
        has_passkey=bool(passkeys.of_user(ctx.uow, user.id)),
        factor_id=factor_id,
    )


def confirm(
    runtime: Runtime, tenant: Tenant, caller: Caller, secret: str, *, password: NewPassword | None, code: str
) -> tuple[User, Progress | None]:
    with confirmed(runtime, tenant, caller, lambda ctx: by_link(ctx, secret), password, code) as (_, user, progress):
        return user, progress


@contextmanager
def confirmed(
    runtime: Runtime,
    tenant: Tenant,
    caller: Caller,
    open_link: Callable[[Context], Confirmation],
    password: NewPassword | None,
    code: str,
) -> Iterator[tuple[Change, User, Progress | None]]:
    """The block runs in the confirming transaction. `open_link` checks a link that was mailed to the account.

    A browser that wasn't signed in is signed in with the new password.
    """
    earlier, factor_id = _check_answers(runtime, tenant, caller, open_link, password, code)
    with changing(runtime, tenant, caller) as ctx:
        needed = open_link(ctx)
        user, progress = needed.user, None
        sign_in_steps.lock_user(ctx, Evidence(user.id, earlier.user.credential_epoch, ()))
        if factor_id is None and factors.has_factor(ctx.uow, user.id):
            raise sign_in_steps.start_again()
        confirming.by_mail(ctx, user, sign_in=needed.sign_in, factor_id=factor_id)
        keeps_factor = factors.has_factor(ctx.uow, user.id)
        if needed.sign_in and keeps_factor:
            needed.sign_in.confined_to = None  # it has shown the owner's own factor
        if needed.asks_for_password and password:
            passwords.store(ctx.uow, user.id, password)
            if needed.sign_in is None:
                amr = (PASSWORD, OTP, MFA) if keeps_factor else (PASSWORD,)
                progress = sign_in_steps.proceed(
                    ctx, Evidence(user.id, user.credential_epoch, amr, factor_id=factor_id)
                )
        yield ctx, user, progress


def _check_answers(
    runtime: Runtime,
    tenant: Tenant,
    caller: Caller,
    open_link: Callable[[Context], Confirmation],
    password: NewPassword | None,
    code: str,
) -> tuple[Confirmation, str | None]:
    """In a transaction of its own, so that a wrong code counts even though nothing is confirmed."""
    with recording(runtime, tenant, caller) as ctx:
        needed = open_link(ctx)
        if needed.asks_for_password:
            if password is None:
                raise Invalid("Choose a password.", field="password")
            passwords.check_policy(password, ctx.tenant)
        if not needed.asks_for_code:
            return needed, needed.factor_id
        buckets = (throttle.for_codes(needed.user.id), throttle.for_network(caller.origin.ip_address))
        throttle.charge(ctx.uow, runtime.vault, *buckets)
        if factor_id := codes.spend(ctx, needed.user, code):
            throttle.refund(ctx.uow, runtime.vault, *buckets)
            return needed, factor_id
        sign_in_steps.record_failure(ctx, needed.user, "wrong_code")
    raise codes.wrong()
