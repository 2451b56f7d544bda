"""Work that goes on beside the requests, in whichever process serves them."""

import logging
import math
import os
import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")

log = logging.getLogger("rolecall_client")

_RETRY_SECONDS = 2.0


class PerProcess(Generic[T]):
    """For locks and threads. A forked child has none of its parent's threads, so nothing would release their locks.

    It goes by the process id, since some servers fork without running Python's fork hooks.
    """

    def __init__(self, make: Callable[[], T]) -> None:
        self._make, self._by_pid = make, dict[int, T]()

    def get(self) -> T:
        pid = os.getpid()
        return self._by_pid[pid] if pid in self._by_pid else self._by_pid.setdefault(pid, self._make())


class _Progress:
    def __init__(self) -> None:
        self.changed = threading.Condition()
        self.thread: threading.Thread | None = None
        #: When the last finished attempt began, and how recent an attempt somebody wants.
        self.attempted_at = self.wanted_at = -math.inf
        self.failing = False


class Poller:
    """Repeats a task on a thread that starts at first use, so a master that only loads and forks never has one."""

    def __init__(self, subject: str, task: Callable[[], None], *, interval: float, patience: float) -> None:
        self._subject, self._task, self._interval, self._patience = subject, task, interval, patience
        self._progress, self._closed = PerProcess(_Progress), False

    def catch_up(self, max_age: float) -> None:
        """Waits until this process has run the task within `max_age` seconds, but never for a task that is failing."""
        progress, wanted_at = self._progress.get(), time.monotonic() - max_age

        def is_settled() -> bool:
            return progress.attempted_at >= wanted_at or progress.failing or self._closed

        if not is_settled():
            with progress.changed:
                self._ask(progress, wanted_at)
                if not progress.changed.wait_for(is_settled, self._patience):
                    self._note(progress, TimeoutError(f"no answer within {self._patience} seconds"))

    @property
    def is_failing(self) -> bool:
        return self._progress.get().failing

    def run_soon(self) -> None:
        progress = self._progress.get()
        with progress.changed:
            self._ask(progress, time.monotonic())

    def close(self) -> None:
        progress, self._closed = self._progress.get(), True
        with progress.changed:
            progress.changed.notify_all()

    def _ask(self, progress: _Progress, wanted_at: float) -> None:
        if progress.thread is None:
            thread = threading.Thread(target=self._run, args=(progress,), name=f"rolecall {self._subject}", daemon=True)
            thread.start()
            progress.thread = thread
        progress.wanted_at = max(progress.wanted_at, wanted_at)
        progress.changed.notify_all()

    def _run(self, progress: _Progress) -> None:
        while not self._closed:
            began, failure = time.monotonic(), self._attempt()
            with progress.changed:
                progress.attempted_at = began
                self._note(progress, failure)
                progress.changed.wait_for(
                    lambda: self._closed or progress.wanted_at > progress.attempted_at,
                    min(self._interval, _RETRY_SECONDS) if failure else self._interval,
                )

    def _attempt(self) -> Exception | None:
        try:
            self._task()
        except Exception as error:  # whatever the issuer sent, the thread must live to try again
            return error
        return None

    def _note(self, progress: _Progress, failure: Exception | None) -> None:
        """An outage is logged when it begins and when it ends."""
        was_failing, progress.failing = progress.failing, failure is not None
        progress.changed.notify_all()
        if failure and not was_failing:
            log.warning("Rolecall's %s can't be read: %r", self._subject, failure)
        elif was_failing and not failure:
            log.info("Rolecall's %s can be read again.", self._subject)
