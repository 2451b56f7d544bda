"""A bounded cache for small, slow-changing things. It is checked against a version, and never timed."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

from idp.storage.unit_of_work import UnitOfWork

Value = TypeVar("Value")


class VersionedCache:
    def __init__(self, capacity: int = 4096) -> None:
        self._capacity = capacity
        self._entries: OrderedDict[Hashable, tuple[str, Any]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, uow: UnitOfWork, version: str, name: Hashable, load: Callable[[], Value]) -> Value:
        """Read `version` before anything that `load` reads, so that an entry is never older than it."""
        if uow.writable:
            return load()  # what a write sees may yet be rolled back
        key = (uow.tenant_id, name)
        with self._lock:
            entry = self._entries.get(key)
            if entry and entry[0] == version:
                self._entries.move_to_end(key)
                return cast("Value", entry[1])
        value = load()
        if value is not None:  # or guessed names could push real entries out
            with self._lock:
                self._entries[key] = (version, value)
                if len(self._entries) > self._capacity:
                    self._entries.popitem(last=False)
        return value
