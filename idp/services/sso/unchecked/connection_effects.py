"""What a change to a connection means for the sign-ins, links and access that came through it."""

from dataclasses import dataclass
from typing import Self

from sqlalchemy import select

from idp.authn.models import ApiKey, PendingSignIn, SignIn
from idp.federation.sso import MFA_IF_ASSERTED, MFA_LOCAL, MFA_TRUSTED, OIDC, Connection, ConnectionUser, SsoStep
from idp.identities.models import Group
from idp.services.kernel.context import Change
from idp.services.people.unchecked import group_writes
from idp.services.rules.unchecked import sign_in_endings, sso_enforcement, sso_lapses

_BY_STRICTNESS = (MFA_TRUSTED, MFA_IF_ASSERTED, MFA_LOCAL)


@dataclass(frozen=True)
class Terms:
    is_live: bool
    closes_passwords: bool
    trusted: bool
    strictness: int
    max_age: int
    #: A subject means something only to one provider, and in one attribute.
    namespace: tuple[str | None, str | None]
    client_id: str | None

    @classmethod
    def of(cls, connection: Connection) -> Self:
        namespace = ((connection.provider or {}).get("issuer"), _subject_source(connection))
        live, strictness = connection.is_live, _BY_STRICTNESS.index(connection.mfa)
        closes = live and connection.enforced
        return cls(live, closes, connection.trusted, strictness, connection.max_age, namespace, connection.client_id)


def follow(ctx: Change, connection: Connection, before: Terms | None) -> None:
    after = Terms.of(connection)
    if after.closes_passwords and not (before and before.closes_passwords):
        sso_enforcement.apply(ctx, connection)
    if before is None:
        return
    lost_trust = before.trusted and not after.trusted and connection.organization_id is not None
    if lost_trust:
        _limit_keys(ctx, connection)
    if (after.max_age, after.closes_passwords) != (before.max_age, before.closes_passwords):
        sso_lapses.recount(ctx, connection)
    renamed = after.namespace != before.namespace or (after.client_id != before.client_id and _is_pairwise(connection))
    if renamed:
        ctx.uow.delete(ConnectionUser, ConnectionUser.source_id == connection.id)
    if before.is_live and (not after.is_live or lost_trust or after.strictness > before.strictness or renamed):
        _end_sign_ins(ctx, connection, "connection_changed")


def wind_up(ctx: Change, connection: Connection) -> None:
    _end_sign_ins(ctx, connection, "connection_deleted")
    for group in ctx.uow.find_all(Group, Group.source_id == connection.id):
        group_writes.erase(ctx, group)


def _is_pairwise(connection: Connection) -> bool:
    """Such a provider gives a person another subject for each client (OpenID Connect Core §8)."""
    is_offered = bool((connection.provider or {}).get("has_pairwise_subjects"))
    return is_offered and _subject_source(connection) == "sub"


def _subject_source(connection: Connection) -> str | None:
    return connection.attribute_mapping.get("subject", "sub" if connection.type == OIDC else None)


def _end_sign_ins(ctx: Change, connection: Connection, reason: str) -> None:
    ctx.uow.delete(SsoStep, SsoStep.connection_id == connection.id)
    ctx.uow.delete(PendingSignIn, PendingSignIn.connection_id == connection.id)
    sign_in_endings.end(ctx, SignIn.connection_id == connection.id, reason)


def _limit_keys(ctx: Change, connection: Connection) -> None:
    """Those that were made on the provider's word alone, while it was trusted."""
    linked = select(ConnectionUser.user_id).where(ConnectionUser.source_id == connection.id)
    ctx.uow.update(ApiKey, ApiKey.owner_id.in_(linked), ApiKey.confined_to == connection.home_id, tenant_roles=False)
