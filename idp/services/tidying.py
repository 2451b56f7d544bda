"""Deletes rows that have expired. Nothing depends on it, since expiry is judged whenever a row is read."""

from sqlalchemy import select

from idp.applications.models import ClientSecret
from idp.authn import sign_ins
from idp.authn.models import SignIn
from idp.core import clock
from idp.services import sign_outs
from idp.services.callers import SCHEDULE
from idp.services.runtime import Runtime
from idp.services.transactions import changing, reading
from idp.storage.base import Expiring, TenantOwned, models_of
from idp.storage.expressions import among
from idp.storage.unit_of_work import Condition
from idp.tenants import registry
from idp.tenants.models import SigningKey
from idp.tenants.registry import Tenant

_BATCH = 500


def tidy(runtime: Runtime) -> None:
    now = clock.now()
    for model in models_of(Expiring):
        _delete(runtime, model, model.expires_at <= now)
    _delete(runtime, ClientSecret, ClientSecret.expires_at <= now)
    _delete(runtime, SigningKey, SigningKey.expires_at <= now)
    with runtime.database.connect() as connection:
        tenants = registry.find_all(connection)
    for tenant in tenants:
        while _end_expired_sign_ins(runtime, tenant):
            pass


def _delete(runtime: Runtime, model: type[TenantOwned], expired: Condition) -> None:
    while tenant_id := runtime.database.tenant_of(model, expired):
        with runtime.database.write(tenant_id) as uow:
            uow.delete(model, expired)


def _end_expired_sign_ins(runtime: Runtime, tenant: Tenant) -> int:
    """They end like any other, so that their applications are told."""
    with reading(runtime, tenant, SCHEDULE) as ctx:
        ids = ctx.uow.all(select(SignIn.id).where(~sign_ins.unexpired(ctx.uow, tenant)).limit(_BATCH))
    if not ids:
        return 0
    with changing(runtime, tenant, SCHEDULE) as change:
        return sign_outs.end(change, among(SignIn.id, ids) & ~sign_ins.unexpired(change.uow, change.tenant), "expired")
