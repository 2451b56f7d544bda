"""Who is asking, as plain values: a principal, everything it has been given, and its credential's limits."""

from datetime import datetime
from enum import StrEnum

from idp.access.rulebook import RoleRules
from idp.core.values import immutable
from idp.identities.places import Place

_PERSON = "user"


class Source(StrEnum):
    DIRECT = "direct"
    PRIMARY = "primary"
    DEFAULT_ROLE = "default_role"
    GRANT = "grant"
    PLATFORM = "platform"


@immutable
class Holding:
    """One role at one scope, however the principal came by it."""

    role: RoleRules
    scope: Place
    source: str = Source.DIRECT
    expires_at: datetime | None = None
    group_id: str | None = None
    #: When the principal's place in that group lapses, unless a sign-in renews it.
    lapses_at: datetime | None = None
    #: The assignment or grant behind it.
    id: str | None = None

    @property
    def ends_at(self) -> datetime | None:
        return (
            min(self.expires_at, self.lapses_at)
            if self.expires_at and self.lapses_at
            else self.expires_at or self.lapses_at
        )

    def lasts_until(self, moment: datetime) -> bool:
        ends_at = self.ends_at
        return ends_at is None or ends_at > moment


@immutable
class Limits:
    """How a credential narrows what its owner may do. The default narrows nothing."""

    #: An API key's own list, or what the user agreed to give an application.
    permissions: tuple[str, ...] | None = None
    #: A token for an organization works only for what its user reaches from there.
    organization_id: str | None = None
    #: A sign-in through an organization's connection may carry no tenant-level role,
    tenant_roles: bool = True
    #: and, without the account's own second factor, no role in organizations outside this one's subtree.
    confined_to: str | None = None


NO_LIMITS = Limits()


@immutable
class Subject:
    id: str
    holdings: tuple[Holding, ...]
    active: bool = True
    tenant_active: bool = True
    verified_email: str | None = None
    #: "user", "service_account" or "group".
    kind: str = _PERSON
    #: The credential's limits, resolved: None where it sets none.
    only_permissions: frozenset[str] | None = None
    only_from: Place | None = None

    @property
    def is_person(self) -> bool:
        return self.kind == _PERSON
