"""Access requests and access reviews."""

from idp.access.governance import DECISIONS
from idp.inputs.base import Input
from idp.inputs.fields import Moment, Reference, Text, choice, description, many, whole_number
from idp.tenants.settings import DAY


class AccessRequestChanges(Input):
    fixed = ("requestedRoleId", "scopeId", "durationSeconds", "status")

    reason = Text(2000, multiline=True)


class NewAccessRequest(Input):
    requested_role_id = Reference(required=True, metadata={"description": "The role's id or key."})
    reason = Text(2000, multiline=True, required=True)
    scope_id = Reference(allow_none=True, metadata={"description": "The requester's home, if left out."})
    duration_seconds = whole_number(
        1, 3650 * DAY, allow_none=True, metadata={"description": "Counted from the approval. No end, if left out."}
    )


class Approval(Input):
    reason = description(allow_none=True)


class Rejection(Input):
    reason = Text(2000, multiline=True, required=True)


class AccessReviewChanges(Input):
    fixed = ("scopeId", "status")

    name = Text()
    due_at = Moment(allow_none=True)
    repeat = choice(("quarterly",), allow_none=True)


class NewAccessReview(AccessReviewChanges):
    name = Text(required=True)
    scope_id = Reference(allow_none=True)


class ReviewDecision(Input):
    decision = choice(DECISIONS, required=True)
    comment = description(allow_none=True)


class ReviewDecisions(ReviewDecision):
    item_ids = many(Reference(), least=1, required=True)
