"""Argon2id passwords. Hashing is slow on purpose, so none of it happens inside a transaction."""

import secrets
import unicodedata
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from idp.authn.models import Password
from idp.core import capacity
from idp.core.errors import Invalid
from idp.core.secrets import digest
from idp.storage.unit_of_work import UnitOfWork
from idp.tenants.registry import Tenant

MAX_LENGTH = 256
# OWASP's first choice of parameters: 19 MiB, two passes, one lane.
_HASHER = PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1)
_LEAST_STRENGTH = 2  # zxcvbn's score for "more than a million guesses"
_LONGEST_SCORED = 64

#: Held while hashing, so that a flood of sign-ins cannot take all of a process's memory or threads.
hashing_slots = capacity.HASHING
# The allocator keeps a hash's memory for the thread that used it, so only these few ever do.
_HASHERS = ThreadPoolExecutor(hashing_slots.at_once, "hashing")


@dataclass(frozen=True)
class NewPassword:
    """A password that is hashed and measured already, and is no longer in clear."""

    argon2_hash: str = field(repr=False)
    length: int
    is_common: bool
    #: Lets the policy tell whether its letters are just the name of the service.
    letters_digest: str = field(repr=False)


def prepare(password: str) -> NewPassword:
    from zxcvbn import zxcvbn  # its word lists take memory that most processes never need

    password = _normalized(password)
    if not 0 < len(password) <= MAX_LENGTH:
        raise Invalid(f"Enter a password of at most {MAX_LENGTH} characters.", field="password")
    with hashing_slots:
        is_common = zxcvbn(password[:_LONGEST_SCORED])["score"] < _LEAST_STRENGTH
        return NewPassword(_hash(password), len(password), is_common, _digest_of_letters(password))


def check_policy(password: NewPassword, tenant: Tenant) -> None:
    policy, context = tenant.settings.password_policy, ("rolecall", tenant.slug, tenant.name, tenant.display_name)
    if password.length < policy.min_length:
        raise Invalid(f"Use at least {policy.min_length} characters.", field="password")
    if policy.reject_common and (password.is_common or password.letters_digest in map(_digest_of_letters, context)):
        raise Invalid("This password is too easy to guess. Try a few unrelated words.", field="password")


def store(uow: UnitOfWork, user_id: str, password: NewPassword) -> None:
    uow.delete(Password, Password.user_id == user_id)
    uow.add(Password(user_id=user_id, argon2_hash=password.argon2_hash))


def stored_hash(uow: UnitOfWork, user_id: str) -> str | None:
    password = uow.find(Password, Password.user_id == user_id)
    return password.argon2_hash if password else None


def verify(argon2_hash: str | None, password: str) -> bool:
    """Takes as long without a hash as with one. The caller holds one of `hashing_slots`."""
    try:
        _HASHERS.submit(_HASHER.verify, argon2_hash or _decoy(), _normalized(password)).result()
    except VerificationError:
        return False
    return argon2_hash is not None


@cache
def _decoy() -> str:
    return _hash(secrets.token_hex())


def _hash(password: str) -> str:
    return _HASHERS.submit(_HASHER.hash, password).result()


def _digest_of_letters(text: str) -> str:
    return digest("".join(filter(str.isalpha, text.lower())) or text)


def _normalized(password: str) -> str:
    return unicodedata.normalize("NFKC", password)  # keyboards differ in how they compose accents
