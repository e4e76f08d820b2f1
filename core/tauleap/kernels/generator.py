"""Random numbers: one xoshiro256+ generator in each lane (Blackman and Vigna)."""

from __future__ import annotations

import numpy as np

from tauleap.kernels.jit import inline, kernel, routine
from tauleap.kernels.lanes import LANES, Array, Bits, Pack, from_bits, load, store, to_bits, where

STATE_WORDS = 4
_ONE_BITS = np.float64(1.0).view(np.uint64)
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIX_1 = np.uint64(0xBF58476D1CE4E5B9)
_MIX_2 = np.uint64(0x94D049BB133111EB)
LANE_NUMBERS = np.arange(LANES, dtype=float)[None]
_POSITIONS = np.arange(STATE_WORDS * LANES, dtype=np.uint64).reshape(STATE_WORDS, LANES)


@inline
def _mix(z: Bits) -> Bits:
    """The SplitMix64 hash."""
    z = (z ^ (z >> 30)) * _MIX_1
    z = (z ^ (z >> 27)) * _MIX_2
    return z ^ (z >> 31)


@routine
def seed_pack(rng: Array, key: Array, pack: int) -> None:
    """A pack's stream depends on the two words of the key and on the pack's number alone."""
    for word in range(STATE_WORDS):
        position = load(_POSITIONS, word) + pack * (STATE_WORDS * LANES)
        store(rng, word, _mix(_mix(position * _GOLDEN + key[0]) ^ key[1]))


@inline
def _share(bits: Bits) -> Pack:
    """Strictly between 0 and 1."""
    return from_bits((bits >> 12) | _ONE_BITS) - (1.0 - 2.0**-53)


@routine
def hashed(a: Pack, b: Pack) -> Pack:
    """A uniform number that depends on the two alone; ½ where the first is 0."""
    return where(a == 0.0, 0.5, _share(_mix(_mix(to_bits(a) + _GOLDEN) ^ _mix(to_bits(b + 0.0) * _GOLDEN))))


@inline
def path_key(key: Array, path: Pack) -> Pack:
    """Seeds what a path draws outside its reactions. A partner, whose key is reversed, draws the same."""
    return hashed(_share(key[0] ^ key[1]) + 0.0 * path, path)


@kernel
def key_of_path(key: Array, path: float) -> float:
    return path_key(key, path)


@inline
def uniform(rng: Array) -> Pack:
    """Strictly between 0 and 1."""
    s0 = load(rng, 0)
    s1 = load(rng, 1)
    s2 = load(rng, 2)
    s3 = load(rng, 3)
    bits = s0 + s3
    s2 ^= s0
    s3 ^= s1
    store(rng, 0, s0 ^ s3)
    store(rng, 1, s1 ^ s2)
    store(rng, 2, s2 ^ (s1 << 17))
    store(rng, 3, (s3 << 45) | (s3 >> 19))
    return _share(bits)
