"""A user's second factors, taken together."""

from collections.abc import Iterable
from datetime import datetime

from sqlalchemy import ColumnElement, or_, select

from idp.authn.models import Passkey, RecoveryCode, TotpFactor
from idp.identities.models import User
from idp.storage.expressions import among
from idp.storage.unit_of_work import UnitOfWork

#: A sign-in names the factor that it showed: a passkey by its id, and the other two by these.
TOTP_ID, RECOVERY_CODE_ID = "totp", "recovery_code"
_KINDS = (TotpFactor, Passkey)


def is_enrolled() -> ColumnElement[bool]:
    """A condition for a list of users."""
    return or_(*(User.id.in_(select(kind.user_id)) for kind in _KINDS))


def enrolled(uow: UnitOfWork, user_ids: Iterable[str]) -> set[str]:
    """Those of the users who have a second factor."""
    ids = list(user_ids)
    return {id for kind in _KINDS for id in uow.all(select(kind.user_id).where(among(kind.user_id, ids)))}


def has_factor(uow: UnitOfWork, user_id: str) -> bool:
    return any(uow.exists(kind, kind.user_id == user_id) for kind in _KINDS)


def set_up_at(uow: UnitOfWork, user_id: str, factor_id: str | None) -> datetime | None:
    if factor_id == TOTP_ID:
        return uow.first(select(TotpFactor.created_at).where(TotpFactor.user_id == user_id))
    return uow.first(select(Passkey.created_at).where(Passkey.user_id == user_id, Passkey.id == (factor_id or "")))


def clear(uow: UnitOfWork, user_id: str, *, keep: str | None = None) -> None:
    """The recovery codes go too. `keep` is a factor to spare."""
    # A sign-in locks the user and then the factor. In the other order, each could wait for the other.
    uow.update(User, User.id == user_id, credential_epoch=User.credential_epoch)
    if keep != TOTP_ID:
        uow.delete(TotpFactor, TotpFactor.user_id == user_id)
    uow.delete(Passkey, Passkey.user_id == user_id, Passkey.id != (keep or ""))
    uow.delete(RecoveryCode, RecoveryCode.user_id == user_id)
