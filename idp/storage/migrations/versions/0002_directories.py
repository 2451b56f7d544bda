"""Directories, and the users that they push."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

ID = sa.String(36).with_variant(sa.String(36, collation="C"), "postgresql")
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "directories",
        sa.Column("tenant_id", ID, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("home_id", ID, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("sync_passwords", sa.Boolean(), nullable=False),
        sa.Column("updated_at", TIME, nullable=False),
        sa.Column("strangers_logged", sa.BigInteger(), nullable=False),
        sa.Column("strangers_since", TIME, nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant_id", "home_id"],
            ["scopes.tenant_id", "scopes.id"],
            name=op.f("fk_directories_tenant_id_home_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["tenant_id"], ["tenants.id"], name=op.f("fk_directories_tenant_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("tenant_id", "id", name=op.f("pk_directories")),
    )
    op.create_index(op.f("ix_directories_id"), "directories", ["id"], unique=False)
    op.create_index(op.f("ix_directories_tenant_id_home_id"), "directories", ["tenant_id", "home_id"], unique=False)
    op.create_table(
        "directory_log",
        sa.Column("tenant_id", ID, nullable=False),
        sa.Column("directory_id", ID, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("method", sa.Text(), nullable=False),
        sa.Column("path", sa.Text(), nullable=False),
        sa.Column("body", sa.Text(), nullable=True),
        sa.Column("status", sa.BigInteger(), nullable=False),
        sa.Column("detail", sa.Text(), nullable=True),
        sa.Column("notes", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("resource_id", ID, nullable=True),
        sa.Column("ip_address", sa.Text(), nullable=True),
        sa.Column("request_id", ID, nullable=True),
        sa.Column("expires_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant_id", "directory_id"],
            ["directories.tenant_id", "directories.id"],
            name=op.f("fk_directory_log_tenant_id_directory_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["tenant_id"], ["tenants.id"], name=op.f("fk_directory_log_tenant_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("tenant_id", "directory_id", "id", name=op.f("pk_directory_log")),
    )
    op.create_index(op.f("ix_directory_log_expires_at"), "directory_log", ["expires_at"], unique=False)
    op.create_table(
        "directory_tokens",
        sa.Column("tenant_id", ID, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("directory_id", ID, nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("hint", sa.Text(), nullable=False),
        sa.Column("trusted", sa.Boolean(), nullable=False),
        sa.Column("expires_at", TIME, nullable=True),
        sa.ForeignKeyConstraint(
            ["tenant_id", "directory_id"],
            ["directories.tenant_id", "directories.id"],
            name=op.f("fk_directory_tokens_tenant_id_directory_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["tenant_id"], ["tenants.id"], name=op.f("fk_directory_tokens_tenant_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("tenant_id", "id", name=op.f("pk_directory_tokens")),
        sa.UniqueConstraint(
            "tenant_id", "directory_id", "digest", name=op.f("uq_directory_tokens_tenant_id_directory_id_digest")
        ),
    )
    op.create_table(
        "directory_access_tokens",
        sa.Column("tenant_id", ID, nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("token_id", ID, nullable=False),
        sa.Column("expires_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant_id", "token_id"],
            ["directory_tokens.tenant_id", "directory_tokens.id"],
            name=op.f("fk_directory_access_tokens_tenant_id_token_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["tenant_id"], ["tenants.id"], name=op.f("fk_directory_access_tokens_tenant_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("tenant_id", "digest", name=op.f("pk_directory_access_tokens")),
    )
    op.create_index(
        op.f("ix_directory_access_tokens_expires_at"), "directory_access_tokens", ["expires_at"], unique=False
    )
    op.create_index(
        op.f("ix_directory_access_tokens_tenant_id_token_id"),
        "directory_access_tokens",
        ["tenant_id", "token_id"],
        unique=False,
    )
    op.create_table(
        "directory_disablings",
        sa.Column("tenant_id", ID, nullable=False),
        sa.Column("user_id", ID, nullable=False),
        sa.Column("credential_epoch", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant_id", "user_id"],
            ["users.tenant_id", "users.id"],
            name=op.f("fk_directory_disablings_tenant_id_user_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["tenant_id"], ["tenants.id"], name=op.f("fk_directory_disablings_tenant_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("tenant_id", "user_id", name=op.f("pk_directory_disablings")),
    )
    op.create_table(
        "directory_users",
        sa.Column("tenant_id", ID, nullable=False),
        sa.Column("source_id", ID, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("user_name", sa.Text(), nullable=False),
        sa.Column("user_name_key", sa.Text().with_variant(sa.Text(collation="C"), "postgresql"), nullable=False),
        sa.Column("address", sa.Text(), nullable=True),
        sa.Column("active", sa.Boolean(), nullable=False),
        sa.Column("brought_in", sa.Boolean(), nullable=False),
        sa.Column("document", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("updated_at", TIME, nullable=False),
        sa.Column("user_id", ID, nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant_id", "source_id"],
            ["directories.tenant_id", "directories.id"],
            name=op.f("fk_directory_users_tenant_id_source_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["tenant_id", "user_id"],
            ["users.tenant_id", "users.id"],
            name=op.f("fk_directory_users_tenant_id_user_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["tenant_id"], ["tenants.id"], name=op.f("fk_directory_users_tenant_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("tenant_id", "source_id", "id", name=op.f("pk_directory_users")),
        sa.UniqueConstraint(
            "tenant_id", "source_id", "user_name_key", name=op.f("uq_directory_users_tenant_id_source_id_user_name_key")
        ),
        sa.UniqueConstraint(
            "tenant_id", "user_id", "source_id", name=op.f("uq_directory_users_tenant_id_user_id_source_id")
        ),
    )
    op.create_table(
        "directory_terms",
        sa.Column("tenant_id", ID, nullable=False),
        sa.Column("source_id", ID, nullable=False),
        sa.Column("owner_id", ID, nullable=False),
        sa.Column("path", sa.Text(), nullable=False),
        sa.Column("position", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("value", sa.Text().with_variant(sa.Text(collation="C"), "postgresql"), nullable=False),
        sa.Column("checksum", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant_id", "source_id", "owner_id"],
            ["directory_users.tenant_id", "directory_users.source_id", "directory_users.id"],
            name=op.f("fk_directory_terms_tenant_id_source_id_owner_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["tenant_id"], ["tenants.id"], name=op.f("fk_directory_terms_tenant_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint(
            "tenant_id", "source_id", "owner_id", "path", "position", name=op.f("pk_directory_terms")
        ),
    )
    op.create_index(
        op.f("ix_directory_terms_tenant_id_source_id_checksum_path"),
        "directory_terms",
        ["tenant_id", "source_id", "checksum", "path"],
        unique=False,
    )
