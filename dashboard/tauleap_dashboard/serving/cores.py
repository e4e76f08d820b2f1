"""A fair share of the cores for every run."""

from __future__ import annotations

import threading
from collections.abc import Callable
from operator import itemgetter

Rank = Callable[[], float]  # a run's place in the queue, asked anew whenever a core changes hands
CROWD = 8  # waiting runs: with so many visitors, another urgent run is never far off


class Cores:
    """Lets `count` runs compute at once. A free core goes to the waiting run of the lowest rank.

    A rank below 0 is urgent. In a crowd, one core of several is kept for such runs and for the event loop.
    """

    def __init__(self, count: int) -> None:
        self.count = count
        self._lock = threading.Lock()
        self._waiting: dict[int, tuple[Rank, threading.Event]] = {}  # by thread
        self._holding: dict[int, bool] = {}  # by thread, whether its run was urgent

    @property
    def demand(self) -> int:
        """The runs that compute or wait to."""
        return len(self._holding) + len(self._waiting)

    def acquire(self, rank: Rank) -> None:
        """A caller that has a core queues again for it, and waits if another run comes first."""
        granted = threading.Event()
        with self._lock:
            self._holding.pop(threading.get_ident(), None)
            self._waiting[threading.get_ident()] = rank, granted
            self._grant()
        granted.wait()

    def release(self) -> None:
        with self._lock:
            del self._holding[threading.get_ident()]
            self._grant()

    def _grant(self) -> None:
        while self._waiting and len(self._holding) < self.count:
            rank, first = min(
                ((rank(), thread) for thread, (rank, _) in self._waiting.items()), key=itemgetter(0)
            )
            unhurried = list(self._holding.values()).count(False)
            if rank >= 0 and len(self._waiting) >= CROWD and unhurried >= max(self.count - 1, 1):
                return
            self._holding[first] = rank < 0
            self._waiting.pop(first)[1].set()
