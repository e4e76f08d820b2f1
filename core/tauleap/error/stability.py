"""How long a step the explicit leap can take: τ ≤ 2|Re λ|/|λ|² for each eigenvalue λ with Re λ < 0.

The limit is kept as an effective rate, 2/τ, which for a real eigenvalue is |λ|.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tauleap.error.spectrum import Modes, jacobian_of
from tauleap.kernels import Floats
from tauleap.model import Network

STABILITY_LIMIT = 2.0
_WELL_DAMPED = 0.5  # |Re λ|/|λ|, above which a mode is judged at each moment, and below which over time
_SWINGING = 0.5  # Im λ/|λ|, above which a mode is an oscillation
_HARMLESS_INFLATION = math.log(1.35)  # of an oscillation; the audit allows the dual the same factor
_NEUTRAL = 1e-6  # Re λ/|λ| that may be rounding or the solver's error
_MODES_WORK = 1.5e6  # for eigenvalues, which a slider can wait for...
_FEWEST_STATES = 6  # ...though they are found at no fewer states than these
_WORK_PER_STATE = 1e4  # more, along a solution: a tenth of what the solver spent on that state


class Stiffness(NamedTuple):
    """The effective rate over time: 2 over the longest stable step."""

    times: Floats
    radii: Floats

    @property
    def limit(self) -> float:
        """The longest uniform step that is stable throughout."""
        largest = float(self.radii.max())
        return STABILITY_LIMIT / largest if largest > 0 else math.inf

    def between(self, points: Floats) -> Floats:
        """The larger value at the ends of each interval."""
        radii = np.interp(points, self.times, self.radii)
        return np.maximum(radii[:-1], radii[1:])

    def at_least(self, other: Stiffness) -> Stiffness:
        times = np.union1d(self.times, other.times)
        return Stiffness(times, np.maximum(np.interp(times, *self), np.interp(times, *other)))


class Spectra:
    """What the eigenvalues say at each of some states.

    Where they are dear, they are found at a few states, and the others follow the spectral radius.
    """

    def __init__(self, network: Network, states: Floats, times: Floats, work: float = 0.0) -> None:
        jacobian, self._times = jacobian_of(network), times
        affordable = max((_MODES_WORK + work) / max(jacobian.modes_work, 1.0), _FEWEST_STATES)
        self._kept = np.linspace(0, len(times) - 1, int(min(affordable, len(times)))).round().astype(int)
        self._modes = jacobian.modes(states[self._kept], times[self._kept])
        thinned = len(self._kept) < len(times)
        self.speeds = jacobian.radius(states, times) if thinned else np.abs(self._modes).max(axis=1)

    @property
    def rates(self) -> Floats:
        """The effective rate at each state by itself. Light damping is left to `ringing`."""
        sizes, damping = np.abs(self._modes), -self._modes.real
        rates = sizes**2 / np.maximum(np.maximum(damping, _WELL_DAMPED * sizes), 1e-300)
        return self._everywhere(np.where(damping > -_NEUTRAL * sizes, rates, 0.0).max(axis=1))

    @property
    def rings(self) -> bool:
        """Whether a lightly damped oscillation is seen, which `rates` understates."""
        return bool((np.abs(self._modes.real) < _WELL_DAMPED * self._modes.imag).any())

    @property
    def ringing(self) -> Floats:
        """The effective rate of the oscillations. The states must follow one solution in time."""
        rates, times = np.zeros(len(self._kept)), self._times[self._kept]
        if self.rings:
            spans = np.diff(np.concatenate([times[:1], (times[:-1] + times[1:]) / 2, times[-1:]]))
            for mode in self._modes.T[_swings(self._modes).any(axis=0)]:
                rates = np.maximum(rates, _ringing(mode, spans))
        return np.interp(self._times, times, rates) if len(times) < len(self._times) else rates

    def _everywhere(self, rates: Floats) -> Floats:
        if len(rates) == len(self.speeds):
            return rates
        shares = np.minimum(rates / np.maximum(self.speeds[self._kept], 1e-300), 1 / _WELL_DAMPED)
        return self.speeds * np.interp(np.arange(len(self.speeds)), self._kept, shares)


def stiffness_along(network: Network, states: Floats, times: Floats) -> tuple[Stiffness, Stiffness]:
    """Of one solution of the rate equations: in all, and from its oscillations alone."""
    spectra = Spectra(network, states, times, _WORK_PER_STATE * len(times))
    ringing = spectra.ringing
    return Stiffness(times, np.maximum(spectra.rates, ringing)), Stiffness(times, ringing)


def _swings(modes: Modes) -> np.ndarray:
    return modes.imag > _SWINGING * np.abs(modes)


def _ringing(mode: Modes, spans: Floats) -> Floats:
    """A leap inflates an oscillation by exp(τ ∫|λ|² dt / 2), while it is damped by exp(∫ Re λ dt).

    The first must be outweighed by the second, or be harmless, over each stretch in which the mode swings,
    over its halves, its quarters and so on. An oscillation that only ever grows sets no limit.
    """
    at = np.flatnonzero(_swings(mode))
    starts = np.maximum.accumulate(np.where(np.diff(at, prepend=-2) > 1, at, 0))
    sizes, damping, spans = np.abs(mode[at]), -mode[at].real, spans[at]
    rates = np.zeros(len(mode))
    for level in range(1, int((at - starts).max()).bit_length() + 2):
        window = starts + ((at - starts) >> level)
        inflation, phase, damped, ever_damped = (
            np.bincount(window, values)[window]
            for values in (sizes**2 * spans, sizes * spans, damping * spans, damping > -_NEUTRAL * sizes)
        )
        # Where the oscillation is slower than is usual in its window, it needs fewer steps.
        needed = np.minimum(inflation, sizes * phase) / np.maximum(np.abs(damped), _HARMLESS_INFLATION)
        rates[at] = np.maximum(rates[at], needed * (ever_damped > 0))
    return rates
