"""A connection's own keys. To roll one over: add the next, let the provider learn of it, delete the old one."""

from dataclasses import dataclass, field

from sqlalchemy import select

from idp.access.permissions import Can
from idp.core.errors import Conflict, missing
from idp.core.ids import new_id
from idp.events.types import Event
from idp.federation.sso import SAML, Connection, ConnectionKey
from idp.services.kernel.context import Change, Context
from idp.services.sso import connections


@dataclass(frozen=True)
class KeyPair:
    """Both in PEM."""

    certificate: str
    private_key: str = field(repr=False)


def of(ctx: Context, connection: Connection) -> list[ConnectionKey]:
    """The one that signs comes first."""
    return ctx.uow.all(
        select(ConnectionKey).where(ConnectionKey.connection_id == connection.id).order_by(ConnectionKey.id)
    )


def opened(ctx: Context, connection: Connection) -> list[KeyPair]:
    return [
        KeyPair(key.certificate, ctx.runtime.vault.open(key.sealed_private_key, owner=_owner(key.id)).decode())
        for key in of(ctx, connection)
    ]


def to_change(ctx: Context, connection_id: str) -> Connection:
    connection = connections.get(ctx, connection_id, Can.WRITE_SETTINGS)
    connections.check_may_rewire(ctx, connection)
    if connection.type != SAML:
        raise Conflict("Only a SAML connection has keys of its own. Change clientSecret instead.", code="no_keys")
    return connection


def add_first(ctx: Change, connection_id: str, pair: KeyPair) -> None:
    """For a connection that the caller has just made."""
    connection = to_change(ctx, connection_id)
    if not of(ctx, connection):
        _store(ctx, connection, pair)


def add_next(ctx: Change, connection_id: str, pair: KeyPair) -> ConnectionKey:
    connection = to_change(ctx, connection_id)
    if len(of(ctx, connection)) > 1:
        raise Conflict("The connection has two keys already. Delete one first.", code="too_many_keys")
    key = _store(ctx, connection, pair)
    _record(ctx, connection, {"addedKeyId": key.id})
    return key


def delete(ctx: Change, connection_id: str, key_id: str) -> None:
    connection = to_change(ctx, connection_id)
    keys = {key.id: key for key in of(ctx, connection)}
    if key_id not in keys:
        raise missing("key")
    if len(keys) == 1:
        raise Conflict("This is the connection's only key. Add the next one first.", code="last_key")
    ctx.uow.remove(keys[key_id])
    _record(ctx, connection, {"removedKeyId": key_id})


def _store(ctx: Change, connection: Connection, pair: KeyPair) -> ConnectionKey:
    key_id = new_id()
    sealed = ctx.runtime.vault.seal(pair.private_key.encode(), owner=_owner(key_id))
    return ctx.uow.add(
        ConnectionKey(id=key_id, connection_id=connection.id, certificate=pair.certificate, sealed_private_key=sealed)
    )


def _record(ctx: Change, connection: Connection, after: dict[str, str]) -> None:
    ctx.record(Event.CONNECTION_KEYS_ROTATED, connection.party, at=connection.home_id, after=after)


def _owner(key_id: str) -> str:
    return f"connection key {key_id}"
