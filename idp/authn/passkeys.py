"""Stored passkeys, and the challenges that they answer. Each challenge works once."""

import hashlib
import secrets
from datetime import timedelta

from sqlalchemy import select

from idp.authn import ceremonies
from idp.authn.ceremonies import Assertion, Registration
from idp.authn.models import Passkey, PasskeyChallenge
from idp.authn.relying_party import RelyingParty
from idp.authn.sign_ins import HARDWARE_KEY, SOFTWARE_KEY
from idp.core.errors import Conflict, Invalid
from idp.core.ids import new_id
from idp.core.secrets import digest
from idp.storage.unit_of_work import UnitOfWork

MOST_FOR_A_USER = 20
#: The browser gives up first, so that an answer at its last moment still counts.
_CHALLENGE_LIFETIME = ceremonies.TIME_TO_ANSWER + timedelta(minutes=1)


def of_user(uow: UnitOfWork, user_id: str) -> list[Passkey]:
    return uow.all(select(Passkey).where(Passkey.user_id == user_id).order_by(Passkey.id))


def find(uow: UnitOfWork, assertion: Assertion) -> Passkey | None:
    return uow.find(Passkey, Passkey.credential_id == assertion.credential_id)


def user_handle(uow: UnitOfWork, user_id: str) -> bytes:
    """An authenticator keeps one passkey for each handle, and all tenants are one relying party to it."""
    return hashlib.sha256(f"passkey {uow.tenant_id} {user_id}".encode()).digest()


def method_of(shown: Registration | Assertion) -> str:
    return SOFTWARE_KEY if shown.synced else HARDWARE_KEY


def new_challenge(uow: UnitOfWork, holder: str) -> bytes:
    """`holder` says who may answer it, and for what. The same must be said when it is answered."""
    challenge = secrets.token_bytes(32)
    uow.add(PasskeyChallenge(digest=_digest(challenge, holder), expires_at=uow.now + _CHALLENGE_LIFETIME))
    return challenge


def check_room(uow: UnitOfWork, user_id: str) -> None:
    if len(of_user(uow, user_id)) >= MOST_FOR_A_USER:
        raise Conflict(f"An account can have {MOST_FOR_A_USER} passkeys. Remove one first.", code="too_many_passkeys")


def enrol(uow: UnitOfWork, holder: str, user_id: str, registration: Registration, name: str) -> Passkey:
    _spend(uow, registration.challenge, holder)
    check_room(uow, user_id)
    passkey_id = new_id()
    row = {
        "id": passkey_id,
        "created_at": uow.now,
        "user_id": user_id,
        "name": name,
        "credential_id": registration.credential_id,
        "public_key": registration.public_key,
        "sign_count": registration.sign_count,
        "transports": registration.transports,
        "synced": registration.synced,
        "verifies_user": registration.verified_user,
    }
    if not uow.add_once(Passkey, row):
        raise Invalid("This passkey has been added already.", code="passkey_taken")
    return uow.get(Passkey, passkey_id, "passkey")


def verify(uow: UnitOfWork, party: RelyingParty, holder: str, assertion: Assertion, passkey: Passkey | None) -> Passkey:
    """Spends the challenge whatever comes of it. `note_use` must follow, once the user's row is locked."""
    _spend(uow, assertion.challenge, holder)
    if passkey is None:
        raise ceremonies.not_accepted("unknown_passkey")
    if assertion.user_handle not in (None, user_handle(uow, passkey.user_id)):
        raise ceremonies.not_accepted("wrong_passkey")
    ceremonies.check_signature(party, assertion, passkey)
    return passkey


def note_use(uow: UnitOfWork, passkey: Passkey, assertion: Assertion) -> None:
    """WebAuthn §6.1.1: a counter that doesn't advance means a copy of the key. Many keep none, and always say 0."""
    count = assertion.sign_count
    advances = Passkey.sign_count < count if count else Passkey.sign_count == 0
    seen = {"synced": assertion.synced, "verifies_user": passkey.verifies_user or assertion.verified_user}
    if not uow.update(Passkey, Passkey.id == passkey.id, advances, sign_count=count, last_used_at=uow.now, **seen):
        raise ceremonies.not_accepted("passkey_counter")


def _spend(uow: UnitOfWork, challenge: bytes, holder: str) -> None:
    is_open = PasskeyChallenge.expires_at > uow.now
    if not uow.delete(PasskeyChallenge, PasskeyChallenge.digest == _digest(challenge, holder), is_open):
        raise Invalid(
            "That request for a passkey has run out, or has been answered. Try again.", code="stale_challenge"
        )


def _digest(challenge: bytes, holder: str) -> str:
    return digest(f"{challenge.hex()} {holder}")
