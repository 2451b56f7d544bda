"""Ends sign-ins, with their codes and refresh tokens, and tells the applications that they reached."""

from collections.abc import Sequence

from sqlalchemy import select, true

from idp.access.permissions import Can
from idp.applications.models import Authorization, Client
from idp.authn import sign_ins
from idp.authn.models import Link, SignIn
from idp.core.errors import missing
from idp.directory.models import User
from idp.events.types import Event
from idp.services import confinement, principals
from idp.services.context import Change, Context
from idp.storage.expressions import among
from idp.storage.paging import Page, PageRequest, paginate
from idp.storage.unit_of_work import Condition

BACKCHANNEL_LOGOUT = "backchannel_logout"


def list_sign_ins(ctx: Context, user_id: str, page: PageRequest) -> Page[SignIn]:
    user = principals.known(ctx, User, user_id)
    if not ctx.is_caller(user.id):
        principals.managed(ctx, User, user_id, Can.READ_USERS)
    statement = select(SignIn).where(SignIn.user_id == user.id, sign_ins.unexpired(ctx.uow, ctx.tenant))
    if ctx.is_caller(user.id) and confinement.is_confined(ctx):
        statement = statement.where(SignIn.id == (ctx.caller.sign_in_id or ""))
    return paginate(ctx.uow, statement, page, SignIn.id, search=[SignIn.user_agent, SignIn.ip_address])


def sign_out(ctx: Change, user_id: str, sign_in_id: str | None = None) -> None:
    """Ends one of a user's sign-ins, or all of them."""
    user = principals.known(ctx, User, user_id)
    if not ctx.is_caller(user.id):
        principals.managed(ctx, User, user_id, Can.WRITE_USERS)
    elif sign_in_id is None or sign_in_id != ctx.caller.sign_in_id:
        confinement.require_owner(ctx)
    if sign_in_id is None:
        end_all(ctx, user, "signed_out")
    elif not end(ctx, (SignIn.user_id == user.id) & (SignIn.id == sign_in_id), "signed_out"):
        raise missing("sign-in")


def sign_out_everyone(ctx: Change) -> None:
    ctx.authority.require_tenant_admin("sign everyone out")
    end(ctx, true(), "everyone_signed_out")


def end_without_mfa(ctx: Change) -> None:
    weak = [id for id, amr in ctx.uow.execute(select(SignIn.id, SignIn.amr)) if sign_ins.MFA not in amr]
    end(ctx, among(SignIn.id, weak), "mfa_required")


def end_all(ctx: Change, user: User, reason: str, *, keep: str | None = None) -> None:
    """Also voids the user's links, and any sign-in that is still under way. `keep` is a sign-in to spare."""
    ctx.uow.update(User, User.id == user.id, credential_epoch=User.credential_epoch + 1)
    ctx.uow.delete(Link, Link.user_id == user.id)
    end(ctx, (SignIn.user_id == user.id) & (SignIn.id != (keep or "")), reason)
    if keep:
        ctx.uow.update(SignIn, SignIn.id == keep, credential_epoch=user.credential_epoch)


def end(ctx: Change, condition: Condition, reason: str) -> int:
    # Locked, so that no application can be added to one of them unnoticed.
    ended: Sequence[SignIn] = ctx.uow.all(select(SignIn).where(condition).with_for_update())
    if not ended:
        return 0
    user_ids = {each.id: each.user_id for each in ended}
    for sign_in_id, client_id in ctx.uow.execute(
        select(Authorization.sign_in_id, Client.id)
        .where(among(Authorization.sign_in_id, user_ids), Authorization.code_used)
        .where(Client.id == Authorization.client_id, Client.backchannel_logout_uri.is_not(None))
        .distinct()
    ).all():
        ctx.send_later(BACKCHANNEL_LOGOUT, {"client_id": client_id, "sid": sign_in_id, "sub": user_ids[sign_in_id]})
    ctx.uow.delete(SignIn, among(SignIn.id, user_ids))
    ctx.revoke("sid", user_ids)
    users = {user.id: user for user in ctx.uow.find_all(User, among(User.id, user_ids.values()))}
    for sign_in_id, user_id in user_ids.items():
        ctx.record(Event.SIGN_IN_ENDED, users[user_id], after={"signInId": sign_in_id, "reason": reason})
    return len(ended)
