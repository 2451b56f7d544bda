"""The table of set-up links."""

from sqlalchemy import Index, UniqueConstraint
from sqlalchemy.orm import Mapped

from idp.storage.base import Entity, Expiring, Id, refers


class SetupLink(Entity, Expiring):
    """Lets whoever has it connect one organization's domains, SSO and directories."""

    __tablename__ = "setup_links"
    __table_args__ = (
        refers("organization_id", "scopes"),
        Index(None, "tenant_id", "organization_id"),
        UniqueConstraint("tenant_id", "digest"),
    )

    organization_id: Mapped[Id]
    name: Mapped[str]
    digest: Mapped[str]
    #: The roles that groups may be mapped to. One that has been deleted since is passed over.
    role_ids: Mapped[list[str]]

    #: An operator belongs to another tenant, so the maker has no foreign key.
    maker_tenant_id: Mapped[Id]
    maker_id: Mapped[Id]
    maker_name: Mapped[str]
    #: How the maker's credential narrowed them, as the fields of `Limits`.
    maker_organization_id: Mapped[Id | None]
    maker_tenant_roles: Mapped[bool]
    maker_confined_to: Mapped[Id | None]
