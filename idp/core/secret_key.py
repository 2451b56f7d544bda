"""Finds the installation's secret key, or makes it on the first start."""

import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

from idp.core import text
from idp.core.config import Config
from idp.core.errors import StartupError, Unreadable

_MIN_LENGTH = 32


def load_secret_key(config: Config, *, may_create: bool) -> str:
    key = config.secret_key or _from_file(config.instance / "secret.key", may_create)
    if len(key) < _MIN_LENGTH:
        raise StartupError(
            f"The secret key is shorter than {_MIN_LENGTH} characters. Make one with: openssl rand -hex 32"
        )
    return key


def _from_file(path: Path, may_create: bool) -> str:
    if not path.exists():
        if not may_create:
            raise StartupError(
                f"The database was set up with a secret key, but {path} is missing. "
                "Restore that file, or set ROLECALL_SECRET_KEY."
            )
        _create(path)
    try:
        return text.decode(path.read_bytes()).strip()
    except (OSError, Unreadable) as error:
        raise StartupError(f"The secret key in {path} cannot be read: {error}") from None


def _create(path: Path) -> None:
    # Linking a finished file (mode 0600) into place makes processes that start together agree on one key.
    with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
        draft.write(secrets.token_hex(32) + "\n")
        draft.flush()
        os.fsync(draft.fileno())
        with suppress(FileExistsError):
            os.link(draft.name, path)
