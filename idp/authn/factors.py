"""A user's second factors, taken together."""

from collections.abc import Iterable

from sqlalchemy import ColumnElement, or_, select

from idp.authn.models import Passkey, RecoveryCode, TotpFactor
from idp.identities.models import User
from idp.storage.expressions import among
from idp.storage.unit_of_work import UnitOfWork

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


def clear(uow: UnitOfWork, user_id: str) -> None:
    # A sign-in locks the user and then the factor. In the other order, each could wait for the other.
    uow.update(User, User.id == user_id, credential_epoch=User.credential_epoch)
    for kind in (*_KINDS, RecoveryCode):
        uow.delete(kind, kind.user_id == user_id)
