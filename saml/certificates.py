"""Certificates, which in SAML only carry keys: nobody checks their issuer, and their dates are only advice."""

import base64
import re
from dataclasses import dataclass
from datetime import datetime, timedelta

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from idp.core import clock
from idp.services.sso.connection_keys import KeyPair

_OWN_LIFETIME = timedelta(days=3650)


@dataclass(frozen=True)
class Certificate:
    pem: str
    #: SHA-256, in hexadecimal.
    fingerprint: str
    expires_at: datetime
    rsa_bits: int | None


def read(encoded: str) -> Certificate | None:
    """From PEM or from bare base64. None if it isn't a certificate."""
    try:
        certificate = x509.load_der_x509_certificate(base64.b64decode(body(encoded) + "=="))
        key = certificate.public_key()
        return Certificate(
            certificate.public_bytes(serialization.Encoding.PEM).decode(),
            certificate.fingerprint(hashes.SHA256()).hex(),
            certificate.not_valid_after_utc,
            key.key_size if isinstance(key, rsa.RSAPublicKey) else None,
        )
    except (ValueError, UnsupportedAlgorithm, x509.InvalidVersion):
        return None


def read_all(encoded: list[str]) -> list[Certificate]:
    return list(filter(None, map(read, encoded)))


def body(encoded: str) -> str:
    return re.sub(r"-----[A-Z ]+-----|\s", "", encoded)


def generate() -> KeyPair:
    """This is slow, so do it before the transaction begins."""
    key, now = rsa.generate_private_key(65537, 2048), clock.now()
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "Rolecall SAML")])
    certificate = x509.CertificateBuilder(
        name, name, key.public_key(), x509.random_serial_number(), now - timedelta(days=1), now + _OWN_LIFETIME
    ).sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return KeyPair(certificate.public_bytes(pem).decode(), private.decode())
