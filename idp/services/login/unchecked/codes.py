"""Checks a code from an authenticator app, or a recovery code. The caller throttles the tries."""

from idp.authn import factors, recovery_codes, totp
from idp.core.errors import Invalid
from idp.events.types import Event
from idp.identities.models import User
from idp.services.kernel.callers import party_of
from idp.services.kernel.context import Context


def spend(ctx: Context, user: User, code: str) -> str | None:
    """Returns the id of the factor that it came from, or None if it is wrong."""
    if totp.consume(ctx.uow, ctx.runtime.vault, user.id, code):
        return factors.TOTP_ID
    if not recovery_codes.consume(ctx.uow, ctx.runtime.vault, user.id, code):
        return None
    ctx.record(Event.USER_RECOVERY_CODE_USED, user, actor=party_of(user))
    return factors.RECOVERY_CODE_ID


def wrong() -> Invalid:
    return Invalid("That code is wrong, or has been used. Try the next one.", code="wrong_code", field="code")
