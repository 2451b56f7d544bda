"""Time-based one-time passwords (RFC 6238). Each code works once."""

import base64
import hmac
from datetime import datetime

import pyotp
from pyotp.exceptions import OTPVerificationError

from idp.authn.models import TotpFactor
from idp.core.vault import Vault
from idp.storage.unit_of_work import UnitOfWork

_DRIFT_STEPS = 1


def offered_secret(vault: Vault, offer: str) -> str:
    """The secret that an enrolment page shows. It is derived from `offer`, and stored only once confirmed."""
    return base64.b32encode(hmac.digest(vault.derive("totp offers"), offer.encode(), "sha256")[:20]).decode()


def provisioning_uri(secret: str, issuer: str, account: str) -> str:
    # A colon separates the two in the label, so neither may hold one.
    return pyotp.TOTP(secret).provisioning_uri(name=account.replace(":", " "), issuer_name=issuer.replace(":", " "))


def enrol(uow: UnitOfWork, vault: Vault, user_id: str, secret: str, code: str) -> bool:
    """Replaces the user's secret if the code fits it. That code is then spent, like any other."""
    step = _step_of(secret, code, uow.now)
    if step is None:
        return False
    remove(uow, user_id)
    sealed = vault.seal(secret.encode(), owner=f"totp {user_id}")
    uow.add(TotpFactor(user_id=user_id, sealed_secret=sealed, last_step=step))
    return True


def is_set_up(uow: UnitOfWork, user_id: str) -> bool:
    return uow.exists(TotpFactor, TotpFactor.user_id == user_id)


def remove(uow: UnitOfWork, user_id: str) -> bool:
    return uow.delete(TotpFactor, TotpFactor.user_id == user_id) == 1


def consume(uow: UnitOfWork, vault: Vault, user_id: str, code: str) -> bool:
    factor = uow.find(TotpFactor, TotpFactor.user_id == user_id)
    if factor is None:
        return False
    step = _step_of(vault.open(factor.sealed_secret, owner=f"totp {user_id}").decode(), code, uow.now)
    if step is None:
        return False
    return uow.update(TotpFactor, TotpFactor.user_id == user_id, TotpFactor.last_step < step, last_step=step) == 1


def _step_of(secret: str, code: str, now: datetime) -> int | None:
    try:
        return pyotp.TOTP(secret).verify_and_get_timecode(
            "".join(code.split()), for_time=now, valid_window=_DRIFT_STEPS
        )
    except OTPVerificationError:
        return None
