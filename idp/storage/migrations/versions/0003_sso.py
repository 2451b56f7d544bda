"""Single sign-on connections."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

ID = sa.String(36).with_variant(sa.String(36, collation="C"), "postgresql")
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "connections",
        sa.Column("tenant_id", ID, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("home_id", ID, nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("updated_at", TIME, nullable=False),
        sa.Column("jit", sa.Boolean(), nullable=False),
        sa.Column("enforced", sa.Boolean(), nullable=False),
        sa.Column("trusted", sa.Boolean(), nullable=False),
        sa.Column("allow_idp_initiated", sa.Boolean(), nullable=False),
        sa.Column("single_logout", sa.Boolean(), nullable=False),
        sa.Column("mfa", sa.Text(), nullable=False),
        sa.Column("max_age", sa.BigInteger(), nullable=False),
        sa.Column("attribute_mapping", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("options", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("provider", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("metadata_url", sa.Text(), nullable=True),
        sa.Column("refresh_at", TIME, nullable=True),
        sa.Column("refreshed_at", TIME, nullable=True),
        sa.Column("refresh_error", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["tenant_id", "home_id"],
            ["scopes.tenant_id", "scopes.id"],
            name=op.f("fk_connections_tenant_id_home_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["tenant_id"], ["tenants.id"], name=op.f("fk_connections_tenant_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("tenant_id", "id", name=op.f("pk_connections")),
        sa.UniqueConstraint("id", name=op.f("uq_connections_id")),
    )
    op.create_index(op.f("ix_connections_refresh_at"), "connections", ["refresh_at"], unique=False)
    op.create_index(op.f("ix_connections_tenant_id_home_id"), "connections", ["tenant_id", "home_id"], unique=False)
    op.create_table(
        "connection_attempts",
        sa.Column("tenant_id", ID, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("connection_id", ID, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("succeeded", sa.Boolean(), nullable=False),
        sa.Column("is_proven", sa.Boolean(), nullable=False),
        sa.Column("cause", sa.Text(), nullable=True),
        sa.Column("detail", sa.Text(), nullable=True),
        sa.Column("expected", sa.Text(), nullable=True),
        sa.Column("received", sa.Text(), nullable=True),
        sa.Column("checks", sa.JSON(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=True),
        sa.Column("email", sa.Text(), nullable=True),
        sa.Column("user_id", ID, nullable=True),
        sa.Column("ip_address", sa.Text(), nullable=True),
        sa.Column("reference", sa.Text(), nullable=True),
        sa.Column("expires_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant_id", "connection_id"],
            ["connections.tenant_id", "connections.id"],
            name=op.f("fk_connection_attempts_tenant_id_connection_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["tenant_id"], ["tenants.id"], name=op.f("fk_connection_attempts_tenant_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("tenant_id", "id", name=op.f("pk_connection_attempts")),
    )
    op.create_index(op.f("ix_connection_attempts_expires_at"), "connection_attempts", ["expires_at"], unique=False)
    op.create_index(
        op.f("ix_connection_attempts_tenant_id_connection_id_is_proven_id"),
        "connection_attempts",
        ["tenant_id", "connection_id", "is_proven", "id"],
        unique=False,
    )
    op.create_table(
        "connection_keys",
        sa.Column("tenant_id", ID, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("connection_id", ID, nullable=False),
        sa.Column("certificate", sa.Text(), nullable=False),
        sa.Column("sealed_private_key", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant_id", "connection_id"],
            ["connections.tenant_id", "connections.id"],
            name=op.f("fk_connection_keys_tenant_id_connection_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["tenant_id"], ["tenants.id"], name=op.f("fk_connection_keys_tenant_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("tenant_id", "id", name=op.f("pk_connection_keys")),
    )
    op.create_index(
        op.f("ix_connection_keys_tenant_id_connection_id"),
        "connection_keys",
        ["tenant_id", "connection_id"],
        unique=False,
    )
    op.create_table(
        "sso_seen_messages",
        sa.Column("tenant_id", ID, nullable=False),
        sa.Column("connection_id", ID, nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("expires_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant_id", "connection_id"],
            ["connections.tenant_id", "connections.id"],
            name=op.f("fk_sso_seen_messages_tenant_id_connection_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["tenant_id"], ["tenants.id"], name=op.f("fk_sso_seen_messages_tenant_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("tenant_id", "connection_id", "digest", name=op.f("pk_sso_seen_messages")),
    )
    op.create_index(op.f("ix_sso_seen_messages_expires_at"), "sso_seen_messages", ["expires_at"], unique=False)
    op.create_table(
        "sso_steps",
        sa.Column("tenant_id", ID, nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("connection_id", ID, nullable=False),
        sa.Column("stage", sa.Text(), nullable=False),
        sa.Column("browser_digest", sa.Text(), nullable=True),
        sa.Column("destination", sa.Text(), nullable=True),
        sa.Column("carried", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("expires_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant_id", "connection_id"],
            ["connections.tenant_id", "connections.id"],
            name=op.f("fk_sso_steps_tenant_id_connection_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(["tenant_id"], ["tenants.id"], name=op.f("fk_sso_steps_tenant_id"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("tenant_id", "digest", name=op.f("pk_sso_steps")),
    )
    op.create_index(op.f("ix_sso_steps_expires_at"), "sso_steps", ["expires_at"], unique=False)
    op.create_index(
        op.f("ix_sso_steps_tenant_id_connection_id"), "sso_steps", ["tenant_id", "connection_id"], unique=False
    )
    op.create_table(
        "connection_users",
        sa.Column("tenant_id", ID, nullable=False),
        sa.Column("source_id", ID, nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("signed_in_at", TIME, nullable=False),
        sa.Column("user_id", ID, nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant_id", "source_id"],
            ["connections.tenant_id", "connections.id"],
            name=op.f("fk_connection_users_tenant_id_source_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["tenant_id", "user_id"],
            ["users.tenant_id", "users.id"],
            name=op.f("fk_connection_users_tenant_id_user_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["tenant_id"], ["tenants.id"], name=op.f("fk_connection_users_tenant_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("tenant_id", "source_id", "subject", name=op.f("pk_connection_users")),
        sa.UniqueConstraint(
            "tenant_id", "user_id", "source_id", name=op.f("uq_connection_users_tenant_id_user_id_source_id")
        ),
    )
    op.create_table(
        "provider_sessions",
        sa.Column("tenant_id", ID, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("connection_id", ID, nullable=False),
        sa.Column("pending_id", ID, nullable=True),
        sa.Column("sign_in_id", ID, nullable=True),
        sa.Column("name_digest", sa.Text(), nullable=False),
        sa.Column("session_id", sa.Text(), nullable=True),
        sa.Column("details", sa.JSON(none_as_null=True), nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant_id", "connection_id"],
            ["connections.tenant_id", "connections.id"],
            name=op.f("fk_provider_sessions_tenant_id_connection_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["tenant_id", "pending_id"],
            ["pending_sign_ins.tenant_id", "pending_sign_ins.id"],
            name=op.f("fk_provider_sessions_tenant_id_pending_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["tenant_id", "sign_in_id"],
            ["sign_ins.tenant_id", "sign_ins.id"],
            name=op.f("fk_provider_sessions_tenant_id_sign_in_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["tenant_id"], ["tenants.id"], name=op.f("fk_provider_sessions_tenant_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("tenant_id", "id", name=op.f("pk_provider_sessions")),
    )
    op.create_index(
        op.f("ix_provider_sessions_tenant_id_connection_id_name_digest"),
        "provider_sessions",
        ["tenant_id", "connection_id", "name_digest"],
        unique=False,
    )
    op.create_index(
        op.f("ix_provider_sessions_tenant_id_pending_id"),
        "provider_sessions",
        ["tenant_id", "pending_id"],
        unique=False,
    )
    op.create_index(
        op.f("ix_provider_sessions_tenant_id_sign_in_id"),
        "provider_sessions",
        ["tenant_id", "sign_in_id"],
        unique=False,
    )
