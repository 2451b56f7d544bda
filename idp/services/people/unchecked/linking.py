"""Whose account is it? A customer's directory or identity provider can assert any address.

`source_home` is the home of the directory or connection: an organization, or the tenant. An address decides
only the first match. After that the caller keeps its own link, and never asks by address again.
"""

from collections.abc import Callable

from idp.core.text import fold
from idp.identities import accounts
from idp.identities.models import SelfAssertedAddress, User
from idp.identities.places import Place
from idp.services.kernel.context import Change, Context
from idp.services.people.unchecked import lifecycle
from idp.services.rules import guards


def vouches(ctx: Context, source_home: Place, address: str) -> bool:
    return source_home.parent is None or accounts.owns_domain(ctx.uow, source_home.id, address)


def find_or_create(
    ctx: Change,
    source_home: Place,
    address: str | None,
    name: str,
    *,
    is_linked: Callable[[User], bool],
    **more: object,
) -> tuple[User, bool]:
    """Returns the account, and whether it is new. Making an existing one a member is left to the caller.

    `is_linked` says whether this directory or connection already knows an account as someone else.
    """
    vouched = address is not None and vouches(ctx, source_home, address)
    if address is not None:
        claimant = accounts.claimant(ctx.uow, address) if vouched else None
        own = accounts.unclaimed(ctx.uow, address, source_home.id) if source_home.is_organization else []
        for user in filter(None, (claimant, *own)):
            if not is_linked(user) and not (source_home.is_organization and guards.has_tenant_role(ctx, user)):
                return user, False
    return lifecycle.create_user(ctx, source_home, address, name, vouched=vouched, **more), True


def create_self_asserted(ctx: Change, source_home: Place, address: str, name: str, **more: object) -> User:
    """For an address that the source says it hasn't verified. That matches no account, and claims nothing."""
    user = lifecycle.create_user(ctx, source_home, address, name, vouched=False, **more)
    ctx.uow.add(SelfAssertedAddress(user_id=user.id, email_key=user.email_key))
    return user


def is_self_asserted(ctx: Context, user: User) -> bool:
    return not user.email_verified and ctx.uow.exists(User, User.id == user.id, accounts.SELF_ASSERTED)


def manages(source_home: Place, user: User) -> bool:
    """If not, the account's home is elsewhere, and the source changes only the membership."""
    return source_home.parent is None or user.home_id == source_home.id


def may_take_over(ctx: Context, source_home: Place, user: User) -> bool:
    """May it set the password or the address? Not once the account holds something outside its subtree."""
    return manages(source_home, user) and all(
        source_home.contains(each.scope) for each in guards.holdings_of(ctx, user)
    )


def change_address(ctx: Change, source_home: Place, user: User, address: str | None) -> None:
    """For a source that `may_take_over`. A changed address starts again, and so does one that was self-asserted."""
    was_self_asserted = is_self_asserted(ctx, user)
    if was_self_asserted:
        ctx.uow.delete(SelfAssertedAddress, SelfAssertedAddress.user_id == user.id)
    elif address == user.email:
        return
    is_same = address is not None and fold(address) == user.email_key and not was_self_asserted
    vouched = user.email_verified if is_same else address is not None and vouches(ctx, source_home, address)
    lifecycle.change_address(ctx, user, address, vouched=vouched)
