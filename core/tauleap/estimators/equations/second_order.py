"""The next term of the system-size expansion, which is of order 1/Ω² beside the mean.

With ξ = X − x, its mean δ and covariance C at first order, and H_j the curvature of a_j:

    third cumulant   dK/dt = J⊗K + Σ_j a_j ν_j³ + sym(ν_j² C ∇a_j) + sym(ν_j C H_j C)
    more covariance  dD/dt = J⊗D + Σ_j ν_j² (∇a_j·δ + ½ H_j:C) + sym(ν_j [C H_j δ + ½ C ∇H_j:C + ½ H_j:K])
    more mean rate   ½ H_j:(D + δ δ) + ½ δ·∇H_j:C + ∇H_j:K/6

J⊗ applies J along each axis in turn, and sym sums over the places of one axis. The term in the fourth derivatives
is left to the quadrature of the first order.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tauleap.estimators.equations.channels import SmoothFormulas
from tauleap.estimators.equations.linear_noise import LinearNoise
from tauleap.estimators.equations.propagators import carried, propagators, symmetrised
from tauleap.execution import Pulse
from tauleap.kernels import Floats

_NUDGE = 1e-5  # of a variable, or of its deviation, for the third derivatives


class SecondOrder(NamedTuple):
    shift: Floats  # of each entry
    size: Floats  # were no part to cancel another


class Curvatures:
    """H and ∇H of some formulas, at each of some states. Only the entries that can differ from 0 are kept."""

    def __init__(self, smooth: SmoothFormulas, states: Floats, times: Floats, covariances: Floats) -> None:
        values, rows, (self.first, self.second) = smooth.curvatures(states, times)
        self.rows, self._size = rows, len(smooth.variables)
        share = np.where(self.first == self.second, 0.5, 1.0)
        self.halves = values * share  # summed over the entries, they give ½ H:
        self.of_entry = 1.0 * np.equal.outer(np.arange(len(smooth.formulas)), rows)
        self.slopes = np.zeros((*values.shape, len(smooth.variables)))  # (state, entry, variable)
        if not smooth.are_quadratic:
            spreads = np.sqrt(np.abs(np.einsum("kii->ki", covariances)))
            nudges = _NUDGE * np.maximum(np.abs(states[:, smooth.columns]), spreads) + 1e-100
            moved = np.repeat(states[:, None], len(smooth.columns), axis=1)
            moved[:, np.arange(len(smooth.columns)), smooth.columns] += nudges
            there = smooth.curvatures(moved, times[:, None])[0]
            self.slopes = (share * (there - values[:, None]) / nudges[..., None]).swapaxes(1, 2)

    def pairs(self, tensor: Floats) -> Floats:
        return tensor[:, self.first, self.second]

    def weighed(self, weights: Floats) -> Floats:
        """Σ_j w_j H_j, for weights as (state, formula)."""
        halves = np.zeros((len(weights), self._size, self._size))
        np.add.at(halves.T, (self.first, self.second), (self.halves * weights[:, self.rows]).T)
        return halves + halves.swapaxes(1, 2)

    def applied(self, vectors: Floats) -> Floats:
        """Σ_j H_j v_j, for vectors as (state, formula, variable)."""
        found = np.zeros((len(vectors), self._size))
        for one, other in ((self.first, self.second), (self.second, self.first)):
            np.add.at(found.T, one, (self.halves * vectors[:, self.rows, other]).T)
        return found

    def slope_shift(self, weights: Floats, mean: Floats, covariance: Floats) -> Floats:
        """Σ_j w_j (E ∇f_j − ∇f_j), which is Σ_j w_j (H_j δ + ½ ∇H_j:C)."""
        skew = np.einsum("ke,kei->ki", weights[:, self.rows] * self.pairs(covariance), self.slopes)
        return self.applied(weights[..., None] * mean[:, None]) + skew

    def mean_shift(self, mean: Floats, covariance: Floats, more: Floats, third: Floats) -> Floats:
        moment = more + mean[:, :, None] * mean[:, None]
        skew = self.pairs(covariance)[..., None] * mean[:, None] + self.pairs(third) / 3
        return (self.halves * self.pairs(moment) + (self.slopes * skew).sum(axis=2)) @ self.of_entry.T


def second_order(noise: LinearNoise, pulse: Pulse) -> SecondOrder:
    channels, covariances = noise.channels, noise.covariances
    jumps, noisy = channels.jumps, channels.jumps[: len(channels.reactions)]
    bends = Curvatures(channels.rates, noise.states, noise.times, covariances)
    entry_jumps = jumps.T @ bends.of_entry
    with_first, with_second = covariances[:, bends.first], covariances[:, bends.second]

    source = _third_source(noise, entry_jumps * bends.halves[:, None], with_first, with_second, pulse)
    half = propagators(noise.jacobians, source, np.diff(noise.mesh) / 2, pulse)
    thirds, last_third = carried_forward(noise, half.carry, half.added)
    means, last_mean = first_order_means(noise)

    leaning = with_first * means[:, bends.second, None] + with_second * means[:, bends.first, None]
    with_rates = bends.halves[..., None] * (leaning + bends.pairs(thirds))
    with_rates += bends.pairs(covariances)[..., None] * (bends.slopes @ covariances)
    more_rates = ((noise.slopes @ means[..., None])[..., 0] + noise.rate_shifts)[:, None, : len(noisy)]
    source = symmetrised(entry_jumps @ with_rates) + (noisy.T * more_rates) @ noisy
    added = propagators(noise.jacobians, source, np.diff(noise.mesh) / 2, pulse).added
    more, last_more = carried_forward(noise, half.carry, added)

    last = noise.output_covariances
    bends_of_g = Curvatures(channels.observables, noise.output_states, noise.output_times, last)
    of_g = bends_of_g.mean_shift(last_mean, last, last_more, last_third).T.ravel()
    weighed = noise.weigh(bends.mean_shift(means, covariances, more, thirds)[..., None])
    return SecondOrder(weighed.sums[:, 0] + of_g, weighed.sizes[:, 0] + np.abs(of_g))


def first_order_means(noise: LinearNoise) -> tuple[Floats, Floats]:
    """δ, in the middle of each cell and at the outputs."""
    pushes = (noise.half.gather @ (noise.rate_shifts @ noise.channels.jumps)[..., None])[..., 0]
    return carried_forward(noise, noise.half.carry, pushes)


def _third_source(
    noise: LinearNoise, bent_jumps: Floats, with_first: Floats, with_second: Floats, pulse: Pulse
) -> Floats:
    """`bent_jumps` is (cell, variable, entry), and the rows of C for each entry's two variables follow it."""
    reactions, size = len(noise.channels.reactions), len(noise.channels.variables)
    jumps = noise.channels.jumps[:reactions]
    squares = (jumps[:, :, None] * jumps[:, None]).reshape(reactions, size**2)
    source = np.empty((len(noise.times), size, size**2))
    for cell, covariance in enumerate(noise.covariances):
        pulse()
        linear = jumps.T * noise.firing[cell, :reactions] / 3 + covariance @ noise.slopes[cell, :reactions].T
        products = with_first[cell, :, :, None] * with_second[cell, :, None]
        products = (products + products.swapaxes(1, 2)).reshape(-1, size**2)
        source[cell] = linear @ squares + bent_jumps[cell] @ products
    return symmetrised(source.reshape(-1, size, size, size))


def carried_forward(noise: LinearNoise, carry: Floats, added: Floats) -> tuple[Floats, Floats]:
    """A cumulant that starts at 0, in the middle of each cell and at the outputs. It takes two halves to a cell."""
    middles, cumulant = np.empty_like(added), np.zeros_like(added[:1])
    points, at_outputs = set(noise.output_points.tolist()), []
    for cell in range(len(carry) + 1):
        if reset := noise.resets.get(cell):
            cumulant = carried(reset.slopes, cumulant)
        if cell in points:
            at_outputs.append(cumulant)
        if cell < len(carry):
            middles[cell : cell + 1] = cumulant = carried(carry[cell], cumulant) + added[cell]
            cumulant = carried(carry[cell], cumulant) + added[cell]
    return middles, np.concatenate(at_outputs)
