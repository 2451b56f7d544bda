"""The three ways into a use case: to read, to keep a record, and to change."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import select

from idp.authn.models import Keyholder
from idp.core.errors import Unauthenticated
from idp.services.kernel import last_admin
from idp.services.kernel.callers import Caller
from idp.services.kernel.context import Change, Context
from idp.services.kernel.impact import Impact
from idp.services.kernel.runtime import Runtime
from idp.storage.expressions import among
from idp.storage.unit_of_work import UnitOfWork
from idp.tenants import registry
from idp.tenants.registry import Tenant

#: Past this many principals, one entry for the whole tenant serves the feed's readers better.
_MOST_FEED_ENTRIES = 1000


class Previewed(Exception):
    """Raised in place of a commit. The change has been rolled back, and this is what it would have done."""

    def __init__(self, impact: Impact) -> None:
        self.impact = impact


@contextmanager
def reading(runtime: Runtime, tenant: Tenant, caller: Caller) -> Iterator[Context]:
    """`tenant` must have been read in this request, since it decides whether the caches are current."""
    with runtime.database.read(tenant.id) as uow:
        yield Context(runtime, uow, tenant, caller)


@contextmanager
def reading_on(earlier: Context) -> Iterator[Context]:
    """A further short read for the same caller, so that a long download holds no transaction."""
    runtime, caller = earlier.runtime, earlier.caller
    with runtime.database.read(earlier.tenant.id) as uow:
        _check_current(uow, caller)
        yield Context(runtime, uow, registry.current(uow), caller)


@contextmanager
def recording(runtime: Runtime, tenant: Tenant, caller: Caller) -> Iterator[Context]:
    """A write that changes nobody's access, such as a sign-in, and so doesn't wait for the tenant's changes."""
    with runtime.database.write(tenant.id) as uow:
        context = Context(runtime, uow, tenant, caller)
        yield context
    _wake_jobs(context)


@contextmanager
def changing(
    runtime: Runtime, tenant: Tenant, caller: Caller, *, preview: bool = False, force: bool = False
) -> Iterator[Change]:
    """`force` lets a tenant's admin leave an organization without an admin."""
    with runtime.database.write(tenant.id) as uow:
        change = Change(runtime, uow, registry.bump(uow), caller, is_preview=preview)
        _check_current(uow, caller)
        forced = force and change.authority.is_tenant_admin
        yield change
        impact = _settle(change, forced)
        if preview:
            raise Previewed(impact)
    _wake_jobs(change)


def _check_current(uow: UnitOfWork, caller: Caller) -> None:
    if not caller.is_current(uow.in_tenant(caller.tenant_id or uow.tenant_id)):
        raise Unauthenticated("The credential is no longer valid.")


def _settle(change: Change, forced: bool) -> Impact:
    impact = change.watch.settle(change.tenant, change.rules) if change.watch else Impact()
    last_admin.check(change, impact.vacated, forced=forced)
    stale = change.outdated.union(impact.stale)
    if len(stale) > _MOST_FEED_ENTRIES:
        change.revoke("tenant_id", [change.tenant.id])
    elif stale:
        # An account reaches no further than its keyholders do, so what they lose it may have lost too.
        kept = select(Keyholder.user_id).where(among(Keyholder.holder_id, stale), Keyholder.has_way_in)
        change.revoke("sub", stale.union(change.uow.all(kept)))
    return impact


def _wake_jobs(context: Context) -> None:
    if context.filled_outbox:
        context.runtime.outbox_filled.set()
