"""The revocation feed: which tokens went stale, in the order of the tenant's change number."""

from collections.abc import Iterable
from datetime import timedelta
from typing import Literal

from sqlalchemy import select

from idp.events.models import Revocation
from idp.storage.unit_of_work import UnitOfWork

Claim = Literal["sub", "sid", "jti", "org_id", "tenant_id"]

#: The kind of outbox message that tells one application of a sign-in's end.
BACKCHANNEL_LOGOUT = "backchannel_logout"
LONGEST_TOKEN_LIFETIME = timedelta(hours=6)
_CLOCK_SKEW = timedelta(minutes=5)


_PAGE = 5000


def is_listed(uow: UnitOfWork, claim: Claim, value: str) -> bool:
    return uow.exists(Revocation, Revocation.value == value, Revocation.claim == claim)


def read(uow: UnitOfWork, after: int, latest: int) -> tuple[int, list[Revocation]]:
    """The entries past `after`, and the change number that they are complete up to. A change is never split."""
    newer = select(Revocation).where(Revocation.rev > after, Revocation.expires_at > uow.now).order_by(Revocation.rev)
    cut = uow.first(newer.with_only_columns(Revocation.rev).offset(_PAGE))
    through = min(cut or latest, latest)
    return through, uow.all(newer.where(Revocation.rev <= through))


def publish(uow: UnitOfWork, rev: int, claim: Claim, values: Iterable[str]) -> None:
    """`rev` must be the change number that this transaction took, or readers could skip the entry."""
    expires_at = uow.now + LONGEST_TOKEN_LIFETIME + _CLOCK_SKEW
    rows = [{"rev": rev, "claim": claim, "value": value, "expires_at": expires_at} for value in values]
    uow.add_missing(Revocation, rows)
