"""Keyholders, suspensions, tombstones and shared domains. What was set before has no keyholder."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Any

import idna
import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"

ID = sa.String(36).with_variant(sa.String(36, collation="C"), "postgresql")
TIME = sa.DateTime(timezone=True)
_BATCH = 2000


def upgrade() -> None:
    _add_columns()
    _add_tables()
    _put_addresses_in_punycode()
    _index_directory_records()
    _record_suspensions()
    _note_merges()
    _note_admins_secrets()
    op.drop_table("directory_disablings")


def _flag(name: str, default: bool = False) -> sa.Column[bool]:
    return sa.Column(name, sa.Boolean(), nullable=False, server_default=sa.true() if default else sa.false())


def _index(table: str, *columns: str) -> None:
    op.create_index(op.f(f"ix_{table}_{'_'.join(columns)}"), table, list(columns))


def _add_columns() -> None:
    op.add_column("users", _flag("has_home", True))
    op.add_column("users", _flag("has_keyholder"))
    op.add_column("users", _flag("was_merged"))
    op.add_column("domains", sa.Column("shared_with", sa.JSON(), nullable=False, server_default="[]"))
    op.add_column("directory_tokens", sa.Column("created_by", ID))
    for table in ("api_keys", "client_secrets", "directory_tokens"):
        op.add_column(table, _flag("made_by_admin"))
        op.add_column(table, _flag("maker_left"))
    op.add_column("clients", _flag("jwks_set_by_admin"))
    for table in ("sign_ins", "pending_sign_ins"):
        op.add_column(table, sa.Column("factor_id", ID))
        op.add_column(table, _flag("is_recovery"))
    op.add_column("connection_users", sa.Column("is_name", sa.Boolean()))
    op.add_column("connection_users", _flag("is_former_name"))
    op.add_column("directory_users", sa.Column("address_key", sa.Text()))
    op.add_column("directory_users", sa.Column("external_key", sa.Text()))
    op.add_column("directory_users", sa.Column("deactivated_at", TIME))
    _index("api_keys", "tenant_id", "created_by")
    _index("directory_users", "tenant_id", "address_key")
    _index("directory_users", "tenant_id", "external_key")


def _table(
    name: str, columns: dict[str, Any], key: list[str], refers: dict[str, str], optional: tuple[str, ...] = ()
) -> None:
    op.create_table(
        name,
        sa.Column("tenant_id", ID, nullable=False),
        *(sa.Column(column, type_, nullable=column in optional) for column, type_ in columns.items()),
        sa.PrimaryKeyConstraint("tenant_id", *key, name=op.f(f"pk_{name}")),
        sa.ForeignKeyConstraint(["tenant_id"], ["tenants.id"], name=op.f(f"fk_{name}_tenant_id"), ondelete="CASCADE"),
        *(
            sa.ForeignKeyConstraint(
                ["tenant_id", column],
                [f"{target}.tenant_id", f"{target}.id"],
                name=op.f(f"fk_{name}_tenant_id_{column}"),
                ondelete="CASCADE",
            )
            for column, target in refers.items()
        ),
    )


def _add_tables() -> None:
    entity = {"id": ID, "created_at": TIME}
    holder = {"holder_id": ID, "holder_type": sa.Text(), "holder_name": sa.Text(), "holder_home_id": ID}
    terms = {"limits": sa.JSON(), "chose_address": sa.Boolean(), "has_way_in": sa.Boolean()}
    _table("keyholders", {**entity, "user_id": ID, **holder, **terms}, ["id"], {"user_id": "users"})
    _index("keyholders", "tenant_id", "user_id")
    _index("keyholders", "tenant_id", "holder_id")

    key = {"user_id": ID, "scope_id": ID, "source": sa.Text()}
    refers = {"user_id": "users", "scope_id": "scopes"}
    _table("suspensions", {**key, "disables": sa.Boolean(), "created_at": TIME}, list(key), refers)
    _index("suspensions", "tenant_id", "scope_id")

    pair = {"user_id": ID, "original_id": ID}
    _table("duplicates", pair, list(pair), dict.fromkeys(pair, "users"))
    _index("duplicates", "tenant_id", "original_id")

    _table("directory_tombstones", {"home_id": ID, "digest": sa.Text()}, ["home_id", "digest"], {"home_id": "scopes"})

    group = {"directory_id": ID, "directory_name": sa.Text(), "home_id": ID, "group_name": sa.Text()}
    mapping = {"external_id": sa.Text(), "role_id": ID, "scope_id": ID, "role_expires_at": TIME, "expires_at": TIME}
    refers = {"role_id": "roles", "scope_id": "scopes"}
    _table("waiting_mappings", {**entity, **group, **mapping}, ["id"], refers, ("external_id", "role_expires_at"))
    _index("waiting_mappings", "tenant_id", "directory_id")
    _index("waiting_mappings", "expires_at")


def _fold(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip()).lower()


def _address_key(address: str) -> str:
    local, _, domain = _fold(address).rpartition("@")
    try:
        return f"{local}@{domain if domain.isascii() else idna.encode(domain, uts46=True).decode()}"
    except UnicodeError:
        return _fold(address)


def _rows(statement: sa.Select[*tuple[Any, ...]], *key: sa.ColumnClause[Any]) -> Iterator[list[Any]]:
    """In batches, so that a large installation's rows are never all in memory."""
    rest = statement.order_by(*key).limit(_BATCH)
    batch = op.get_bind().execute(rest).all()
    while batch:
        yield list(batch)
        last = [batch[-1]._mapping[column] for column in key]
        batch = op.get_bind().execute(rest.where(sa.tuple_(*key) > sa.tuple_(*last))).all()


def _put_addresses_in_punycode() -> None:
    """If two accounts had verified one address in its two spellings, the one in Punycode keeps it: its mail arrived."""
    connection = op.get_bind()
    verified = sa.column("email_verified", sa.Boolean())
    users = sa.table("users", sa.column("tenant_id"), sa.column("id"), sa.column("email_key"), verified)
    others = [
        (sa.table(name, sa.column("tenant_id"), sa.column(key), sa.column("email_key")), key)
        for name, key in (("invitations", "id"), ("self_asserted_addresses", "user_id"))
    ]
    for table, key in ((users, "id"), *others):
        statement = sa.select(table.c.tenant_id, table.c[key], table.c.email_key).where(table.c.email_key.is_not(None))
        for batch in _rows(statement, table.c.tenant_id, table.c[key]):
            for tenant_id, row_id, old in batch:
                if (new := _address_key(old)) == old:
                    continue
                values: dict[str, Any] = {"email_key": new}
                rival = sa.select(users.c.id).where(users.c.tenant_id == tenant_id, users.c.email_key == new, verified)
                if table is users and connection.execute(rival).first():
                    values["email_verified"] = False
                connection.execute(
                    table.update().where(table.c.tenant_id == tenant_id, table.c[key] == row_id).values(values)
                )


def _index_directory_records() -> None:
    key = [sa.column(name, sa.Text()) for name in ("tenant_id", "source_id", "id")]
    filled = (sa.column("address_key", sa.Text()), sa.column("external_key", sa.Text()))
    records = sa.table("directory_users", *key, *filled, sa.column("address"), sa.column("document", sa.JSON()))
    update = records.update().where(*(column == sa.bindparam(f"its_{column.name}") for column in key))

    def values(row: Any) -> dict[str, Any]:
        external_id = row.document.get("externalId") or None
        if external_id and re.fullmatch(r"[^\s@]+@[^\s@]+", external_id):
            external_id = _fold(external_id)
        found = {
            "address_key": row.address and _address_key(row.address),
            "external_key": external_id and external_id[:512],
        }
        return found | {f"its_{column.name}": row._mapping[column] for column in key}

    for batch in _rows(sa.select(*key, records.c.address, records.c.document), *key):
        op.get_bind().execute(update, [values(row) for row in batch])
    op.execute("UPDATE directory_users SET deactivated_at = updated_at WHERE NOT active")


def _record_suspensions() -> None:
    """Every account keeps its state, with the word of whoever brought that about."""
    op.execute(
        """
        INSERT INTO suspensions (tenant_id, user_id, scope_id, source, disables, created_at)
        SELECT r.tenant_id, r.user_id, d.home_id, 'directory', NOT p.active AND d.home_id IN (p.home_id, p.tenant_id),
            MAX(r.updated_at)
        FROM directory_users r
        JOIN directories d ON d.tenant_id = r.tenant_id AND d.id = r.source_id
        JOIN principals p ON p.tenant_id = r.tenant_id AND p.id = r.user_id
        WHERE NOT r.active AND (NOT p.active OR (d.home_id <> d.tenant_id AND NOT EXISTS (
            SELECT 1 FROM memberships m
            WHERE m.tenant_id = r.tenant_id AND m.organization_id = d.home_id AND m.user_id = r.user_id
        )))
        GROUP BY r.tenant_id, r.user_id, d.home_id, p.active, p.home_id, p.tenant_id
        """
    )
    # A mark that is still current says that a directory disabled the account. Otherwise an admin did.
    op.execute(
        """
        INSERT INTO suspensions (tenant_id, user_id, scope_id, source, disables, created_at)
        SELECT p.tenant_id, p.id, CASE WHEN k.user_id IS NULL THEN p.tenant_id ELSE p.home_id END,
            CASE WHEN k.user_id IS NULL THEN 'admin' ELSE 'directory' END, TRUE, p.updated_at
        FROM principals p
        JOIN users u ON u.tenant_id = p.tenant_id AND u.id = p.id
        LEFT JOIN directory_disablings k
            ON k.tenant_id = u.tenant_id AND k.user_id = u.id AND k.credential_epoch = u.credential_epoch
        WHERE NOT p.active AND (k.user_id IS NULL OR NOT EXISTS (
            SELECT 1 FROM suspensions s WHERE s.tenant_id = p.tenant_id AND s.user_id = p.id AND s.disables
        ))
        """
    )


def _note_merges() -> None:
    op.execute(
        """
        UPDATE users SET was_merged = TRUE
        WHERE (tenant_id, id) IN (SELECT tenant_id, target_id FROM audit_events WHERE event_type = 'user.merged')
        """
    )


def _note_admins_secrets() -> None:
    """A maker counts as an admin of the tenant if they are one now, or aren't its principal, as an operator isn't."""
    for table, flag, maker in (
        ("api_keys", "made_by_admin", "created_by"),
        ("client_secrets", "made_by_admin", "created_by"),
        ("clients", "jwks_set_by_admin", "jwks_set_by"),
    ):
        op.execute(
            f"""
            UPDATE {table} SET {flag} = TRUE
            WHERE NOT EXISTS (
                SELECT 1 FROM principals p WHERE p.tenant_id = {table}.tenant_id AND p.id = {table}.{maker}
            )
            OR EXISTS (
                SELECT 1 FROM assignments a JOIN roles r ON r.tenant_id = a.tenant_id AND r.id = a.role_id
                WHERE a.tenant_id = {table}.tenant_id AND a.scope_id = a.tenant_id
                AND (CAST(r.permissions AS TEXT) LIKE '%"admin"%'
                    OR CAST(r.permissions AS TEXT) LIKE '%"system\\:admin"%')
                AND (a.principal_id = {table}.{maker} OR a.principal_id IN (
                    SELECT g.group_id FROM group_members g
                    WHERE g.tenant_id = {table}.tenant_id AND g.user_id = {table}.{maker}
                ))
            )
            """  # noqa: S608 - the names are the constants above
        )
