from datetime import datetime

from sqlalchemy import Index
from sqlalchemy.orm import Mapped, mapped_column

from idp.storage.base import Entity, Expiring, Id, refers


class Webhook(Entity):
    __tablename__ = "webhooks"
    __table_args__ = (refers("home_id", "scopes"),)

    #: The organization whose audit log it carries, else the tenant's root.
    home_id: Mapped[Id]
    url: Mapped[str]
    description: Mapped[str]
    event_types: Mapped[list[str]]
    active: Mapped[bool] = mapped_column(default=True)
    sealed_secret: Mapped[str]
    #: After a rotation this one signs too for a while, so that the receiver can change over.
    sealed_previous_secret: Mapped[str | None]
    previous_secret_expires_at: Mapped[datetime | None]
    updated_at: Mapped[datetime]

    @property
    def organization_id(self) -> str | None:
        return None if self.home_id == self.tenant_id else self.home_id


class WebhookDelivery(Entity, Expiring):
    """One event for one webhook. It has no foreign key, or deleting a webhook could fail a sign-in under way."""

    __tablename__ = "webhook_deliveries"
    __table_args__ = (Index(None, "tenant_id", "webhook_id", "id"),)

    webhook_id: Mapped[Id]
    event_id: Mapped[Id]
    event_type: Mapped[str]
    status: Mapped[str]
    attempts: Mapped[int] = mapped_column(default=0)
    last_attempt_at: Mapped[datetime | None]
    next_attempt_at: Mapped[datetime | None]
    #: Of the last attempt. The answer's body is never kept, since it may echo the event.
    response_status: Mapped[int | None]
    error: Mapped[str | None]
