"""Set-up links and mail templates."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

ID = sa.String(36).with_variant(sa.String(36, collation="C"), "postgresql")
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "email_templates",
        sa.Column("tenant_id", ID, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.Column("updated_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant_id"], ["tenants.id"], name=op.f("fk_email_templates_tenant_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("tenant_id", "name", name=op.f("pk_email_templates")),
    )
    op.create_table(
        "setup_links",
        sa.Column("tenant_id", ID, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("organization_id", ID, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("role_ids", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("maker_tenant_id", ID, nullable=False),
        sa.Column("maker_id", ID, nullable=False),
        sa.Column("maker_name", sa.Text(), nullable=False),
        sa.Column("maker_organization_id", ID, nullable=True),
        sa.Column("maker_tenant_roles", sa.Boolean(), nullable=False),
        sa.Column("maker_fence_id", ID, nullable=True),
        sa.Column("expires_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant_id", "organization_id"],
            ["scopes.tenant_id", "scopes.id"],
            name=op.f("fk_setup_links_tenant_id_organization_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["tenant_id"], ["tenants.id"], name=op.f("fk_setup_links_tenant_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("tenant_id", "id", name=op.f("pk_setup_links")),
        sa.UniqueConstraint("tenant_id", "digest", name=op.f("uq_setup_links_tenant_id_digest")),
    )
    op.create_index(op.f("ix_setup_links_expires_at"), "setup_links", ["expires_at"], unique=False)
    op.create_index(
        op.f("ix_setup_links_tenant_id_organization_id"), "setup_links", ["tenant_id", "organization_id"], unique=False
    )
