"""What can be downloaded as evidence. Each export is checked and recorded at once, and its rows are read later."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from idp.core.clock import rfc3339
from idp.core.text import camel_case
from idp.services.governance import access_reviews, audit_log
from idp.services.kernel.context import Context

_ITEM_FIELDS = (
    *("id", "review_id", "principal_id", "principal_type", "principal_name", "principal_active", "last_login_at"),
    *("role_id", "role_key", "role_name", "permissions", "scope_id", "scope_name"),
    *("source", "group_id", "group_name", "managed_by", "expires_at"),
    *("decision", "comment", "decided_by_id", "decided_by_name", "decided_at", "outcome", "outcome_detail"),
)
#: Named as the API names an item's fields.
_ITEM_COLUMNS = {"lastLogin" if name == "last_login_at" else camel_case(name): name for name in _ITEM_FIELDS}
#: On every row, so that an item can be read without its review.
_REVIEW_COLUMNS = {
    "reviewName": "name",
    "reviewOpenedAt": "created_at",
    "reviewCompletedAt": "completed_at",
    "reviewCompletedByName": "completed_by_name",
}


@dataclass(frozen=True)
class Export:
    name: str
    columns: Sequence[str]
    batches: Iterable[Sequence[Mapping[str, Any]]]


def audit_events(ctx: Context, **filters: Any) -> Export:
    return Export("audit-events", audit_log.COLUMNS, audit_log.export(ctx, **filters))


def review_evidence(ctx: Context, review_id: str) -> Export:
    review, batches = access_reviews.export(ctx, review_id)
    about = _cells(review, _REVIEW_COLUMNS)
    rows = ([_cells(item, _ITEM_COLUMNS) | about for item in items] for items in batches)
    return Export(f"access-review-{review.id}", [*_ITEM_COLUMNS, *_REVIEW_COLUMNS], rows)


def _cells(row: object, columns: Mapping[str, str]) -> dict[str, Any]:
    values = {column: getattr(row, name) for column, name in columns.items()}
    return {column: rfc3339(value) if isinstance(value, datetime) else value for column, value in values.items()}
