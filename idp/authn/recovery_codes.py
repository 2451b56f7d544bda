"""One-time codes that stand in for a lost second factor."""

import secrets

from idp.authn.models import RecoveryCode
from idp.core.vault import Vault
from idp.storage.unit_of_work import UnitOfWork

_COUNT = 10
_ALPHABET = "abcdefghjkmnpqrstuvwxyz23456789"  # nothing that is easily misread on paper


def replace(uow: UnitOfWork, vault: Vault, user_id: str) -> list[str]:
    codes = ["-".join(_random_letters(4) for _ in range(3)) for _ in range(_COUNT)]
    uow.delete(RecoveryCode, RecoveryCode.user_id == user_id)
    uow.add_missing(RecoveryCode, [{"user_id": user_id, "digest": _digest(vault, user_id, code)} for code in codes])
    return codes


def consume(uow: UnitOfWork, vault: Vault, user_id: str, code: str) -> bool:
    digest = _digest(vault, user_id, code)
    return uow.delete(RecoveryCode, RecoveryCode.user_id == user_id, RecoveryCode.digest == digest) == 1


def _random_letters(count: int) -> str:
    return "".join(secrets.choice(_ALPHABET) for _ in range(count))


def _digest(vault: Vault, user_id: str, code: str) -> str:
    return vault.digest(f"recovery {user_id} {''.join(filter(str.isalnum, code.lower()))}")
