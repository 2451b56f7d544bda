"""The table of a tenant's own mail texts."""

from datetime import datetime

from sqlalchemy.orm import Mapped

from idp.storage.base import TenantOwned, TextKey


class EmailTemplate(TenantOwned):
    """It stands in for the built-in text of the same name."""

    __tablename__ = "email_templates"

    name: Mapped[TextKey]
    subject: Mapped[str]
    body: Mapped[str]
    updated_at: Mapped[datetime]
