"""Exact steps of a linear system with noise, however stiff it is."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tauleap.execution import Pulse
from tauleap.kernels import Floats

_SMALL_NORM = 0.1  # of J h, at which the series below are good to about six digits
_TERMS = 5
_MOST_DOUBLINGS = 90
_ENTRIES_AT_ONCE = 30_000  # so that the arrays stay in the processor's cache
_NEGLIGIBLE = 1e-100  # smaller entries would soon be subnormal, which is very slow


class Propagators(NamedTuple):
    """Over a step h of dξ/dt = J ξ. Each has the cell as its first axis."""

    carry: Floats  # E = exp(J h)
    gather: Floats  # ∫ exp(J t) dt, which turns a steady push on ξ into its effect at the end
    added: Floats  # what a steady source adds to a cumulant; for the covariance, ∫ exp(J t) B exp(J t)ᵀ dt


def carried(carry: Floats, cumulant: Floats) -> Floats:
    """The cumulant of E ξ, from that of ξ. Both have the cell as their first axis."""
    for _ in range(cumulant.ndim - 1):
        cumulant = _along_one_axis(carry, cumulant)
    return cumulant


def _along_one_axis(matrix: Floats, tensor: Floats) -> Floats:
    """Applies the matrix to the last axis, which becomes the first."""
    flat = tensor.reshape(len(tensor), -1, tensor.shape[-1])
    return (matrix @ flat.swapaxes(1, 2)).reshape(tensor.shape)


def symmetrised(tensor: Floats) -> Floats:
    """The sum over the places of its first axis, for a tensor that is symmetric in the others."""
    return sum((np.moveaxis(tensor, 1, axis) for axis in range(2, tensor.ndim)), tensor)


def propagators(jacobians: Floats, sources: Floats, steps: Floats, pulse: Pulse) -> Propagators:
    """By a series over a tiny step, which is then doubled. E − I is kept for E, or slow rates would round away."""
    norms = np.abs(jacobians).sum(axis=1).max(axis=1, initial=0) * steps
    doublings = np.ceil(np.log2(np.clip(np.nan_to_num(norms) / _SMALL_NORM, 1, 2.0**_MOST_DOUBLINGS)))
    found = Propagators(np.empty_like(jacobians), np.empty_like(jacobians), np.empty_like(sources))
    order, identity = np.argsort(doublings, kind="stable"), np.eye(jacobians.shape[1])
    for part in np.array_split(order, min(1 + sources.size // _ENTRIES_AT_ONCE, len(order))):
        pulse()
        tiny = steps[part] / 2 ** doublings[part]
        change, gather, added = _series((jacobians[part].T * tiny).T, (sources[part].T * tiny).T)
        gather *= tiny[:, None, None]
        for done in range(int(doublings[part[-1]])):
            rest = slice(np.searchsorted(doublings[part], done, side="right"), None)
            added[rest] += carried(identity + change[rest], added[rest])
            gather[rest] += gather[rest] + change[rest] @ gather[rest]
            change[rest] += change[rest] + change[rest] @ change[rest]
            for array in (change, added) if done % 4 == 3 else ():
                array[np.abs(array) < _NEGLIGIBLE] = 0
        found.carry[part], found.gather[part], found.added[part] = identity + change, gather, added
    return found


def _series(drift: Floats, source: Floats) -> tuple[Floats, Floats, Floats]:
    """Over a step of length 1, by Horner's rule."""
    identity = np.eye(drift.shape[1])
    gather, added = identity + drift / _TERMS, source
    for term in range(_TERMS - 1, 1, -1):
        gather = identity + drift @ gather / term
        added = source + symmetrised(_along_one_axis(drift, added)) / term
    return drift @ gather, gather, added
