"""The arrays that pass between Python and the kernels."""

from __future__ import annotations

import math
from ctypes import addressof, c_char

import numpy as np
from numpy.typing import NDArray

from tauleap.kernels.lanes import LANES

Floats = NDArray[np.float64]
Indices = NDArray[np.integer]
Key = NDArray[np.uint64]  # of a random stream
Rows = NDArray[np.int32]


def lane_zeros(*shape: int, dtype: type = float) -> np.ndarray:
    """Zeros with a last axis of lanes, starting on a cache line: a load that straddles two is slower."""
    size = math.prod(shape) * LANES
    memory: np.ndarray = np.zeros(size + 8, dtype)
    start = -addressof(c_char.from_buffer(memory.data)) % 64 // 8
    return memory[start : start + size].reshape(*shape, LANES)


def packs_for(paths: int) -> int:
    return -(-paths // LANES)


def by_path(array: NDArray[np.float64]) -> NDArray[np.float64]:
    """(pack, column, lane) as (path, column)."""
    return array.transpose(0, 2, 1).reshape(len(array) * LANES, array.shape[1])
