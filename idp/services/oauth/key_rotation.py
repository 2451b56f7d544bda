"""Rotates a tenant's signing keys, by command and on a schedule."""

from datetime import datetime, timedelta

from idp.core import clock
from idp.events.types import Event
from idp.services.kernel.callers import SCHEDULE, Caller
from idp.services.kernel.runtime import Runtime
from idp.services.kernel.transactions import changing
from idp.storage.unit_of_work import Condition
from idp.tenants import keys
from idp.tenants.models import SigningKey
from idp.tenants.registry import Tenant

ROTATE_AFTER = timedelta(days=90)
#: Far longer than any token lasts, because an expired ID token is still a valid hint at logout.
KEEP_RETIRED = timedelta(days=30)


def rotate(runtime: Runtime, tenant: Tenant, caller: Caller, *, revoke: bool = False) -> None:
    """`revoke` is for keys that have leaked: all are withdrawn at once, the next ones too."""
    new_keys = keys.generate_first() if revoke else [keys.generate()]
    with changing(runtime, tenant, caller) as ctx:
        ctx.authority.require_tenant_admin("rotate its keys")
        if caller is SCHEDULE and not ctx.uow.exists(SigningKey, _is_due(ctx.now)):
            return  # another node was first
        if revoke:
            ctx.uow.delete(SigningKey)
            ctx.revoke("tenant_id", [tenant.id])
        for key_set in new_keys:
            keys.advance(ctx.uow, runtime.vault, key_set, retire_until=ctx.now + KEEP_RETIRED)
        ctx.expire_caches()
        ctx.record(Event.KEYS_ROTATED, ctx.place(None), after={"revoked": revoke})


def rotate_due(runtime: Runtime) -> None:
    while tenant_id := runtime.database.tenant_of(SigningKey, _is_due(clock.now())):
        if tenant := runtime.find_tenant(tenant_id):
            rotate(runtime, tenant, SCHEDULE)


def _is_due(now: datetime) -> Condition:
    return SigningKey.expires_at.is_(None) & (SigningKey.activated_at < now - ROTATE_AFTER)
