"""The people who decide requests and reviews: who they are, and what they may not decide."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime

from sqlalchemy import select

from idp.access import engine, holders
from idp.access.models import Assignment, DefaultRole, Grant
from idp.access.permissions import Can
from idp.applications.models import Client, ClientSecret
from idp.authn import throttle
from idp.authn.models import ApiKey
from idp.core.errors import Throttled
from idp.events.models import AuditEvent
from idp.events.types import Event
from idp.identities.models import SERVICE_ACCOUNT, GroupMember, Principal
from idp.identities.places import Place
from idp.services.kernel.context import Context
from idp.services.rules import emails
from idp.storage.expressions import among

_MOST_TOLD = 50
#: For one person in one window of the throttle, however many others ask.
_MOST_MAILS = 20


def tell(ctx: Context, place: Place, wording: emails.Wording, **values: str | datetime) -> None:
    """Mails those with `workflow:write` there, the nearest first, but not the caller."""
    for _, (user_id, address) in zip(range(_MOST_TOLD), _mailable(ctx, place), strict=False):
        with suppress(Throttled):
            throttle.charge(ctx.uow, ctx.runtime.vault, throttle.Bucket(f"approver mail {user_id}", _MOST_MAILS))
            emails.send(ctx, wording, address, **values)


def is_own(ctx: Context, principal: Principal) -> bool:
    return principal.id in own_ids(ctx)


def own_ids(ctx: Context) -> set[str]:
    """The caller and their groups. A service account counts as whoever made its key, through any chain of keys."""
    found = {ctx.caller.id or ""}
    makers = _makers(ctx, found) if ctx.caller.party.type == SERVICE_ACCOUNT else set()
    while makers:
        found |= makers
        # The key that began a chain may have been deleted since, but the log remembers it.
        makers = (_makers(ctx, makers) | _past_makers(ctx, makers)) - found
    return found | set(ctx.uow.all(select(GroupMember.group_id).where(among(GroupMember.user_id, found))))


def _makers(ctx: Context, account_ids: set[str]) -> set[str]:
    theirs = among(Client.service_account_id, account_ids)
    statements = (
        select(ApiKey.created_by).where(among(ApiKey.owner_id, account_ids)),
        select(ClientSecret.created_by).where(ClientSecret.client_id.in_(select(Client.id).where(theirs))),
        select(Client.jwks_set_by).where(theirs),
    )
    return {id for statement in statements for id in ctx.uow.all(statement) if id}


def _past_makers(ctx: Context, account_ids: set[str]) -> set[str]:
    made = select(AuditEvent.actor_id).filter_by(event_type=Event.API_KEY_CREATED.value)
    return {id for id in ctx.uow.all(made.where(among(AuditEvent.after["ownerId"].as_string(), account_ids))) if id}


def _mailable(ctx: Context, place: Place) -> Iterator[tuple[str, str]]:
    permission, seen = ctx.rules.vocabulary[Can.WRITE_WORKFLOWS], {ctx.caller.id or ""}
    for scope in reversed(place.lineage):
        ids = sorted(_candidates(ctx, scope.id) - seen)
        seen.update(ids)
        for start in range(0, len(ids), _MOST_TOLD):
            for subject in ctx.facts(ids[start : start + _MOST_TOLD]).subjects.values():
                if subject.verified_email and engine.decide(subject, permission, place, ctx.now, {}).allowed:
                    yield subject.id, subject.verified_email


def _candidates(ctx: Context, scope_id: str) -> set[str]:
    uow = ctx.uow
    roles = [id for id, role in ctx.rules.roles.items() if Can.WRITE_WORKFLOWS in role.confers]
    assigned = select(Assignment.principal_id).where(Assignment.scope_id == scope_id, among(Assignment.role_id, roles))
    by_default = select(DefaultRole.organization_id).filter_by(organization_id=scope_id)
    return (
        holders.behind(uow, uow.all(assigned))
        | holders.members(uow, uow.all(by_default.where(among(DefaultRole.role_id, roles))))
        | set(uow.all(select(Grant.user_id).where(Grant.scope_id == scope_id)))
    )
