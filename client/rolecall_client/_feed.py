"""This process's copy of the revocation feed. One thread writes it, and requests read it without a lock."""

import math
import time
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from rolecall_client._background import Poller
from rolecall_client._errors import Unavailable, stale
from rolecall_client._http import CallFailed, Transport

CLAIMS = ("sub", "sid", "jti", "org_id", "tenant_id")

_POLL_SECONDS = 0.5
#: A request waits rather than be judged by an older copy, unless the feed is known to be out of reach.
FRESH_SECONDS = 2.0
#: The longest life of a token, and the most leeway that its expiry is given.
_KEEP_SECONDS = 6 * 3600 + 300
_TIDY_SECONDS = 600


@dataclass
class _History:
    """What is known of one epoch."""

    epoch: str | None = None
    #: Older tokens come from before a restore. Their change numbers belong to a history that was thrown away, so
    #: they may hold access that no longer exists, and no entry can be relied on to catch them.
    began_at: float = 0
    rev: int = 0
    #: For each claim and value, its highest change number and when that was read.
    entries: dict[tuple[str, str], tuple[int, float]] = field(default_factory=dict)
    read_at: float = -math.inf

    def outdates(self, claims: Mapping[str, Any]) -> bool:
        entries = (self.entries.get((name, claims.get(name, ""))) for name in CLAIMS)
        return claims["iat"] < self.began_at or any(entry and entry[0] > claims["rev"] for entry in entries)


class Feed:
    def __init__(
        self,
        transport: Transport,
        authorization: str,
        *,
        grace: float | None,
        timeout: float,
        on_sweeping_change: Callable[[], None],
    ) -> None:
        """Without `grace`, no outage is too long. A sweeping change is one that outdates every token."""
        self._transport, self._authorization, self._grace = transport, authorization, grace
        self._on_sweeping_change = on_sweeping_change
        self._history, self._tidied_at = _History(), time.monotonic()
        self.poller = Poller("revocation feed", self._read, interval=_POLL_SECONDS, patience=timeout)

    def check(self, claims: Mapping[str, Any]) -> None:
        asked_at = time.monotonic()
        self.poller.catch_up(FRESH_SECONDS)
        history = self._history
        if history.outdates(claims):
            raise stale()
        if self._grace is not None and asked_at - history.read_at > FRESH_SECONDS + self._grace:
            raise Unavailable

    def _read(self) -> None:
        history = self._history
        while True:
            asked_at, after = time.monotonic(), history.rev
            page = self._transport.call(f"/oauth/revocations?after={after}", self._authorization)
            if page["epoch"] != history.epoch or page["rev"] < after:
                history = self._start_again(history, page["epoch"])
                if after:
                    continue
            self._add(history, page)
            if not page.get("more"):
                break
            if history.rev == after:
                raise CallFailed("The feed promises more, but doesn't advance.")
        history.read_at = asked_at
        self._history = history  # only now, or requests would be judged by a part of a new epoch
        self._tidy(history)

    def _start_again(self, earlier: _History, epoch: str) -> _History:
        """A change number that went back within an epoch is a restore too, made by the database's own tools."""
        began_at = _time_in(epoch) if epoch != earlier.epoch else None
        if earlier.epoch is None:
            return _History(epoch, began_at or 0)
        self._on_sweeping_change()
        return _History(epoch, began_at or int(time.time()))

    def _add(self, history: _History, page: Mapping[str, Any]) -> None:
        now = time.monotonic()
        for entry in page["entries"]:  # in the order of their change numbers
            for name in entry.keys() & CLAIMS:
                history.entries[name, entry[name]] = int(entry["rev"]), now
        if any("tenant_id" in entry for entry in page["entries"]):
            self._on_sweeping_change()
        history.rev = int(page["rev"])

    def _tidy(self, history: _History) -> None:
        now = time.monotonic()
        if now - self._tidied_at > _TIDY_SECONDS:
            history.entries = {key: entry for key, entry in history.entries.items() if now - entry[1] <= _KEEP_SECONDS}
            self._tidied_at = now


def _time_in(epoch: str) -> int | None:
    """An epoch is a version 7 UUID, so even a process that starts after a restore can tell when that was."""
    try:
        parsed = uuid.UUID(epoch)
    except ValueError:
        return None
    seconds = (parsed.int >> 80) // 1000
    # One from a clock that was ahead would refuse every token until its time came.
    return seconds if parsed.version == 7 and seconds <= time.time() else None
