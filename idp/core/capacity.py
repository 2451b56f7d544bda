"""Shares out a process's threads, so that slow work can never take those that quick requests need.

A request needs one of a few turns to run. For slow work it gives its turn away and enters a room. A room has
threads set aside for it, and refuses at once when they are taken.
"""

import threading
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import contextmanager

from idp.core.errors import Throttled


class Busy(Throttled):
    default_code = "busy"

    def __init__(self, what: str) -> None:
        super(Throttled, self).__init__(f"Too many {what} are under way. Try again in a few seconds.")
        self.retry_after = 2


class _Holder(threading.local):
    holds = False


class Turns:
    """A semaphore that serves in order of arrival. Python's lets a newcomer overtake, so a waiter can starve."""

    def __init__(self, count: int) -> None:
        self.count = self._free = count
        self._waiting: deque[threading.Lock] = deque()
        self._lock = threading.Lock()
        self._thread = _Holder()

    def take(self) -> None:
        self._thread.holds = True
        with self._lock:
            if self._free:
                self._free -= 1
                return
            called = threading.Lock()
            called.acquire()
            self._waiting.append(called)
        called.acquire()

    def give_back(self) -> bool:
        """False if this thread held none."""
        if not self._thread.holds:
            return False
        self._thread.holds = False
        with self._lock:
            if self._waiting:
                self._waiting.popleft().release()
            else:
                self._free += 1
        return True


class Room:
    """A context manager around slow work. Jobs and commands have threads of their own, so they are never refused."""

    def __init__(self, what: str, *, at_once: int, waiting: int) -> None:
        self.at_once, self.threads = at_once, at_once + waiting
        self._what = what
        self._places = threading.Semaphore(self.threads)
        self._working = Turns(at_once)
        self._request = _Holder()

    def __enter__(self) -> None:
        self._request.holds = REQUESTS.give_back()
        if self._request.holds and not self._places.acquire(blocking=False):
            REQUESTS.take()
            raise Busy(self._what)
        self._working.take()

    def __exit__(self, *_: object) -> None:
        self._working.give_back()
        if self._request.holds:
            REQUESTS.take()
            self._places.release()


class Shares:
    """Threads for requests that wait for many parties' servers. A party gets at most half of what the others leave."""

    def __init__(self, what: str, *, threads: int) -> None:
        self.threads = threads
        self._what = what
        self._taken = Counter[str]()
        self._lock = threading.Lock()

    @contextmanager
    def place(self, party: str) -> Iterator[None]:
        """Refuses at once or not at all. The request keeps its turn, and gives it away with `waiting`."""
        with self._lock:
            if self._taken[party] >= self.threads - self._taken.total():
                raise Busy(self._what)
            self._taken[party] += 1
        try:
            yield
        finally:
            with self._lock:
                self._taken -= Counter([party])


@contextmanager
def waiting() -> Iterator[None]:
    """Lets another request run meanwhile. Only for one that has a thread set aside, in a room or as a share."""
    had_turn = REQUESTS.give_back()
    try:
        yield
    finally:
        if had_turn:
            REQUESTS.take()


#: More would only compete for the interpreter, and each takes a connection to the database.
REQUESTS = Turns(8)
#: A hash takes a core and 19 MiB.
HASHING = Room("password checks", at_once=2, waiting=30)
CALLING_OUT = Room("calls to other servers", at_once=8, waiting=8)
AT_PROVIDERS = Shares("sign-ins", threads=24)

THREADS = REQUESTS.count + HASHING.threads + CALLING_OUT.threads + AT_PROVIDERS.threads
