"""The folder through which a server's workers add up their metrics."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
_PREFIX = "rolecall-metrics-"
_MEMORY = "/dev/shm"  # noqa: S108 - only as the parent of a private folder


@contextmanager
def folder() -> Iterator[None]:
    """In memory if possible, because writing to a mapped file on a full disk kills the process."""
    parent = Path(_MEMORY if os.access(_MEMORY, os.W_OK) else tempfile.gettempdir())
    _remove_abandoned(parent)
    with tempfile.TemporaryDirectory(prefix=_PREFIX, dir=parent) as path, _locked(Path(path)):
        os.environ[VARIABLE] = path
        yield


def _remove_abandoned(parent: Path) -> None:
    """A server that was killed leaves its folder behind, but not its lock. An empty one may be just starting."""
    for path in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if path.lstat().st_uid == os.geteuid() and any(path.iterdir()):
                with _locked(path):
                    shutil.rmtree(path)


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)
