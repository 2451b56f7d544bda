"""Whose account is it? A customer's directory or identity provider can assert any address.

`speaker` is the home of the directory or connection: an organization, or the tenant. An address decides
only the first match. After that the caller keeps its own link, and never asks by address again.
"""

from collections.abc import Callable

from idp.core.text import fold
from idp.directory import accounts
from idp.directory.models import DoubtedAddress, User
from idp.directory.places import Place
from idp.services import guards, lifecycle
from idp.services.context import Change, Context


def vouches(ctx: Context, speaker: Place, address: str) -> bool:
    return speaker.parent is None or accounts.owns_domain(ctx.uow, speaker.id, address)


def find_or_create(
    ctx: Change, speaker: Place, address: str | None, name: str, *, is_linked: Callable[[User], bool], **more: object
) -> tuple[User, bool]:
    """Returns the account, and whether it is new. Making an existing one a member is left to the caller.

    `is_linked` says whether this directory or connection already knows an account as someone else.
    """
    vouched = address is not None and vouches(ctx, speaker, address)
    if address is not None:
        claimant = accounts.claimant(ctx.uow, address) if vouched else None
        own = accounts.unclaimed(ctx.uow, address, speaker.id) if speaker.is_organization else []
        for user in filter(None, (claimant, *own)):
            if not is_linked(user) and not (speaker.is_organization and guards.has_tenant_role(ctx, user)):
                return user, False
    return lifecycle.create_user(ctx, speaker, address, name, vouched=vouched, **more), True


def create_doubted(ctx: Change, speaker: Place, address: str, name: str, **more: object) -> User:
    """For an address that the speaker says it hasn't verified. That matches no account, and claims nothing."""
    user = lifecycle.create_user(ctx, speaker, address, name, vouched=False, **more)
    ctx.uow.add(DoubtedAddress(user_id=user.id, email_key=user.email_key))
    return user


def is_doubted(ctx: Context, user: User) -> bool:
    return not user.email_verified and ctx.uow.exists(User, User.id == user.id, accounts.DOUBTED)


def manages(speaker: Place, user: User) -> bool:
    """If not, the account's home is elsewhere, and the speaker changes only the membership."""
    return speaker.parent is None or user.home_id == speaker.id


def may_take_over(ctx: Context, speaker: Place, user: User) -> bool:
    """May it set the password or the address? Not once the account holds something outside its subtree."""
    return manages(speaker, user) and all(speaker.contains(each.scope) for each in guards.holdings_of(ctx, user))


def change_address(ctx: Change, speaker: Place, user: User, address: str | None) -> None:
    """For a speaker that `may_take_over`. A changed address starts again, and so does one that was doubted."""
    was_doubted = is_doubted(ctx, user)
    if was_doubted:
        ctx.uow.delete(DoubtedAddress, DoubtedAddress.user_id == user.id)
    elif address == user.email:
        return
    is_same = address is not None and fold(address) == user.email_key and not was_doubted
    vouched = user.email_verified if is_same else address is not None and vouches(ctx, speaker, address)
    lifecycle.change_address(ctx, user, address, vouched=vouched)
