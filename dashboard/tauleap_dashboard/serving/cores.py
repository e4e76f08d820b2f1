"""A fair share of the cores for every run."""

from __future__ import annotations

import threading
from collections.abc import Callable

Rank = Callable[[], float]  # a run's place in the queue, asked anew whenever a core changes hands


class Cores:
    """Lets `count` runs compute at once. A free core goes to the waiting run of the lowest rank."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._free = count
        self._lock = threading.Lock()
        self._waiting: dict[threading.Event, Rank] = {}

    @property
    def demand(self) -> int:
        """The runs that compute or wait to."""
        return self.count - self._free + len(self._waiting)

    def acquire(self, rank: Rank) -> None:
        granted = threading.Event()
        with self._lock:
            if self._free:
                self._free -= 1
                return
            self._waiting[granted] = rank
        granted.wait()

    def release(self) -> None:
        with self._lock:
            if self._waiting:
                self._grant()
            else:
                self._free += 1

    def give_way(self, rank: Rank) -> None:
        """Queue again for the caller's own core, and wait if another run comes first."""
        granted = threading.Event()
        with self._lock:
            self._waiting[granted] = rank
            self._grant()
        granted.wait()

    def _grant(self) -> None:
        first = min(self._waiting, key=lambda waiter: self._waiting[waiter]())
        del self._waiting[first]
        first.set()
