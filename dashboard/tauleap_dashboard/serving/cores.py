"""A fair share of the cores for every run."""

from __future__ import annotations

import heapq
import itertools
import threading


class Cores:
    """Lets `count` runs compute at once. A free core goes to the run that has had the least time.

    A run that has just begun therefore overtakes every long one, and long runs share what is left evenly.
    """

    def __init__(self, count: int) -> None:
        self.count = count
        self._free = count
        self._lock = threading.Lock()
        self._waiting: list[tuple[float, int, threading.Event]] = []
        self._arrivals = itertools.count()

    @property
    def demand(self) -> int:
        """The runs that compute or wait to."""
        return self.count - self._free + len(self._waiting)

    def acquire(self, seconds_had: float) -> None:
        with self._lock:
            if self._free:
                self._free -= 1
                return
            granted = threading.Event()
            heapq.heappush(self._waiting, (seconds_had, next(self._arrivals), granted))
        granted.wait()

    def release(self) -> None:
        with self._lock:
            if self._waiting:
                heapq.heappop(self._waiting)[2].set()
            else:
                self._free += 1

    def give_way(self, seconds_had: float) -> None:
        """Hand the caller's core to a waiting run that has had less, and wait for the next turn."""
        with self._lock:
            if not self._waiting or self._waiting[0][0] >= seconds_had:
                return
            granted = threading.Event()
            heapq.heapreplace(self._waiting, (seconds_had, next(self._arrivals), granted))[2].set()
        granted.wait()
