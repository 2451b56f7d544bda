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
        if (kept := self.peek(uow.tenant_id, version, name)) is not None:
            return cast("Value", kept)
        value = load()
        if value is not None:  # or guessed names could push real entries out
            with self._lock:
                self._entries[uow.tenant_id, name] = (version, value)
                if len(self._entries) > self._capacity:
                    self._entries.popitem(last=False)
        return value

    def peek(self, tenant_id: str, version: str, name: Hashable) -> Any:
        """None unless the entry is there and current. Not for use in a write."""
        with self._lock:
            entry = self._entries.get((tenant_id, name))
            if entry is None or entry[0] != version:
                return None
            self._entries.move_to_end((tenant_id, name))
            return entry[1]
