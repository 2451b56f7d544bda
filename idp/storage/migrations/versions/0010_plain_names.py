"""Plainer names for what confines a sign-in, and for an address that its provider hasn't verified."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"

ID = sa.String(36).with_variant(sa.String(36, collation="C"), "postgresql")


def upgrade() -> None:
    for table in ("api_keys", "pending_sign_ins", "sign_ins"):
        op.alter_column(table, "fence_id", new_column_name="confined_to")
    op.alter_column("setup_links", "maker_fence_id", new_column_name="maker_confined_to")
    _rename_in_json("invitations", "id", "inviter", "fence_id", "confined_to")
    _rename_in_json("sso_steps", "digest", "carried", "email_doubted", "email_self_asserted")

    op.create_table(
        "self_asserted_addresses",
        sa.Column("tenant_id", ID, nullable=False),
        sa.Column("user_id", ID, nullable=False),
        sa.Column("email_key", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant_id", "user_id"],
            ["users.tenant_id", "users.id"],
            name=op.f("fk_self_asserted_addresses_tenant_id_user_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["tenant_id"], ["tenants.id"], name=op.f("fk_self_asserted_addresses_tenant_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("tenant_id", "user_id", name=op.f("pk_self_asserted_addresses")),
    )
    op.execute("INSERT INTO self_asserted_addresses SELECT tenant_id, user_id, email_key FROM doubted_addresses")
    op.drop_table("doubted_addresses")


def _rename_in_json(table_name: str, key: str, column: str, old: str, new: str) -> None:
    def renamed(value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        return {new if name == old else name: renamed(part) for name, part in value.items()}

    table = sa.table(table_name, sa.column("tenant_id"), sa.column(key), sa.column(column, sa.JSON()))
    connection = op.get_bind()
    for tenant_id, row_key, document in connection.execute(table.select()).all():
        if renamed(document) != document:
            this_row = (table.c.tenant_id == tenant_id) & (table.c[key] == row_key)
            connection.execute(table.update().where(this_row).values({column: renamed(document)}))
