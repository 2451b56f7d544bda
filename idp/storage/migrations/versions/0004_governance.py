"""Access requests, reviews and webhooks."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

ID = sa.String(36).with_variant(sa.String(36, collation="C"), "postgresql")
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "webhook_deliveries",
        sa.Column("tenant_id", ID, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("webhook_id", ID, nullable=False),
        sa.Column("event_id", ID, nullable=False),
        sa.Column("event_type", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("attempts", sa.BigInteger(), nullable=False),
        sa.Column("last_attempt_at", TIME, nullable=True),
        sa.Column("next_attempt_at", TIME, nullable=True),
        sa.Column("response_status", sa.BigInteger(), nullable=True),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("expires_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant_id"], ["tenants.id"], name=op.f("fk_webhook_deliveries_tenant_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("tenant_id", "id", name=op.f("pk_webhook_deliveries")),
    )
    op.create_index(op.f("ix_webhook_deliveries_expires_at"), "webhook_deliveries", ["expires_at"], unique=False)
    op.create_index(
        op.f("ix_webhook_deliveries_tenant_id_webhook_id_id"),
        "webhook_deliveries",
        ["tenant_id", "webhook_id", "id"],
        unique=False,
    )
    op.create_table(
        "access_reviews",
        sa.Column("tenant_id", ID, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("owner_id", ID, nullable=False),
        sa.Column("scope_id", ID, nullable=False),
        sa.Column("scope_name", sa.Text(), nullable=False),
        sa.Column("due_at", TIME, nullable=True),
        sa.Column("repeats_at", TIME, nullable=True),
        sa.Column("created_by_name", sa.Text(), nullable=False),
        sa.Column("completed_at", TIME, nullable=True),
        sa.Column("completed_by_name", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["tenant_id", "owner_id"],
            ["scopes.tenant_id", "scopes.id"],
            name=op.f("fk_access_reviews_tenant_id_owner_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["tenant_id"], ["tenants.id"], name=op.f("fk_access_reviews_tenant_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("tenant_id", "id", name=op.f("pk_access_reviews")),
    )
    op.create_index(op.f("ix_access_reviews_repeats_at"), "access_reviews", ["repeats_at"], unique=False)
    op.create_index(
        op.f("ix_access_reviews_tenant_id_owner_id"), "access_reviews", ["tenant_id", "owner_id"], unique=False
    )
    op.create_table(
        "webhooks",
        sa.Column("tenant_id", ID, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("home_id", ID, nullable=False),
        sa.Column("url", sa.Text(), nullable=False),
        sa.Column("description", sa.Text(), nullable=False),
        sa.Column("event_types", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("active", sa.Boolean(), nullable=False),
        sa.Column("sealed_secret", sa.Text(), nullable=False),
        sa.Column("sealed_previous_secret", sa.Text(), nullable=True),
        sa.Column("previous_secret_expires_at", TIME, nullable=True),
        sa.Column("updated_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant_id", "home_id"],
            ["scopes.tenant_id", "scopes.id"],
            name=op.f("fk_webhooks_tenant_id_home_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(["tenant_id"], ["tenants.id"], name=op.f("fk_webhooks_tenant_id"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("tenant_id", "id", name=op.f("pk_webhooks")),
    )
    op.create_table(
        "access_requests",
        sa.Column("tenant_id", ID, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("requester_id", ID, nullable=False),
        sa.Column("role_id", ID, nullable=False),
        sa.Column("scope_id", ID, nullable=False),
        sa.Column("owner_id", ID, nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("duration_seconds", sa.BigInteger(), nullable=True),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("decided_at", TIME, nullable=True),
        sa.Column("decided_by_id", ID, nullable=True),
        sa.Column("decided_by_name", sa.Text(), nullable=True),
        sa.Column("decision_reason", sa.Text(), nullable=True),
        sa.Column("access_expires_at", TIME, nullable=True),
        sa.ForeignKeyConstraint(
            ["tenant_id", "requester_id"],
            ["principals.tenant_id", "principals.id"],
            name=op.f("fk_access_requests_tenant_id_requester_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["tenant_id", "role_id"],
            ["roles.tenant_id", "roles.id"],
            name=op.f("fk_access_requests_tenant_id_role_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["tenant_id", "scope_id"],
            ["scopes.tenant_id", "scopes.id"],
            name=op.f("fk_access_requests_tenant_id_scope_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["tenant_id"], ["tenants.id"], name=op.f("fk_access_requests_tenant_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("tenant_id", "id", name=op.f("pk_access_requests")),
    )
    op.create_index(
        op.f("ix_access_requests_tenant_id_requester_id"),
        "access_requests",
        ["tenant_id", "requester_id"],
        unique=False,
    )
    op.create_index(
        op.f("ix_access_requests_tenant_id_role_id"), "access_requests", ["tenant_id", "role_id"], unique=False
    )
    op.create_index(
        op.f("ix_access_requests_tenant_id_scope_id"), "access_requests", ["tenant_id", "scope_id"], unique=False
    )
    op.create_index(
        op.f("ix_access_requests_tenant_id_status"), "access_requests", ["tenant_id", "status"], unique=False
    )
    op.create_table(
        "access_review_items",
        sa.Column("tenant_id", ID, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("review_id", ID, nullable=False),
        sa.Column("principal_id", ID, nullable=False),
        sa.Column("principal_type", sa.Text(), nullable=False),
        sa.Column("principal_name", sa.Text(), nullable=False),
        sa.Column("principal_active", sa.Boolean(), nullable=False),
        sa.Column("last_login_at", TIME, nullable=True),
        sa.Column("role_id", ID, nullable=True),
        sa.Column("role_key", sa.Text(), nullable=True),
        sa.Column("role_name", sa.Text(), nullable=True),
        sa.Column("permissions", sa.JSON(none_as_null=True), nullable=True),
        sa.Column("owner_id", ID, nullable=False),
        sa.Column("scope_id", ID, nullable=False),
        sa.Column("scope_name", sa.Text(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("group_id", ID, nullable=True),
        sa.Column("group_name", sa.Text(), nullable=True),
        sa.Column("managed_by", sa.Text(), nullable=True),
        sa.Column("expires_at", TIME, nullable=True),
        sa.Column("decision", sa.Text(), nullable=True),
        sa.Column("comment", sa.Text(), nullable=True),
        sa.Column("decided_at", TIME, nullable=True),
        sa.Column("decided_by_id", ID, nullable=True),
        sa.Column("decided_by_name", sa.Text(), nullable=True),
        sa.Column("outcome", sa.Text(), nullable=True),
        sa.Column("outcome_detail", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["tenant_id", "review_id"],
            ["access_reviews.tenant_id", "access_reviews.id"],
            name=op.f("fk_access_review_items_tenant_id_review_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["tenant_id"], ["tenants.id"], name=op.f("fk_access_review_items_tenant_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("tenant_id", "id", name=op.f("pk_access_review_items")),
    )
    op.create_index(
        op.f("ix_access_review_items_tenant_id_review_id_id"),
        "access_review_items",
        ["tenant_id", "review_id", "id"],
        unique=False,
    )
