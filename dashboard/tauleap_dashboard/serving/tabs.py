"""The cap on open tabs."""

from __future__ import annotations

import weakref
from typing import Protocol

MOST_TABS = 120  # a hall of a hundred, and those who reload


class Tab(Protocol):
    def is_open(self) -> bool: ...


class Tabs:
    def __init__(self, most: int = MOST_TABS) -> None:
        self.most = most
        self._admitted: weakref.WeakSet[Tab] = weakref.WeakSet()

    def admit(self, tab: Tab) -> bool:
        """Whether there is room. A place is free again as soon as its tab is closed."""
        has_room = sum(other.is_open() for other in self._admitted) < self.most
        if has_room:
            self._admitted.add(tab)
        return has_room
