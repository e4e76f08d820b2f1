"""Holds Python's garbage collector back while a large network is built."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """It would go over the growing heap again and again, which doubles the time, and find nothing to free."""
    if was_running := gc.isenabled():  # or else another thread holds it, and will let it go
        gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()
