"""Records refused admin calls. Each gets a transaction of its own, since the call's was rolled back."""

from datetime import timedelta

from sqlalchemy import select

from idp.core.errors import Forbidden, Refusal
from idp.events import audit
from idp.events.audit import Party
from idp.events.models import AuditEvent
from idp.events.types import Event
from idp.identities.models import Principal
from idp.services.kernel.callers import Caller
from idp.services.kernel.context import Context
from idp.services.kernel.runtime import Runtime
from idp.services.kernel.transactions import reading, recording
from idp.services.rules import principals
from idp.tenants.registry import Tenant

#: For one caller in one window, so that being refused is no way to fill the disk.
MOST_RECORDED = 100
_WINDOW = timedelta(minutes=15)
_LONGEST_TEXT = 300


def is_notable(caller: Caller, refusal: Refusal) -> bool:
    """A guard has said no to someone whom we know. Mistakes in input and unknown credentials are only noise."""
    return caller.is_principal and (isinstance(refusal, Forbidden) or refusal.code == "last_admin")


def record(runtime: Runtime, tenant: Tenant, caller: Caller, refusal: Refusal, method: str, path: str) -> None:
    with reading(runtime, tenant, caller) as ctx:
        recent = _count_recent(ctx)
        if recent >= MOST_RECORDED:
            return
        at = _log_for(ctx)
    details = {"status": refusal.status, "code": refusal.code, "detail": refusal.detail[:_LONGEST_TEXT]}
    if recent == MOST_RECORDED - 1:
        details["limitReached"] = True
    with recording(runtime, tenant, caller) as ctx:
        target = Party("call", None, f"{method} {path[:_LONGEST_TEXT]}")
        ctx.record(Event.ADMIN_CALL_REFUSED, target, at=at, after=details)


def _count_recent(ctx: Context) -> int:
    since = ctx.now - _WINDOW
    theirs = select(AuditEvent.id).filter_by(event_type=Event.ADMIN_CALL_REFUSED.value, actor_id=ctx.caller.id)
    return ctx.uow.count(theirs.where(AuditEvent.id >= audit.first_id_at(since), AuditEvent.created_at >= since))


def _log_for(ctx: Context) -> str | None:
    """The caller's home, unless they belong or have roles outside it: the refusal could then name another's things."""
    principal = ctx.uow.find(Principal, Principal.id == ctx.caller.id)
    if principal is None:
        return None
    home, holdings = ctx.place(principal.home_id), ctx.facts([principal.id]).subjects[principal.id].holdings
    reached = (*principals.places_of(ctx, principal), *(each.scope for each in holdings))
    return home.id if all(map(home.contains, reached)) else None
