"""How kernels are compiled and cached."""

from __future__ import annotations

import hashlib
import os
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from platformdirs import user_cache_path

from tauleap.kernels.caching import ForgivingCache

# Reference counts are off, for kernels that allocate nothing. There is no fastmath:
# it would let the width of a processor's vectors change the order of sums, and so the bits.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_kernels: list[Any] = []
_config: Any = numba.config  # numba's type hints leave out its settings and some options
_njit: Any = numba.njit


@cache
def cache_folder() -> Path | None:
    """A writable folder named for all kernel sources: numba alone misses an edit to a callee's file."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    version = hashlib.sha256(sources).hexdigest()[:16]
    if _config.CACHE_DIR:
        homes = [Path(_config.CACHE_DIR)]
    else:
        homes = [user_cache_path("tauleap"), Path(__file__).parent / "__pycache__"]
    for home in homes:
        try:
            os.makedirs(home / version, exist_ok=True)
            tempfile.TemporaryFile(dir=home / version).close()
        except OSError:
            continue
        return home / version
    return None


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """An entry point from Python: cached on disk, and free of the interpreter lock."""
    compiled = _njit(function, nogil=True, **_OPTIONS | options)
    if folder := cache_folder():
        before, _config.CACHE_DIR = _config.CACHE_DIR, str(folder)
        try:
            with suppress(OSError, RuntimeError):  # numba finds no folder to write to
                compiled._cache = ForgivingCache(function)
        finally:
            _config.CACHE_DIR = before
    _kernels.append(compiled)
    return compiled


def allocating_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that makes its own arrays."""
    return kernel(function, _nrt=True)


def routine(function: Callable[..., Any]) -> Any:
    """Called from kernels only."""
    return _njit(function, no_cpython_wrapper=True, **_OPTIONS)


def inline(function: Callable[..., Any]) -> Any:
    """A routine that is pasted into its caller: passing a named tuple of arrays is slow."""
    return _njit(function, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)


class _Watcher(event.Listener):
    """Announces the first compilation, and adds up the time that compiling takes."""

    seconds = 0.0
    compiling = False
    started = 0.0

    def on_start(self, happening: Any) -> None:
        if happening.data["dispatcher"] in _kernels:
            if not self.started:
                print(
                    "tauleap: compiling kernels. This happens once, and takes some seconds.", file=sys.stderr
                )
            self.started = time.monotonic()
            self.compiling = True

    def on_end(self, happening: Any) -> None:
        if happening.data["dispatcher"] in _kernels:
            self.seconds += time.monotonic() - self.started
            self.compiling = False


_watcher = _Watcher()
event.register("numba:compile", _watcher)


def clock() -> float:
    """Seconds, less those spent compiling: a first run gets as long as any other."""
    return (_watcher.started if _watcher.compiling else time.monotonic()) - _watcher.seconds
