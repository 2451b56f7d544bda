"""The lists that a token past its size budget had to leave out, fetched once for each token."""

import math
import threading
import time
from collections import OrderedDict
from dataclasses import dataclass, field
from typing import Any

from rolecall_client._background import PerProcess, log
from rolecall_client._errors import Unavailable, stale
from rolecall_client._http import CallFailed, Transport

_LISTS = ("permissions", "scoped_permissions", "roles", "groups")
_MOST_TOKENS = 2000
_RETRY_SECONDS = 1.0


@dataclass
class _Slot:
    expires_at: int
    lock: threading.Lock = field(default_factory=threading.Lock)
    lists: dict[str, Any] | None = None
    #: The lists may hold a role that was given after the token, and that ends before it.
    lists_end_at: float = math.inf
    is_refused: bool = False
    failed_at: float = -math.inf


@dataclass
class _Slots:
    lock: threading.Lock = field(default_factory=threading.Lock)
    #: By token id, the one that has gone unused for longest first.
    by_id: OrderedDict[str, _Slot] = field(default_factory=OrderedDict)


class Overflow:
    def __init__(self, transport: Transport) -> None:
        self._transport, self._slots = transport, PerProcess(_Slots)

    def lists(self, token: str, claims: dict[str, Any]) -> dict[str, Any]:
        slot = self._slot(claims)
        with slot.lock:  # requests that come together share one call
            if slot.lists_end_at <= time.time():
                slot.lists, slot.lists_end_at = None, math.inf
            if slot.lists is None and not slot.is_refused and time.monotonic() - slot.failed_at > _RETRY_SECONDS:
                self._fill(slot, token)
        if slot.lists is None:
            raise stale() if slot.is_refused else Unavailable()
        return slot.lists

    def _slot(self, claims: dict[str, Any]) -> _Slot:
        slots, now = self._slots.get(), time.time()
        with slots.lock:
            kept = slots.by_id
            slot = kept.pop(claims["jti"], None) or _Slot(claims["exp"])
            while kept and (len(kept) >= _MOST_TOKENS or next(iter(kept.values())).expires_at < now):
                kept.popitem(last=False)
            kept[claims["jti"]] = slot
        return slot

    def _fill(self, slot: _Slot, token: str) -> None:
        try:
            answer = self._transport.call("/oauth/permissions", f"Bearer {token}")
        except CallFailed as failure:
            slot.is_refused, slot.failed_at = failure.status == 401, time.monotonic()
            if not slot.is_refused:
                log.warning("A token's permissions can't be read: %s", failure)
        else:
            slot.lists = {name: answer[name] for name in _LISTS if name in answer}
            slot.lists_end_at = answer.get("exp") or math.inf
