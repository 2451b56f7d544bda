"""Locks a connection, and stores what has been read of its provider."""

from datetime import timedelta

from sqlalchemy import select

from idp.core.errors import missing
from idp.events.types import Event
from idp.federation.sso import Connection, Metadata
from idp.services.kernel.context import Change, Context

REFRESH_EVERY = timedelta(hours=6)


def hold(ctx: Context, connection_id: str, *, to_change: bool = False) -> Connection:
    """A change waits for the sign-ins that hold it, and so sees and can end them."""
    statement = select(Connection).where(Connection.id == connection_id.lower())
    if (connection := ctx.uow.first(statement.with_for_update(read=not to_change))) is None:
        raise missing("connection")
    return connection


def set_metadata(ctx: Change, connection: Connection, metadata: Metadata) -> None:
    set_provider(ctx, connection, metadata)
    note_refresh(ctx, connection)


def set_provider(ctx: Change, connection: Connection, metadata: Metadata) -> None:
    """As `set_metadata`, when only a part of it has been read again."""
    if metadata.provider != connection.provider:
        connection.provider, connection.updated_at = metadata.provider, ctx.now
        ctx.record(Event.CONNECTION_METADATA_CHANGED, connection.party, at=connection.home_id, after=metadata.summary)


def note_refresh(ctx: Context, connection: Connection) -> None:
    connection.refresh_error = None
    if connection.metadata_url:
        connection.refreshed_at, connection.refresh_at = ctx.now, ctx.now + REFRESH_EVERY
