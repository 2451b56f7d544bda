"""A user's passkeys, as they and their admins manage them. Only the user can add one."""

from sqlalchemy import select

from idp.access.permissions import Can
from idp.authn import factors, passkeys, recovery_codes
from idp.authn.ceremonies import Options, Registration
from idp.authn.models import Passkey
from idp.core.errors import missing
from idp.core.unset import UNSET, Unset
from idp.events.types import Event
from idp.identities.models import User
from idp.services.kernel.context import Change, Context
from idp.services.kernel.edits import edit
from idp.services.login import own_account
from idp.services.login.evidence import Shown
from idp.services.login.unchecked import passkey_enrolment
from idp.services.rules import confinement, guards, principals
from idp.services.rules.unchecked import sign_in_endings
from idp.storage.paging import Page, PageRequest, paginate


def list_passkeys(ctx: Context, user_id: str, page: PageRequest) -> Page[Passkey]:
    user = _own_or_managed(ctx, user_id, Can.READ_USERS)
    return paginate(ctx.uow, select(Passkey).where(Passkey.user_id == user.id), page, Passkey.id, search=[Passkey.name])


def may_list(ctx: Context, user: User) -> bool:
    if ctx.is_caller(user.id):
        return not confinement.is_confined(ctx)
    return principals.is_managed(ctx, user, Can.READ_USERS)


def get(ctx: Context, user_id: str, passkey_id: str) -> Passkey:
    return _passkey_of(ctx, _own_or_managed(ctx, user_id, Can.READ_USERS), passkey_id)


def rename(ctx: Change, user_id: str, passkey_id: str, name: str | Unset = UNSET) -> Passkey:
    user = _own_or_managed(ctx, user_id, Can.WRITE_USERS)
    if not ctx.is_caller(user.id):
        guards.check_overruling(ctx, user)  # people go by the name when they choose which to remove
    passkey = _passkey_of(ctx, user, passkey_id)
    before = passkey_enrolment.details(passkey)
    if edit(ctx, passkey, name=name):
        ctx.record(Event.USER_PASSKEY_RENAMED, user, before=before, after=passkey_enrolment.details(passkey))
    return passkey


def remove(ctx: Change, user_id: str, passkey_id: str) -> None:
    """Takes what an MFA reset takes, even for one's own: a key or a token is no proof of a recent sign-in."""
    user = principals.managed(ctx, User, user_id, Can.RESET_MFA)
    guards.check_overruling(ctx, user)
    passkey = _passkey_of(ctx, user, passkey_id)
    sign_in_endings.end_all(ctx, user, "mfa_changed")
    _drop(ctx, user, passkey)
    if not factors.has_factor(ctx.uow, user.id):
        factors.clear(ctx.uow, user.id)
        ctx.record(Event.USER_MFA_RESET, user)


def offer_own(ctx: Context) -> Options:
    sign_in = own_account.own_factor_shown(ctx)
    return passkey_enrolment.offer(ctx, own_account.me(ctx), sign_in)


def add_own(ctx: Change, registration: Registration, name: str) -> list[str]:
    """Signs out every other browser. Returns recovery codes if this is the account's first factor."""
    user, sign_in = own_account.me(ctx), own_account.begin_factor_change(ctx)
    is_first = not factors.has_factor(ctx.uow, user.id)
    passkey = passkey_enrolment.add(ctx, user, sign_in, registration, name)
    own_account.note_new_factor(ctx, sign_in, Shown(passkeys.method_of(registration), passkey.id))
    return recovery_codes.replace(ctx.uow, ctx.runtime.vault, user.id) if is_first else []


def remove_own(ctx: Change, passkey_id: str) -> None:
    """Signs out every other browser, since any of them may have come by this passkey."""
    user, sign_in = own_account.me(ctx), own_account.begin_factor_change(ctx)
    _drop(ctx, user, _passkey_of(ctx, user, passkey_id))
    own_account.after_removal(ctx, user, sign_in)


def _drop(ctx: Change, user: User, passkey: Passkey) -> None:
    ctx.record(Event.USER_PASSKEY_REMOVED, user, before=passkey_enrolment.details(passkey))
    ctx.uow.remove(passkey)


def _own_or_managed(ctx: Context, user_id: str, permission: str) -> User:
    user = principals.known(ctx, User, user_id)
    if not ctx.is_caller(user.id):
        return principals.managed(ctx, User, user_id, permission)
    confinement.require_owner(ctx)
    is_narrowed = ctx.caller.limits.permissions is not None
    return principals.managed(ctx, User, user_id, permission) if is_narrowed else user


def _passkey_of(ctx: Context, user: User, passkey_id: str) -> Passkey:
    passkey = ctx.uow.get(Passkey, passkey_id, "passkey")
    if passkey.user_id != user.id:
        raise missing("passkey")
    return passkey
