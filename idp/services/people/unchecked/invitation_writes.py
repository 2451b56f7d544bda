"""Withdraws invitations, and describes them for the audit log."""

from idp.access.models import Invitation
from idp.events.audit import Party
from idp.events.types import Event
from idp.services.kernel.context import Change


def withdraw(ctx: Change, invitation: Invitation) -> None:
    ctx.uow.remove(invitation)
    ctx.record(Event.INVITATION_REVOKED, party(invitation), at=invitation.home_id, before=terms(invitation))


def party(invitation: Invitation) -> Party:
    return Party("invitation", invitation.id, invitation.email)


def terms(invitation: Invitation) -> dict[str, object]:
    return {
        "roleId": invitation.role_id,
        "accessScope": invitation.access_scope,
        "environmentIds": invitation.environment_ids,
        "expiresAt": invitation.expires_at,
    }
