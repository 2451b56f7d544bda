"""Encryption at rest, for the few secrets that must be read back."""

import base64
import hmac
import os

from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

_FORMAT = "v1."
_NONCE_SIZE = 12


class Vault:
    def __init__(self, secret_key: str) -> None:
        self._secret_key = secret_key.encode()
        self._cipher = AESGCM(self.derive("sealing"))
        self._digest_key = self.derive("digests")

    def derive(self, purpose: str) -> bytes:
        """An independent key for each purpose."""
        return HKDF(SHA256(), length=32, salt=None, info=f"rolecall {purpose}".encode()).derive(self._secret_key)

    @property
    def fingerprint(self) -> str:
        return self.derive("fingerprint").hex()

    def seal(self, plain: bytes, *, owner: str) -> str:
        """`owner` names the row, so that a value which is copied to another row will not open."""
        nonce = os.urandom(_NONCE_SIZE)
        return _FORMAT + base64.b64encode(nonce + self._cipher.encrypt(nonce, plain, owner.encode())).decode()

    def open(self, sealed: str, *, owner: str) -> bytes:
        raw = base64.b64decode(sealed.removeprefix(_FORMAT))
        return self._cipher.decrypt(raw[:_NONCE_SIZE], raw[_NONCE_SIZE:], owner.encode())

    def digest(self, value: str) -> str:
        """A keyed digest, for values short enough to be guessed from a plain hash."""
        return hmac.digest(self._digest_key, value.encode(), "sha256").hex()
