"""The random streams that one seed gives."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from tauleap.kernels import Key


class Stream(IntEnum):
    """Each use of one seed draws its own numbers."""

    PATHS = 0
    READING = 1
    AUDIT = 2
    SURVEY = 3
    EXACT = 4
    LEVEL = 5
    ADVICE = 6
    DAMPING = 20
    ERROR_WITNESS = 21
    WITNESS = 30


def stream_key(seed: int, *stream: int) -> Key:
    return np.random.SeedSequence(seed, spawn_key=stream).generate_state(2, np.uint64).astype(np.uint64)
