"""A tenant's signing keys. The private halves are sealed at rest, and imported once per process."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

from cryptography.hazmat.primitives.serialization import load_der_private_key
from joserfc.jwk import ECKey, RSAKey
from sqlalchemy import select

from idp.core.ids import new_id
from idp.core.vault import Vault
from idp.storage.unit_of_work import UnitOfWork
from idp.tenants.models import SigningKey

ALGORITHMS = ("RS256", "ES256")
Key = RSAKey | ECKey


KeySet = Mapping[str, Key]


def generate() -> KeySet:
    """One key for each algorithm. This is slow, so do it before the transaction begins."""
    return {"RS256": RSAKey.generate_key(2048), "ES256": ECKey.generate_key("P-256")}


def generate_first() -> tuple[KeySet, KeySet]:
    """A tenant's current keys, and its next."""
    return generate(), generate()


def advance(uow: UnitOfWork, vault: Vault, keys: KeySet, *, retire_until: datetime) -> None:
    """Current keys retire, next keys become current, and `keys` become the next.

    Applications have fetched a key long before it signs, and can fetch it long after, so no token fails.
    """
    current = (SigningKey.activated_at.is_not(None), SigningKey.expires_at.is_(None))
    uow.update(SigningKey, *current, expires_at=retire_until)
    uow.update(SigningKey, SigningKey.activated_at.is_(None), activated_at=uow.now)
    for algorithm, key in keys.items():
        key_id = new_id()
        uow.add(
            SigningKey(
                id=key_id,
                algorithm=algorithm,
                public_jwk=key.as_dict(private=False, kid=key_id, use="sig", alg=algorithm),
                sealed_private_key=vault.seal(key.as_der(private=True), owner=f"signing key {key_id}"),
            )
        )


@dataclass(frozen=True)
class TenantKey:
    id: str
    algorithm: str
    public_jwk: dict[str, Any]
    activated_at: datetime | None
    expires_at: datetime | None
    _sealed: str
    _vault: Vault

    @property
    def is_current(self) -> bool:
        return self.activated_at is not None and self.expires_at is None

    @cached_property
    def key(self) -> Key:
        der = self._vault.open(self._sealed, owner=f"signing key {self.id}")
        # The seal proves that we made this key, and checking its primes again takes 40 ms.
        private: Any = load_der_private_key(der, None, unsafe_skip_rsa_key_validation=True)
        return RSAKey(private, private) if self.algorithm == "RS256" else ECKey(private, private)


class Keyring:
    def __init__(self, keys: Iterable[TenantKey]) -> None:
        self._keys = sorted(keys, key=lambda key: (not key.is_current, key.algorithm != ALGORITHMS[0], key.id))

    def published(self, now: datetime) -> list[TenantKey]:
        return [key for key in self._keys if key.expires_at is None or key.expires_at > now]

    def signer(self, algorithm: str) -> TenantKey:
        return next(key for key in self._keys if key.is_current and key.algorithm == algorithm)


def load_keyring(uow: UnitOfWork, vault: Vault) -> Keyring:
    return Keyring(
        TenantKey(
            row.id, row.algorithm, row.public_jwk, row.activated_at, row.expires_at, row.sealed_private_key, vault
        )
        for row in uow.all(select(SigningKey))
    )
