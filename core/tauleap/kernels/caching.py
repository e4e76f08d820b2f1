"""numba's cache on disk, made safe against damaged files and a full disk: either only costs a compilation."""

from __future__ import annotations

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.serialize import dumps


class _CheckedFiles:
    """Keeps each entry with its key and a checksum.

    Damaged machine code would be run as it is, and after a failed write the index can name another entry's file.
    """

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def save(self, key: object, data: object) -> None:
        packed = dumps((key, data))
        entry = hashlib.sha256(packed).digest(), packed
        try:
            self._files.save(key, entry)
        except OSError:
            raise
        except Exception:  # a damaged index, which can fail to unpickle in any way
            self.flush()
            self._files.save(key, entry)

    def load(self, key: object) -> object:
        with suppress(Exception):
            checksum, packed = self._files.load(key)
            if hashlib.sha256(packed).digest() == checksum:
                own_key, data = pickle.loads(packed)
                return data if own_key == key else None
        return None


class ForgivingCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)
