"""Users' addresses and memberships."""

from collections.abc import Iterable

from sqlalchemy import bindparam, exists, select
from sqlalchemy.orm import with_polymorphic

from idp.core.text import domain_of, fold
from idp.identities.models import Domain, Membership, Principal, SelfAssertedAddress, User
from idp.storage.expressions import among
from idp.storage.hot_reads import Prepared
from idp.storage.unit_of_work import THIS_TENANT, UnitOfWork

_users = User.__table__.c
_CARRIERS = Prepared(
    select(_users.id, _users.email_verified).where(
        _users.tenant_id == THIS_TENANT, _users.email_key == bindparam("key")
    )
)
#: For queries of users: true while an account has the address that its provider hadn't verified.
SELF_ASSERTED = exists().where(
    SelfAssertedAddress.tenant_id == User.tenant_id,
    SelfAssertedAddress.user_id == User.id,
    SelfAssertedAddress.email_key == User.email_key,
)


def claimant(uow: UnitOfWork, address: str) -> User | None:
    return uow.find(User, User.email_key == fold(address), User.email_verified.is_(True))


def unclaimed(uow: UnitOfWork, address: str, home_id: str) -> list[User]:
    """One home's accounts that carry the address unverified, oldest first. Self-asserted addresses are left out."""
    # Given the home too, SQLite would start from it, and read every account there.
    carriers = uow.find_all(User, User.email_key == fold(address), ~SELF_ASSERTED)
    own = (user for user in carriers if user.home_id == home_id and not user.email_verified)
    return sorted(own, key=lambda user: user.id)


def owns_domain(uow: UnitOfWork, organization_id: str, address: str) -> bool:
    return uow.exists(
        Domain,
        Domain.organization_id == organization_id,
        Domain.name == domain_of(address),
        Domain.verified_at.is_not(None),
    )


def set_address(uow: UnitOfWork, user: User, address: str | None, *, vouched: bool) -> None:
    """The address is claimed if someone who may has vouched for it, and no other account has claimed it."""
    claimed = vouched and address is not None and not _is_anothers(uow, address, user)
    user.email, user.email_key, user.email_verified = address, address and fold(address), claimed


def _is_anothers(uow: UnitOfWork, address: str, user: User) -> bool:
    return any(is_claimed and id != user.id for id, is_claimed in uow.fetch(_CARRIERS, key=fold(address)))


def organization_ids(uow: UnitOfWork, user_id: str) -> list[str]:
    return uow.all(select(Membership.organization_id).where(Membership.user_id == user_id))


def is_member(uow: UnitOfWork, organization_id: str, user_id: str) -> bool:
    return uow.exists(Membership, Membership.organization_id == organization_id, Membership.user_id == user_id)


def principals_by_id(uow: UnitOfWork, ids: Iterable[str]) -> dict[str, Principal]:
    """Of any kind, each with all of its columns."""
    whole = with_polymorphic(Principal, "*")
    return {each.id: each for each in uow.all(select(whole).where(among(whole.id, set(ids))))}
