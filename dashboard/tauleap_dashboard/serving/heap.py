"""Makes the process give the memory of closed tabs back to the system."""

from __future__ import annotations

import ctypes
import gc
import platform
import threading

_DELAY_SECONDS = 5.0  # so that a class that leaves together costs one collection
_M_ARENA_MAX = -8
_glibc = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
_due = threading.Lock()


def limit_heaps() -> None:
    """glibc would keep freed memory in eight heaps for each core."""
    if _glibc:
        _glibc.mallopt(_M_ARENA_MAX, 2)


def return_memory_soon(session_context: object) -> None:
    if _due.acquire(blocking=False):
        timer = threading.Timer(_DELAY_SECONDS, _return_memory)
        timer.daemon = True
        timer.start()


def _return_memory() -> None:
    _due.release()
    gc.collect()  # a visit's parts refer to one another
    if _glibc:
        _glibc.malloc_trim(0)
