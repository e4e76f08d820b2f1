"""The derivatives of E g by parameters and initial counts, to the first order of the system-size expansion.

    dE g/dθ = ∫ Σ_j E[b_j(X) (u(X + ν_j) − u(X))] dt,   with b_j = ∂a_j/∂θ.

About the rate equations, u has the slope φ and the curvature Ψ, and noise moves its mean slope by χ:

    E[b D_j u] = b φ·ν + { b (χ·ν + ½ νΨν) + (E b − b) φ·ν + ∇b C Ψ ν }
    −dΨ/dt = JᵀΨ + Ψ J + Σ_j (φ·ν_j) H_j
    −dχ/dt = Jᵀχ + Σ_j {the same braces with b = ∇a_j, less their term in χ}

None of the three depends on θ, so one backward sweep serves every parameter.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tauleap.estimators.equations.channels import SmoothFormulas
from tauleap.estimators.equations.curvature import mean_shift
from tauleap.estimators.equations.linear_noise import LinearNoise
from tauleap.estimators.equations.propagators import propagators
from tauleap.estimators.equations.second_order import Curvatures, first_order_means
from tauleap.execution import Pulse
from tauleap.kernels import Floats, Indices

_PER_DEVIATION = 4  # the factor by which the tail of a law changes, a few deviations out


class SlopeTerms(NamedTuple):
    """Each has one entry for each of some slopes."""

    leading: Floats  # by the rate equations
    shift: Floats  # for the noise
    leading_size: Floats  # were no part to cancel another
    size: Floats  # the same of the shift
    beyond: Floats  # what a parabola does not show of the laws and of their slopes


class Adjoint:
    """Arrays over cells hold integrals over them, or for Ψ the value in their middles."""

    def __init__(self, noise: LinearNoise, pulse: Pulse) -> None:
        self.noise, channels = noise, noise.channels
        self._steps, jumps = np.diff(noise.mesh), channels.jumps
        self._means, self._last_mean = first_order_means(noise)
        of_rates = Curvatures(channels.rates, noise.states, noise.times, noise.covariances)
        of_g = Curvatures(
            channels.observables, noise.output_states, noise.output_times, noise.output_covariances
        )

        gathered, self._first_dual = self._swept(noise.output_slopes[0, 0], np.zeros_like(self._means))
        self._weights = gathered @ jumps.T
        mean_weights = self._weights / self._steps[:, None]
        bends = of_rates.weighed(mean_weights)
        self._curvatures, self._first_curvature = self._curved(of_g.weighed(np.ones((1, 1)))[0], bends, pulse)
        self._along_jumps = jumps @ self._curvatures  # Ψ ν_j, as (cell, channel, variable)
        self._jolts = 0.5 * (self._along_jumps * jumps).sum(axis=2)
        self._jolts[:, len(channels.reactions) :] = 0  # a flow does not jump
        self._leanings = self._along_jumps @ noise.covariances  # C Ψ ν_j

        source = np.einsum("cj,cji->ci", self._jolts, noise.slopes) + of_rates.applied(self._leanings)
        source += of_rates.slope_shift(mean_weights, self._means, noise.covariances)
        last = of_g.slope_shift(np.ones((1, 1)), self._last_mean, noise.output_covariances)[0]
        gathered, self._first_shift = self._swept(last, source)
        self._shifts = gathered @ jumps.T
        self._first_size = np.abs(self._swept(last, 0 * source)[1]) + np.abs(self._first_shift)

        # What no parabola shows of a law or of g may come and go within a deviation, as it does near a kink.
        last = _steep(channels.observables, noise.beyond_of_g, noise.output_slopes, noise.output_covariances)[
            0
        ]
        source = _steep(channels.rates, mean_weights * noise.beyond_of_rates, noise.slopes, noise.covariances)
        gathered, self._first_doubt = self._swept(last, source)
        self._doubts = gathered @ jumps.T

    def _swept(self, dual: Floats, source: Floats) -> tuple[Floats, Floats]:
        """For −dv/dt = Jᵀv + source: ∫ v dt over each cell, and v at the start."""
        noise, gathered = self.noise, np.empty_like(source)
        halfway, added = ((source[:, None] @ each)[:, 0] for each in (noise.half.gather, noise.gather))
        for cell in reversed(range(len(noise.mesh))):
            if cell < len(source):
                gathered[cell], dual = dual @ noise.gather[cell], dual @ noise.carry[cell] + added[cell]
            if reset := noise.resets.get(cell):
                dual = dual @ reset.slopes
        return gathered + self._steps[:, None] * halfway, dual

    def _curved(self, curvature: Floats, source: Floats, pulse: Pulse) -> tuple[Floats, Floats]:
        """Ψ in the middle of each cell, and at the start."""
        noise, middles = self.noise, np.zeros_like(source)
        if not (source.any() or curvature.any()):
            return middles, curvature
        back, _, added = propagators(noise.jacobians.swapaxes(1, 2), source, self._steps / 2, pulse)
        for cell in reversed(range(len(noise.mesh))):
            if cell < len(source):
                middles[cell] = back[cell] @ curvature @ back[cell].T + added[cell]
                curvature = back[cell] @ middles[cell] @ back[cell].T + added[cell]
            if reset := noise.resets.get(cell):
                curvature = reset.slopes.T @ curvature @ reset.slopes
        return middles, curvature

    def of_rates(self, slopes: SmoothFormulas, channels: Indices) -> SlopeTerms:
        """For each formula b, which is the slope of that channel's rate."""
        noise, weights = self.noise, self._weights[:, channels]
        values = np.nan_to_num(slopes.values(noise.states, noise.times))
        noisy = mean_shift(slopes, noise.in_cells)
        shifts = (
            values * (self._shifts + self._steps[:, None] * self._jolts)[:, channels] + noisy.whole * weights
        )
        gradients, rows, (by,) = slopes.of_degree(1, noise.states, noise.times)
        pulls = (
            self._means[:, by] * weights[:, rows]
            + self._steps[:, None] * self._leanings[:, channels[rows], by]
        )
        np.add.at(shifts.T, rows, (gradients * pulls).T)
        leading = values * weights
        beyond = noisy.beyond * np.abs(weights) + np.abs(values * self._doubts[:, channels])
        parts = leading, shifts, np.abs(leading), np.abs(shifts), beyond
        return SlopeTerms(*(part.sum(axis=0) for part in parts))

    def of_observable(self, slopes: SmoothFormulas) -> SlopeTerms:
        """For each formula, which is a slope of g itself."""
        noise = self.noise
        end = noise.output_states, noise.output_times
        noisy = mean_shift(slopes, noise.at_outputs)
        leading, moved = slopes.values(*end)[0], slopes.slopes(*end)[0] @ self._last_mean[0]
        sizes = np.abs(leading), np.abs(moved) + np.abs(noisy.whole[0])
        return SlopeTerms(leading, moved + noisy.whole[0], *sizes, noisy.beyond[0])

    def of_counts(self, variables: Indices) -> SlopeTerms:
        """For one more molecule of each at the start. From 0 that is a forward difference, and else a central one."""
        noise = self.noise
        is_absent = noise.channels.dynamics.start[noise.channels.columns[variables]] == 0
        leading, bend = self._first_dual[variables], 0.5 * self._first_curvature[variables, variables]
        size = self._first_size[variables] + np.abs(bend)
        return SlopeTerms(
            leading,
            self._first_shift[variables] + is_absent * bend,
            np.abs(leading),
            size,
            np.abs(self._first_doubt[variables]),
        )


def _steep(smooth: SmoothFormulas, parts: Floats, slopes: Floats, covariances: Floats) -> Floats:
    """The slope (state, variable) of the sum of these parts (state, formula), if each changes within a deviation."""
    found = np.zeros((len(parts), len(smooth.variables)))
    for i, rows in smooth.bent.items():
        found[:, i] = (parts[:, rows] * np.where(slopes[:, rows, i] < 0, -1, 1)).sum(axis=1)
    return _PER_DEVIATION * found / np.sqrt(np.einsum("kii->ki", covariances).clip(1))
