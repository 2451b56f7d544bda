"""The tables of access requests and access reviews."""

from datetime import datetime

from sqlalchemy import Index
from sqlalchemy.orm import Mapped, mapped_column

from idp.storage.base import Entity, Id, refers

KEEP, REVOKE = DECISIONS = ("keep", "revoke")
KEPT, REVOKED, FLAGGED, ENDED, NOT_REVIEWED = OUTCOMES = ("kept", "revoked", "flagged", "ended", "not_reviewed")


class AccessRequest(Entity):
    __tablename__ = "access_requests"
    __table_args__ = (
        refers("requester_id", "principals"),
        refers("role_id", "roles"),
        refers("scope_id", "scopes"),
        *(Index(None, "tenant_id", column) for column in ("requester_id", "role_id", "scope_id", "status")),
    )

    requester_id: Mapped[Id]
    role_id: Mapped[Id]
    scope_id: Mapped[Id]
    #: The organization that the scope was in, else the tenant's root. If a resource leaves it, the request is void.
    owner_id: Mapped[Id]
    reason: Mapped[str]
    #: Counted from the approval. None asks for access with no end date.
    duration_seconds: Mapped[int | None]
    status: Mapped[str]
    decided_at: Mapped[datetime | None]
    decided_by_id: Mapped[Id | None]
    decided_by_name: Mapped[str | None]
    decision_reason: Mapped[str | None]
    access_expires_at: Mapped[datetime | None]


class AccessReview(Entity):
    __tablename__ = "access_reviews"
    __table_args__ = (refers("owner_id", "scopes"), Index(None, "tenant_id", "owner_id"), Index(None, "repeats_at"))

    name: Mapped[str]
    #: The organization, else the tenant's root. The review stays there as evidence if its resource is deleted.
    owner_id: Mapped[Id]
    scope_id: Mapped[Id]
    scope_name: Mapped[str]
    due_at: Mapped[datetime | None]
    #: When the next review of the series opens. Only the latest one has it.
    repeats_at: Mapped[datetime | None]
    created_by_name: Mapped[str]
    completed_at: Mapped[datetime | None]
    completed_by_name: Mapped[str | None]

    @property
    def status(self) -> str:
        return "completed" if self.completed_at else "open"

    @property
    def repeat(self) -> str | None:
        return "quarterly" if self.repeats_at else None


class ReviewItem(Entity):
    """One way in which a principal held something when the review began. It keeps names, to outlive what it names."""

    __tablename__ = "access_review_items"
    __table_args__ = (refers("review_id", "access_reviews"), Index(None, "tenant_id", "review_id", "id"))

    review_id: Mapped[Id]
    principal_id: Mapped[Id]
    principal_type: Mapped[str]
    principal_name: Mapped[str]
    principal_active: Mapped[bool] = mapped_column(default=True)
    last_login_at: Mapped[datetime | None]
    #: A role, or for a grant, its permissions.
    role_id: Mapped[Id | None]
    role_key: Mapped[str | None]
    role_name: Mapped[str | None]
    permissions: Mapped[list[str] | None]
    #: The organization that the scope was in, else the tenant's root.
    owner_id: Mapped[Id]
    scope_id: Mapped[Id]
    scope_name: Mapped[str]
    source: Mapped[str]
    group_id: Mapped[Id | None]
    group_name: Mapped[str | None]
    #: "directory" or "connection", if the customer's own systems say who is in that group.
    managed_by: Mapped[str | None]
    expires_at: Mapped[datetime | None]

    decision: Mapped[str | None]
    comment: Mapped[str | None]
    decided_at: Mapped[datetime | None]
    decided_by_id: Mapped[Id | None]
    decided_by_name: Mapped[str | None]
    outcome: Mapped[str | None]
    outcome_detail: Mapped[str | None]
