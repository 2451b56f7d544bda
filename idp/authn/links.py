"""One-time links. Opening one spends nothing, since mail scanners open links too; submitting its form does."""

from datetime import timedelta
from enum import StrEnum

from idp.authn.models import Link
from idp.core.errors import NotFound
from idp.core.secrets import SecretKind, digest, new_secret
from idp.storage.unit_of_work import UnitOfWork


class Purpose(StrEnum):
    FIRST_OPERATOR = "first_operator"
    SET_PASSWORD = "set_password"
    RECOVERY = "recovery"
    RESET_PASSWORD = "reset_password"
    VERIFY_ADDRESS = "verify_address"
    CONFIRM_ACCOUNT = "confirm_account"


def dead_link() -> NotFound:
    return NotFound("This link has expired or has been used. Ask for a new one.", code="dead_link")


def issue(uow: UnitOfWork, purpose: Purpose, user_id: str | None, lifetime: timedelta) -> str:
    """A user's new link replaces their earlier one for the same purpose."""
    if user_id:
        uow.delete(Link, Link.user_id == user_id, Link.purpose == purpose)
    secret = new_secret(SecretKind.LINK)
    uow.add(Link(purpose=purpose.value, digest=digest(secret), user_id=user_id, expires_at=uow.now + lifetime))
    return secret


def find(uow: UnitOfWork, secret: str, *purposes: Purpose) -> Link:
    link = uow.find(Link, Link.digest == digest(secret), Link.expires_at > uow.now)
    if link is None or link.purpose not in purposes:
        raise dead_link()
    return link


def consume(uow: UnitOfWork, secret: str, *purposes: Purpose) -> Link:
    link = find(uow, secret, *purposes)
    if not uow.delete(Link, Link.id == link.id):
        raise dead_link()
    return link
