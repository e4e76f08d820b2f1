"""The backward equation on fixed unknowns, kept as a cubic spline in time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tauleap.kernels import Floats, Indices, spline
from tauleap.lattice.budget import WorkBudget, too_large
from tauleap.lattice.chain import MarkovChain
from tauleap.lattice.flow import ChainGenerator, Flow

_SPLINE_TOLERANCE = 1e-3  # of the largest D_j u, over two pieces; one piece is about 16 times better
_MOST_VALUES = 3e7


@dataclass
class ValueSpline:
    times: Floats  # ascending; a time at which a rate switches comes twice
    values: Floats  # (unknown, time, u or ∂u/∂t)
    stepping_error: float

    def mix(self, rows: Indices, weights: Floats, times: Floats) -> Floats:
        """Σ_k weights[n, k] u(rows[n, k], times[n])."""
        return spline.weighted_sums(self.times, self.values, rows, weights, times)

    def differences(self, rows: Indices, targets: Indices, times: Floats) -> Floats:
        """u(targets[rows[n], j], times[n]) − u(rows[n], times[n])."""
        return spline.differences(self.times, self.values, rows, targets, times)


def solve_backward(
    chain: MarkovChain, generator: ChainGenerator, final: Floats, budget: WorkBudget
) -> ValueSpline:
    flow = Flow(generator, chain.t_end, budget, forward=False, tolerance=1e-9, time=chain.t_end)
    # u − c solves the same equation, and a small u keeps its differences clear of rounding.
    offset = np.median(final) * (np.arange(len(final)) < len(generator.rates(chain.t_end)))
    u, time, error = final - offset, chain.t_end, 0.0
    span = min(chain.t_end / 4, 4 / flow.explicit.speed)
    sensitivity = abs(generator.differences).sum(axis=1)
    knots: list[tuple[float, Floats, Floats]] = []
    for stop in reversed([*chain.switches.stops(chain.dynamics.start)]):
        inset = 1e-12 * chain.t_end
        knots.append((time, u, -generator.apply(time - inset, u)))
        while time > stop:
            left = time - stop
            step = flow.advance(u, time, left if left < 1.2 * span else span)
            earlier = stop if step.span == left else time - step.span
            slope = -generator.apply(earlier + inset, step.end)
            miss = (u + step.end) / 2 + step.span * (slope - knots[-1][2]) / 8 - step.middle
            size = float(np.abs(u).max())
            allowed = _SPLINE_TOLERANCE * np.abs(generator.differences @ step.middle).max(initial=0)
            noise = 30 * step.error * size * sensitivity + 1e-300
            ratio = np.max(np.abs(generator.differences @ miss) / np.maximum(allowed, noise), initial=0)
            span = step.span * float(np.clip(0.8 * max(ratio, 1e-8) ** -0.25, 0.2, 4))
            if ratio > 1 and step.span > 1e-9 * chain.t_end:
                continue
            halfway = time - step.span / 2
            knots += [
                (halfway, step.middle, -generator.apply(halfway, step.middle)),
                (earlier, step.end, slope),
            ]
            u, time, error = step.end, earlier, error + step.error * size
            budget.share_done = max(budget.share_done, 1 - time / chain.t_end)
            budget.charge(5e5 + 40 * generator.differences.nnz)
            if len(knots) * len(u) > _MOST_VALUES:
                raise too_large(
                    f"Keeping u at {len(u):,} states and over {len(knots)} times takes too much memory"
                )
    values = np.empty((len(u), len(knots), 2))
    for k, (_, value, slope) in enumerate(reversed(knots)):
        values[:, k, 0], values[:, k, 1] = value + offset, slope
    return ValueSpline(np.array([knot[0] for knot in reversed(knots)]), values, error)
