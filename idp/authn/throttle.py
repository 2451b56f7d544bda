"""Counts attempts in the database, so that every node sees them.

An attempt is charged before it is tried and refunded if it succeeds. Parallel guesses therefore cannot
slip under the limit, and successes don't count.
"""

import math
from dataclasses import dataclass
from datetime import timedelta
from ipaddress import IPv6Address, ip_network

from sqlalchemy import case, literal

from idp.authn.models import Throttle
from idp.core.errors import Throttled
from idp.core.networks import parse_address
from idp.core.text import address_key
from idp.core.vault import Vault
from idp.storage.base import UtcDateTime
from idp.storage.unit_of_work import UnitOfWork

WINDOW = timedelta(minutes=15)


@dataclass(frozen=True)
class Bucket:
    name: str
    limit: int


def for_password(address: str) -> Bucket:
    """Keyed by what was typed, so that it fills in the same way whether or not the account exists."""
    return Bucket(f"password {address_key(address)}", 10)


def for_codes(user_id: str) -> Bucket:
    return Bucket(f"codes {user_id}", 10)


def for_mail(address: str) -> Bucket:
    return Bucket(f"mail {address_key(address)}", 5)


def for_network(ip_address: str | None) -> Bucket:
    address = parse_address(ip_address or "")
    # One IPv6 subscriber has a whole /64.
    network = ip_network((address, 64), strict=False) if isinstance(address, IPv6Address) else address
    return Bucket(f"network {network}", 100)


def for_user_codes(user_id: str, ip_address: str | None) -> tuple[Bucket, Bucket]:
    """Apart from the buckets of signing in, so that a mistyped device code locks nobody out."""
    network = for_network(ip_address)
    return Bucket(f"user codes {user_id}", 10), Bucket(f"user codes {network.name}", network.limit)


def charge(uow: UnitOfWork, vault: Vault, *buckets: Bucket) -> None:
    """Raises `Throttled` if a bucket is full. The transaction must then be rolled back."""
    lapsed = Throttle.expires_at <= uow.now
    for bucket in buckets:
        key = vault.digest(bucket.name)
        uow.add_missing(Throttle, [{"key": key, "attempts": 0, "expires_at": uow.now}])
        charged = uow.update(
            Throttle,
            Throttle.key == key,
            lapsed | (Throttle.attempts < bucket.limit),
            attempts=case((lapsed, 1), else_=Throttle.attempts + 1),
            expires_at=case((lapsed, literal(uow.now + WINDOW, UtcDateTime())), else_=Throttle.expires_at),
        )
        if not charged:
            full = uow.find(Throttle, Throttle.key == key)
            raise Throttled(math.ceil((full.expires_at - uow.now).total_seconds()) if full else 1)


def refund(uow: UnitOfWork, vault: Vault, *buckets: Bucket) -> None:
    for bucket in buckets:
        key = vault.digest(bucket.name)
        uow.update(Throttle, Throttle.key == key, Throttle.attempts > 0, attempts=Throttle.attempts - 1)
