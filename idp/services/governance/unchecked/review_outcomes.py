"""Applies a review's decisions through the ordinary use cases, and notes what came of each."""

from sqlalchemy import select

from idp.access.governance import (
    ENDED,
    FLAGGED,
    KEEP,
    KEPT,
    NOT_REVIEWED,
    REVOKE,
    REVOKED,
    AccessReview,
    ReviewItem,
)
from idp.access.models import Assignment, Grant
from idp.access.permissions import Can
from idp.access.subjects import Source
from idp.core.errors import Conflict, Forbidden, NotFound
from idp.identities.models import GROUP
from idp.services.governance.unchecked import review_items
from idp.services.kernel.context import Change
from idp.services.people import grants, groups, memberships
from idp.services.rules import assignments
from idp.storage.expressions import among


def apply(ctx: Change, review: AccessReview) -> None:
    """Outcomes are read from the state afterwards, since one revocation can end other items too."""
    listed = ReviewItem.review_id == review.id
    ended_before = review_items.ended(ctx, review)
    marked = ctx.uow.find_all(ReviewItem, listed, ReviewItem.decision == REVOKE)
    due = [item for item in marked if item.id not in ended_before]
    ctx.may_lose(item.principal_id for item in due)
    obstacles = {item.id: _try_revoking(ctx, item) for item in due}

    ended = review_items.ended(ctx, review) if due else ended_before
    ctx.uow.update(ReviewItem, listed, ReviewItem.decision.is_(None), outcome=NOT_REVIEWED)
    ctx.uow.update(ReviewItem, listed, ReviewItem.decision == KEEP, outcome=KEPT)
    ctx.uow.update(ReviewItem, listed, among(ReviewItem.id, ended), outcome=ENDED)
    for item in due:
        item.outcome, item.outcome_detail = (REVOKED, None) if item.id in ended else (FLAGGED, obstacles[item.id])


def _try_revoking(ctx: Change, item: ReviewItem) -> str | None:
    """What stands in the way, if anything does. Each of the use cases refuses before it changes anything."""
    if item.managed_by:
        where = "directory" if item.managed_by == "directory" else "identity provider"
        return f"Only the {where} can do this. Remove {item.principal_name} from the group '{item.group_name}' there."
    try:
        _revoke(ctx, item)
    except Conflict as refusal:
        return refusal.detail
    except (Forbidden, NotFound):
        return "Whoever completed the review may not take this away. Ask an admin of where it was given."
    return None


def _revoke(ctx: Change, item: ReviewItem) -> None:
    if item.source == GROUP:
        groups.remove_member(ctx, item.group_id or "", item.principal_id)
    elif item.source == Source.DEFAULT_ROLE:
        memberships.remove(ctx, ctx.place(item.scope_id), item.principal_id)
    elif item.source == Source.GRANT:
        for grant_id in ctx.uow.all(select(Grant.id).filter_by(user_id=item.principal_id, scope_id=item.scope_id)):
            grants.remove(ctx, item.principal_id, grant_id)
    else:
        same = {name: getattr(item, name) for name in ("principal_id", "role_id", "scope_id", "source")}
        for assignment_id in ctx.uow.all(select(Assignment.id).filter_by(**same)):
            assignments.delete(ctx, assignment_id, Can.WRITE_WORKFLOWS)
