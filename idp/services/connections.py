"""Making, changing and deleting SSO connections. Their metadata is read by the protocol's adapter beforehand."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from sqlalchemy import select

from idp.access.permissions import Can
from idp.connections.sso import ACTIVE, DRAFT, Connection
from idp.core.errors import missing
from idp.core.unset import UNSET, Unset
from idp.core.vault import Vault
from idp.directory.models import CONNECTION
from idp.directory.places import Place
from idp.events.audit import Party
from idp.events.types import Event
from idp.services import connection_effects, guards, lookup
from idp.services.context import Change, Context
from idp.services.edits import Edit, differs, edit
from idp.storage.expressions import among
from idp.storage.paging import Page, PageRequest, paginate

REFRESH_EVERY = timedelta(hours=6)


@dataclass(frozen=True)
class Metadata:
    provider: dict[str, Any]
    #: What the audit log keeps of it.
    summary: dict[str, Any]


def party(connection: Connection) -> Party:
    return Party(CONNECTION, connection.id, connection.name)


def list_connections(ctx: Context, page: PageRequest, *, organization_id: str | None = None) -> Page[Connection]:
    statement = select(Connection)
    if (visible := ctx.authority.visible(Can.READ_SETTINGS)) is not None:
        statement = statement.where(among(Connection.home_id, visible))
    if organization_id:
        statement = statement.where(Connection.home_id == lookup.home(ctx, organization_id).id)
    return paginate(ctx.uow, statement, page, Connection.id, search=[Connection.name])


def get(ctx: Context, connection_id: str, permission: str = Can.READ_SETTINGS) -> Connection:
    connection = ctx.uow.get(Connection, connection_id, "connection")
    ctx.authority.require(permission, ctx.place(connection.home_id), "connection")
    return connection


def hold(ctx: Context, connection_id: str, *, to_change: bool = False) -> Connection:
    """Does not check the actor. A change waits for the sign-ins that hold it, and so sees and can end them."""
    statement = select(Connection).where(Connection.id == connection_id.lower())
    if (connection := ctx.uow.first(statement.with_for_update(read=not to_change))) is None:
        raise missing("connection")
    return connection


def home_for_new(ctx: Context, organization_id: str | None) -> Place:
    home = lookup.home(ctx, organization_id)
    ctx.authority.require(Can.WRITE_SETTINGS, home)
    return home


def with_options(fields: dict[str, Any], defaults: dict[str, Any], connection: Connection | None) -> dict[str, Any]:
    """Moves the settings that only one protocol has into `options`, and leaves out those that stay as they are."""
    in_effect = defaults | (connection.options if connection else {})
    options = {name: value for name, value in fields.items() if name in defaults and value != in_effect[name]}
    return {name: value for name, value in fields.items() if name not in defaults} | {"options": options}


def create(ctx: Change, *, type: str, name: str, organization_id: str | None = None, **settings: Any) -> Connection:
    """It is a draft unless an admin of its home makes it. `settings` are those of `update`."""
    home = home_for_new(ctx, organization_id)
    settings.setdefault("status", ACTIVE if guards.may_give_trust(ctx, home) else DRAFT)
    connection = ctx.uow.add(Connection(type=type, name=name, home_id=home.id, status=DRAFT))
    _check_may_set(ctx, connection, settings)
    metadata = settings.pop("metadata", None)
    after = {"type": type, "status": DRAFT} | _set(ctx, connection, **settings).after
    ctx.record(Event.CONNECTION_CREATED, party(connection), at=home.id, after=after)
    if metadata:
        set_metadata(ctx, connection, metadata)
    connection_effects.follow(ctx, connection, None)
    return connection


def update(ctx: Change, connection_id: str, **settings: Any) -> Connection:
    """`settings` are the connection's columns, `metadata` and `client_secret`. `options` are merged with its own."""
    connection = hold(ctx, connection_id, to_change=True)
    get(ctx, connection.id, Can.WRITE_SETTINGS)
    _check_may_set(ctx, connection, settings)
    before, metadata = connection_effects.Terms.of(connection), settings.pop("metadata", None)
    _set(ctx, connection, **settings).record(ctx, Event.CONNECTION_UPDATED, party(connection), connection.home_id)
    if metadata:
        set_metadata(ctx, connection, metadata)
    connection_effects.follow(ctx, connection, before)
    return connection


def delete(ctx: Change, connection_id: str) -> None:
    """Its sign-ins end and its groups go. Accounts stay."""
    connection = hold(ctx, connection_id, to_change=True)
    get(ctx, connection.id, Can.WRITE_SETTINGS)
    if connection.enforced and connection.is_live:
        guards.check_trusting(ctx, ctx.place(connection.home_id), "delete a connection that is enforced")
    connection_effects.wind_up(ctx, connection)
    ctx.record(Event.CONNECTION_DELETED, party(connection), at=connection.home_id)
    ctx.uow.remove(connection)


def check_may_rewire(ctx: Context, connection: Connection) -> None:
    """For whatever decides whom the connection signs in, and as what."""
    if connection.trusted:
        ctx.authority.require_tenant_admin("change a trusted connection")
    if connection.status == ACTIVE:
        guards.check_trusting(ctx, ctx.place(connection.home_id), "change an active connection")


def set_metadata(ctx: Change, connection: Connection, metadata: Metadata) -> None:
    """Does not check the actor."""
    set_provider(ctx, connection, metadata)
    note_refresh(ctx, connection)


def set_provider(ctx: Change, connection: Connection, metadata: Metadata) -> None:
    """As `set_metadata`, when only a part of it has been read again."""
    if metadata.provider != connection.provider:
        connection.provider, connection.updated_at = metadata.provider, ctx.now
        ctx.record(Event.CONNECTION_METADATA_CHANGED, party(connection), at=connection.home_id, after=metadata.summary)


def note_refresh(ctx: Context, connection: Connection) -> None:
    connection.refresh_error = None
    if connection.metadata_url:
        connection.refreshed_at, connection.refresh_at = ctx.now, ctx.now + REFRESH_EVERY


def client_secret(vault: Vault, connection: Connection) -> str:
    """Of a connection that has one."""
    return vault.open(connection.sealed_client_secret or "", owner=_secret_owner(connection)).decode()


def _secret_owner(connection: Connection) -> str:
    return f"client secret of connection {connection.id}"


def _check_may_set(ctx: Context, connection: Connection, settings: dict[str, Any]) -> None:
    current = {
        "metadata": None,
        "client_secret": None,
        "options": {name: connection.options.get(name) for name in settings.get("options", ())},
    }
    changed = {
        name
        for name, value in settings.items()
        if differs(value, current[name] if name in current else getattr(connection, name))
    }
    if changed - {"name"}:
        check_may_rewire(ctx, connection)
    if "status" in changed:
        guards.check_trusting(ctx, ctx.place(connection.home_id), "activate a connection")
    if "trusted" in changed:
        ctx.authority.require_tenant_admin("mark a connection as trusted")
        guards.check_trusting(ctx, ctx.authority.root, "mark a connection as trusted")


def _set(
    ctx: Change,
    connection: Connection,
    options: dict[str, Any] | Unset = UNSET,
    client_secret: str | Unset = UNSET,
    **columns: Any,
) -> Edit:
    changes = edit(ctx, connection, **columns)
    if client_secret is not UNSET:
        sealed = ctx.runtime.vault.seal(client_secret.encode(), owner=_secret_owner(connection))
        edit(ctx, connection, sealed_client_secret=sealed)
        changes.after["clientSecretChanged"] = True
    if options is not UNSET:
        for name, value in options.items():
            changes.note(name, connection.options.get(name), value)
        edit(ctx, connection, options=connection.options | options)
    if connection.metadata_url is None:
        connection.refresh_at = connection.refreshed_at = connection.refresh_error = None
    return changes
