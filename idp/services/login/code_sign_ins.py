"""The second step by a code: from an authenticator app, or a recovery code."""

from idp.authn import recovery_codes, totp
from idp.authn.sign_ins import OTP
from idp.core.errors import Invalid
from idp.events.types import Event
from idp.services.kernel.callers import Caller, party_of
from idp.services.kernel.context import Context
from idp.services.kernel.runtime import Runtime
from idp.services.login import signing_in
from idp.services.login.evidence import Pending, Progress, Step
from idp.tenants.registry import Tenant


def offered_secret(ctx: Context, pending: Pending) -> str:
    return totp.offered_secret(ctx.runtime.vault, pending.row.browser_digest)


def with_code(runtime: Runtime, tenant: Tenant, caller: Caller, secret: str, code: str) -> Progress:
    """Takes a TOTP code or a recovery code, or, from someone who has no factor yet, the code that enrols one."""

    def check(ctx: Context, pending: Pending) -> str:
        if not _accepts(ctx, pending, code):
            raise Invalid("That code is wrong, or has been used. Try the next one.", code="wrong_code", field="code")
        return OTP

    return signing_in.with_factor(runtime, tenant, caller, secret, check)


def _accepts(ctx: Context, pending: Pending, code: str) -> bool:
    uow, vault, user = ctx.uow, ctx.runtime.vault, pending.user
    if pending.step is Step.ENROL:
        accepted, event = (totp.enrol(uow, vault, user.id, offered_secret(ctx, pending), code), Event.USER_MFA_ENROLLED)
    elif totp.consume(uow, vault, user.id, code):
        return True
    else:
        accepted, event = recovery_codes.consume(uow, vault, user.id, code), Event.USER_RECOVERY_CODE_USED
    if accepted:
        ctx.record(event, user, actor=party_of(user))
    return accepted
