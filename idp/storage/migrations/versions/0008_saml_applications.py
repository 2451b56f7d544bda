"""SAML applications."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

ID = sa.String(36).with_variant(sa.String(36, collation="C"), "postgresql")
TIME = sa.DateTime(timezone=True)
JSON = sa.JSON(none_as_null=True)


def upgrade() -> None:
    op.create_table(
        "saml_applications",
        sa.Column("tenant_id", ID, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("entity_id", sa.Text(), nullable=False),
        sa.Column("acs_urls", JSON, nullable=False),
        sa.Column("acs_indexes", JSON, nullable=False),
        sa.Column("unusable_acs_urls", JSON, nullable=False),
        sa.Column("certificates", JSON, nullable=False),
        sa.Column("require_signed_requests", sa.Boolean(), nullable=False),
        sa.Column("allow_sha1", sa.Boolean(), nullable=False),
        sa.Column("name_id_format", sa.Text(), nullable=True),
        sa.Column("listed_name_id_formats", JSON, nullable=False),
        sa.Column("attribute_mapping", JSON, nullable=False),
        sa.Column("permission_prefixes", JSON, nullable=False),
        sa.Column("required_role_id", ID, nullable=True),
        sa.Column("context_id", ID, nullable=True),
        sa.Column("updated_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant_id"], ["tenants.id"], name=op.f("fk_saml_applications_tenant_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("tenant_id", "id", name=op.f("pk_saml_applications")),
        sa.UniqueConstraint("tenant_id", "entity_id", name=op.f("uq_saml_applications_tenant_id_entity_id")),
    )
    op.create_table(
        "saml_requests",
        sa.Column("tenant_id", ID, nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("application_id", ID, nullable=False),
        sa.Column("asked", JSON, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("expires_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(
            ["tenant_id", "application_id"],
            ["saml_applications.tenant_id", "saml_applications.id"],
            name=op.f("fk_saml_requests_tenant_id_application_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["tenant_id"], ["tenants.id"], name=op.f("fk_saml_requests_tenant_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("tenant_id", "digest", name=op.f("pk_saml_requests")),
    )
    op.create_index(op.f("ix_saml_requests_expires_at"), "saml_requests", ["expires_at"])
    op.create_index(op.f("ix_saml_requests_tenant_id_application_id"), "saml_requests", ["tenant_id", "application_id"])
    op.create_table(
        "saml_keys",
        sa.Column("tenant_id", ID, nullable=False),
        sa.Column("id", ID, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("certificate", sa.Text(), nullable=False),
        sa.Column("sealed_private_key", sa.Text(), nullable=True),
        sa.Column("activated_at", TIME, nullable=True),
        sa.Column("published_until", TIME, nullable=True),
        sa.ForeignKeyConstraint(["tenant_id"], ["tenants.id"], name=op.f("fk_saml_keys_tenant_id"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("tenant_id", "id", name=op.f("pk_saml_keys")),
    )
