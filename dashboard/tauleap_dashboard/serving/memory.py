"""Results that are worth keeping for a while."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")
VISITORS_SIZE = 8  # a run, a pinned one, their exact paths, truths and outlines
COMMON_SIZE = 32  # the few lessons that a class has open at once


class Memory:
    """The few latest results, so that a drag recomputes only what it changes.

    `common` is the memory of the whole server. What is shared there spares a class from computing it once each.
    """

    def __init__(self, common: Memory | None = None, size: int = VISITORS_SIZE) -> None:
        self._common, self._size = common, size
        self._entries: list[tuple[Any, Any]] = []  # keys hold mappings, so they are compared, not hashed

    def peek(self, key: Any) -> Any:
        own = next((value for known, value in self._entries if known == key), None)
        return self._common.peek(key) if own is None and self._common else own

    def put(self, key: Any, value: T, share: bool = False) -> T:
        others = [entry for entry in self._entries if entry[0] != key]
        self._entries = [*others[1 - self._size :], (key, value)]
        return self._common.put(key, value) if share and self._common else value

    def recall(self, key: Any, compute: Callable[[], T], share: bool = False) -> T:
        """None stands for not known, so it takes no place."""
        known = self.peek(key)
        found: T = compute() if known is None else known
        if found is not None:
            self.put(key, found, share)
        return found
