"""An admin's word that a refused sign-in was the person whose account it matched."""

from idp.access.permissions import Can
from idp.core.errors import Conflict, missing
from idp.core.text import address_key
from idp.federation.sso import Attempt
from idp.identities.models import User
from idp.services.kernel.context import Change, Context
from idp.services.people.unchecked import sso_links
from idp.services.rules import guards
from idp.services.sso import connections
from idp.services.sso.unchecked.subject_matching import LINKED_TO_ANOTHER


def can_be_linked(attempt: Attempt) -> bool:
    return attempt.cause == LINKED_TO_ANOTHER and attempt.user_id is not None


def _account_for(ctx: Context, connection_id: str, attempt_id: str) -> tuple[Attempt, User]:
    connection = connections.get(ctx, connection_id, Can.WRITE_SETTINGS)
    guards.check_trusting(ctx, ctx.place(connection.home_id), "move a link")
    attempt = ctx.uow.find(
        Attempt, Attempt.connection_id == connection.id, Attempt.id == attempt_id, Attempt.expires_at > ctx.now
    )
    if attempt is None:
        raise missing("attempt")
    if not can_be_linked(attempt):
        raise Conflict("This attempt was not refused over a link, so there is none to move.", code="nothing_to_link")
    return attempt, ctx.uow.get(User, attempt.user_id or "", "user")


def move_link(ctx: Change, connection_id: str, attempt_id: str) -> Attempt:
    """The account's earlier subject stops reaching it, and the ways in that its holder had are removed."""
    connection = connections.to_change(ctx, connection_id)
    attempt, user = _account_for(ctx, connection.id, attempt_id)
    if connection.trusted:
        guards.check_acting_as(ctx, user)
    subject, current = attempt.subject or "", sso_links.of_user(ctx, connection.id, user.id)
    if current is None or current.subject != subject:
        sso_links.point(
            ctx, connection, subject, user, is_name=address_key(subject) == address_key(attempt.email or "")
        )
    return attempt
