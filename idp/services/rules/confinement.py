"""An organization's provider can assert any address, so its sign-in may not be the account's owner.

Where the account is more than that organization's own, such a sign-in is confined: it acts inside the
organization, and leaves the account itself alone until the account's own second factor has been shown.
"""

from idp.access.subjects import Limits
from idp.authn import factors
from idp.core.errors import Forbidden, Refusal
from idp.identities import accounts, tree
from idp.identities.models import User
from idp.services.kernel.context import Context
from idp.services.rules import guards


class OwnFactorNeeded(Refusal):
    """A page answers this by asking for the factor."""

    status, default_code = 403, "factor_required"

    def __init__(self) -> None:
        super().__init__("Sign in with your passkey, your authenticator app or a recovery code first.")


def confines(ctx: Context, limits: Limits, user: User) -> bool:
    if limits.confined_to is None or limits.tenant_roles:
        return False
    joined = accounts.organization_ids(ctx.uow, user.id)
    places = tree.load(ctx.uow, [limits.confined_to, *joined])
    confining = places.get(limits.confined_to)
    if confining is None or user.home_id != confining.id:
        return True
    reached = [*(places[id] for id in joined), *(each.scope for each in guards.holdings_of(ctx, user))]
    return not all(map(confining.contains, reached))


def is_confined(ctx: Context) -> bool:
    if ctx.caller.limits.confined_to is None:
        return False
    user = ctx.uow.find(User, User.id == ctx.caller.id)
    return user is not None and confines(ctx, ctx.caller.limits, user)


def is_owner(ctx: Context, principal_id: str) -> bool:
    """May the caller see all that this principal has, as their own?"""
    return ctx.is_caller(principal_id) and not is_confined(ctx)


def require_owner(ctx: Context) -> None:
    """For a change to the caller's own account."""
    if not is_confined(ctx):
        return
    if factors.has_factor(ctx.uow, ctx.caller.id or ""):
        raise OwnFactorNeeded
    raise Forbidden(
        "Your account reaches beyond the organization whose single sign-on you used. "
        "To change it, sign in with your password.",
        code="confined",
    )
