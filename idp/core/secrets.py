"""Bearer secrets. Each has a prefix that a scanner can spot, is shown once, and is stored as a digest."""

import hashlib
import hmac
import secrets
from enum import StrEnum


class SecretKind(StrEnum):
    API_KEY = "rc_key_"
    BROWSER = "rc_browser_"
    CLIENT_SECRET = "rc_secret_"
    CODE = "rc_code_"
    DIRECTORY_TOKEN = "rc_scim_"
    LINK = "rc-link-"
    REFRESH_TOKEN = "rc_refresh_"


def new_secret(kind: SecretKind) -> str:
    return kind + secrets.token_hex(32)


def digest(secret: str) -> str:
    """A fast hash is enough, since 256 random bits cannot be guessed."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def matches(secret: str, stored_digest: str) -> bool:
    return hmac.compare_digest(digest(secret), stored_digest)


def hint(secret: str) -> str:
    """Enough to tell secrets apart in a list."""
    return f"{secret[: secret.rindex('_') + 1]}…{secret[-4:]}"
