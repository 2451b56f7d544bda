"""Stored passkeys, and the challenges that they answer. Each challenge works once."""

import hashlib
import secrets
from datetime import timedelta

from sqlalchemy import select

from idp.authn import ceremonies
from idp.authn.ceremonies import Assertion, Registration
from idp.authn.models import Passkey, PasskeyChallenge, Proof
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


def may_stand_alone(shown: Registration | Assertion, proof: Proof) -> bool:
    """Does adding or using a passkey in this sign-in let it stand in for the password from then on?

    Whoever finds a key that has no PIN can give it one, so it must have had one in its owner's hands. And an
    organization's provider, whose sign-ins carry no tenant-level role, must not make itself a way in that does.
    """
    return shown.verified_user and proof.tenant_roles


def new_challenge(uow: UnitOfWork, holder: str) -> bytes:
    """`holder` says who may answer it, and for what. The same must be said when it is answered."""
    challenge = secrets.token_bytes(32)
    uow.add(PasskeyChallenge(digest=_digest(challenge, holder), expires_at=uow.now + _CHALLENGE_LIFETIME))
    return challenge


def check_room(uow: UnitOfWork, user_id: str) -> None:
    if len(of_user(uow, user_id)) >= MOST_FOR_A_USER:
        raise Conflict(f"An account can have {MOST_FOR_A_USER} passkeys. Remove one first.", code="too_many_passkeys")


def enrol(uow: UnitOfWork, holder: str, proof: Proof, registration: Registration, name: str) -> Passkey:
    _spend(uow, registration.challenge, holder)
    check_room(uow, proof.user_id)
    passkey_id = new_id()
    row = {
        "id": passkey_id,
        "created_at": uow.now,
        "user_id": proof.user_id,
        "name": name,
        "credential_id": registration.credential_id,
        "public_key": registration.public_key,
        "sign_count": registration.sign_count,
        "transports": registration.transports,
        "synced": registration.synced,
        "second_step_only": not may_stand_alone(registration, proof),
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
    seen = {"sign_count": count, "synced": assertion.synced, "last_used_at": uow.now}
    if not uow.update(Passkey, Passkey.id == passkey.id, advances, **seen):
        raise ceremonies.not_accepted("passkey_counter")


def _spend(uow: UnitOfWork, challenge: bytes, holder: str) -> None:
    is_open = PasskeyChallenge.expires_at > uow.now
    if not uow.delete(PasskeyChallenge, PasskeyChallenge.digest == _digest(challenge, holder), is_open):
        raise Invalid(
            "That request for a passkey has run out, or has been answered. Try again.", code="stale_challenge"
        )


def _digest(challenge: bytes, holder: str) -> str:
    return digest(f"{challenge.hex()} {holder}")
