"""Reads metadata URLs again. Whatever goes wrong, the last good copy stays in use."""

from collections.abc import Callable
from datetime import timedelta

from idp.access.permissions import Can
from idp.authn import throttle
from idp.core import clock
from idp.core.errors import Conflict, Invalid, Refusal, Throttled
from idp.federation.sso import SAML, Connection, Metadata
from idp.services.kernel.callers import SCHEDULE, Caller
from idp.services.kernel.runtime import Runtime
from idp.services.kernel.transactions import changing, reading, recording
from idp.services.sso import connections
from idp.services.sso.unchecked import connection_writes
from idp.tenants.registry import Tenant

#: Fetches and reads a connection's metadata URL, or raises a refusal that says why it can't.
Fetch = Callable[[Runtime, Connection], Metadata]

_RETRY_AFTER = timedelta(hours=1)
#: In a throttle's window. More than one, for the sign-ins that meet a new key at the same moment.
MOST_CATCH_UPS = 5


def refresh_due(runtime: Runtime, fetch: Fetch) -> None:
    due = Connection.refresh_at <= clock.now()
    while (tenant_id := runtime.database.tenant_of(Connection, due)) and (tenant := runtime.find_tenant(tenant_id)):
        with recording(runtime, tenant, SCHEDULE) as ctx:
            connection = ctx.uow.find(Connection, due)
            # Putting the time off is the lease, and stands as the next try if this one fails.
            leased = connection and ctx.uow.update(
                Connection, Connection.id == connection.id, due, refresh_at=ctx.now + _RETRY_AFTER
            )
        if connection and leased and tenant.active:
            _refresh(runtime, tenant, SCHEDULE, connection, fetch)


def refresh_now(runtime: Runtime, tenant: Tenant, caller: Caller, connection_id: str, fetch: Fetch) -> None:
    with reading(runtime, tenant, caller) as ctx:
        connection = connections.get(ctx, connection_id, Can.WRITE_SETTINGS)
    if connection.metadata_url is None:
        remedy = "Upload the new file instead." if connection.type == SAML else "Give it its issuer first."
        raise Conflict(f"The connection has no metadataUrl. {remedy}", code="no_metadata_url")
    _refresh(runtime, tenant, caller, connection, fetch)


def _refresh(runtime: Runtime, tenant: Tenant, caller: Caller, connection: Connection, fetch: Fetch) -> None:
    """A failure is kept on the connection, where it shows as a warning."""
    unchanged = (Connection.id == connection.id, Connection.metadata_url == connection.metadata_url)
    try:
        metadata = fetch(runtime, connection)
        _check_same_provider(connection, metadata)
    except Refusal as refusal:
        with recording(runtime, tenant, caller) as ctx:
            ctx.uow.update(Connection, *unchanged, refresh_error=refusal.detail.replace("\0", "")[:1000])
        return
    if metadata.provider == connection.provider:
        with recording(runtime, tenant, caller) as ctx:
            if current := ctx.uow.find(Connection, *unchanged):
                connection_writes.note_refresh(ctx, current)
        return
    with changing(runtime, tenant, caller) as change:
        current = change.uow.find(Connection, *unchanged)
        if current and current.provider == connection.provider:
            connection_writes.set_metadata(change, current, metadata)


def catch_up(runtime: Runtime, tenant: Tenant, connection: Connection, kind: str, fetch: Fetch) -> Metadata | None:
    """For a signature that no known key verifies. None if that has happened too often of late.

    Each `kind` of message is counted apart, so that what anyone can send never holds up sign-ins.
    """
    bucket = throttle.Bucket(f"provider keys {kind} {connection.id}", MOST_CATCH_UPS)
    try:
        with recording(runtime, tenant, SCHEDULE) as ctx:
            throttle.charge(ctx.uow, runtime.vault, bucket)
    except Throttled:
        return None
    metadata = fetch(runtime, connection)
    if metadata.provider != connection.provider:
        with changing(runtime, tenant, SCHEDULE) as change:
            current = change.uow.find(Connection, Connection.id == connection.id)
            if current and current.provider == connection.provider:
                connection_writes.set_provider(change, current, metadata)
    return metadata


def _check_same_provider(connection: Connection, metadata: Metadata) -> None:
    known, found = (connection.provider or {}).get("issuer"), metadata.provider["issuer"]
    if found != known:
        raise Invalid(f"The URL now describes {found}, not {known}. To change provider, set the URL again.")
