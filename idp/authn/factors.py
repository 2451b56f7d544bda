"""A user's second factors, taken together."""

from collections.abc import Iterable

from sqlalchemy import select

from idp.authn.models import RecoveryCode, TotpFactor
from idp.storage.expressions import among
from idp.storage.unit_of_work import UnitOfWork


def enrolled(uow: UnitOfWork, user_ids: Iterable[str]) -> set[str]:
    """Those of the users who have a second factor."""
    return set(uow.all(select(TotpFactor.user_id).where(among(TotpFactor.user_id, user_ids))))


def has_factor(uow: UnitOfWork, user_id: str) -> bool:
    return bool(enrolled(uow, [user_id]))


def clear(uow: UnitOfWork, user_id: str) -> None:
    uow.delete(TotpFactor, TotpFactor.user_id == user_id)
    uow.delete(RecoveryCode, RecoveryCode.user_id == user_id)
