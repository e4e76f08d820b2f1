"""The backward equation on logarithmically spaced counts, with interpolation between them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from tauleap.exceptions import ModelError, Remedy
from tauleap.formulas import gradient, names, polynomial_degree
from tauleap.kernels import WIDTH, Floats, Indices, stencils
from tauleap.lattice.backward import ValueSpline, solve_backward
from tauleap.lattice.budget import TooLarge, WorkBudget
from tauleap.lattice.chain import MarkovChain
from tauleap.lattice.flow import ChainGenerator
from tauleap.lattice.krylov import predicted_fill
from tauleap.lattice.size_checks import mean_path
from tauleap.lattice.timed import RatesInTime
from tauleap.model import check_whole

_FEWEST_POINTS, _MOST_POINTS = 16, 10_000
_MOST_ENTRIES = 3e7
_BATCH = 16384
_WORST_ERROR = 0.01  # relative; past it, refinement says little about the error


@dataclass
class GridValues:
    axes: list[Floats]
    jumps: Floats
    slopes: Floats  # u is this linear function plus what is interpolated
    history: ValueSpline

    def at(self, states: Floats, times: Floats) -> Floats:
        """NaN beyond the grid."""
        inside = ((states >= 0) & (states <= _tops(self.axes))).all(axis=1)
        return np.where(inside, self._interpolate(states, times), np.nan)

    def _interpolate(self, states: Floats, times: Floats) -> Floats:
        values = np.empty(len(states))
        for first in range(0, len(states), _BATCH):
            batch = slice(first, first + _BATCH)
            values[batch] = self.history.mix(*_stencils(self.axes, states[batch]), times[batch])
        return values + states @ self.slopes

    def differences(self, states: Floats, times: Floats) -> Floats:
        states = np.minimum(states, _tops(self.axes))
        here = self._interpolate(states, times)
        result = np.empty((len(states), len(self.jumps)))
        for j, jump in enumerate(self.jumps):
            landed = states + jump
            result[:, j] = np.where((landed >= 0).all(axis=1), self._interpolate(landed, times) - here, 0.0)
        return result


def solve_on_grid(chain: MarkovChain, points: int, budget: WorkBudget) -> tuple[GridValues, float, float]:
    """u on the grid, u(x₀, 0), and its error, judged by two coarser grids that reach higher."""
    points = check_whole("grid", points, _FEWEST_POINTS)
    if points > _MOST_POINTS:
        raise TooLarge(f"grid = {points:,} is more than the limit of {_MOST_POINTS:,} points an axis.")
    if chain.network.events or chain.goal_has_steps:
        raise ModelError(
            "The logarithmic grid interpolates, so it cannot serve events, nor an observable of the whole "
            "path or with a step such as a threshold.",
            Remedy("Use {}.", "tauleap.estimate"),
        )
    lows, tops, end = _ranges(chain, budget)
    origin = chain.dynamics.start[None], np.zeros(1)
    values = _solve(chain, _axes(chain, lows, 1.5 * tops, points), budget)
    start = float(values.at(*origin)[0])

    def change(fewer: int, height: float) -> float:
        return abs(
            start - float(_solve(chain, _axes(chain, lows, height * tops, fewer), budget).at(*origin)[0])
        )

    # At order 5 these changes would be about 3 and 31 times the error. Only 1/2 and 7 are counted on.
    error = max(2 * change(3 * points // 4, 1.7), change(points // 2, 2.0) / 7)
    error += values.history.stepping_error
    # A mean near 0 is judged against what Poisson noise in the final counts does to g.
    noise = np.abs(chain.g(end + np.diag(np.sqrt(end + 1))) - chain.g(end[None])).max()
    if not error <= _WORST_ERROR * max(abs(start), noise, 1e-9):
        raise TooLarge(
            f"A logarithmic grid of {points} points does not resolve this network: coarser ones change the "
            f"mean by {error:.2g}. If its paths stay near the rate equations, use more points; else `estimate`."
        )
    return values, start, error


def logarithmic_axis(top: float, points: int, shift: float = 0.0) -> Floats:
    """Whole numbers x from 0 to top, with x + shift in a constant ratio wherever that skips a count."""
    nodes = [0.0]
    while len(nodes) < points and nodes[-1] < top:
        last = max(nodes[-1] + shift, 0.5)
        ratio = ((math.ceil(top) + shift) / last) ** (1 / (points - len(nodes)))
        nodes.append(max(nodes[-1] + 1, round(last * ratio - shift)))
    return np.array(nodes)


def _ranges(chain: MarkovChain, budget: WorkBudget) -> tuple[Floats, Floats, Floats]:
    """By the rate equations: each count's least once it stops rising, about its most, and its last."""
    path = list(mean_path(chain, budget))
    if not path or path[-1][0] < chain.t_end:
        raise TooLarge(
            "The counts grow too fast, or swing too often, for a logarithmic grid. Use a shorter time."
        )
    times, counts, added = (np.array(part) for part in zip(*path, strict=True))
    faulty = chain.rates(counts.round(), times)[1]
    if faulty.any():
        raise chain.bad_rate(counts[faulty][0].round(), times[faulty][0])
    fallen = counts < np.maximum.accumulate(counts)
    lows = np.minimum(np.where(fallen, counts, np.inf).min(axis=0), counts[-1])
    tops = (counts + 6 * np.sqrt(np.minimum(counts, added))).max(axis=0)
    return lows, np.maximum(tops, chain.dynamics.start) + 10, counts[-1]


def _axes(chain: MarkovChain, lows: Floats, tops: Floats, points: int) -> list[Floats]:
    in_rates, slopes = names(*chain.dynamics.rates), _slopes(chain)
    axes = []
    for i, name in enumerate(chain.dynamics.variables):
        degree = 0 if slopes[i] else polynomial_degree(chain.goal, [name])
        if not chain.jumps[:, i].any():
            axes.append(chain.dynamics.start[i : i + 1])
        elif name not in in_rates and degree < WIDTH:
            # No rate reads this species, so u is a polynomial in it, of the degree of g.
            axes.append(np.arange(degree + 1) * np.ceil(tops[i] / WIDTH))
        else:
            axes.append(logarithmic_axis(tops[i], points, lows[i] / 4))
    return axes


def _slopes(chain: MarkovChain) -> Floats:
    """∂u/∂x for each species that no rate reads and that g holds as a linear term; such need no axis."""
    in_rates, variables = names(*chain.dynamics.rates), chain.dynamics.variables
    passive = [
        name for name in variables if name not in in_rates and polynomial_degree(chain.goal, [name]) == 1
    ]
    constant = {name: d.value for name, d in gradient(chain.goal, passive).items() if d.op == "number"}
    return np.array([constant.get(name, 0.0) for name in variables])


def _tops(axes: list[Floats]) -> Floats:
    """A short axis carries a polynomial, which holds at any count."""
    return np.array([axis[-1] if len(axis) > WIDTH else np.inf for axis in axes])


def _stencils(axes: list[Floats], points: Floats) -> tuple[Indices, Floats]:
    sizes = np.array([len(axis) for axis in axes])
    nodes = np.array([np.pad(axis, (0, sizes.max() - len(axis))) for axis in axes])
    return stencils(nodes, sizes, np.ascontiguousarray(points))


def _solve(chain: MarkovChain, axes: list[Floats], budget: WorkBudget) -> GridValues:
    from scipy.sparse import csr_array, hstack

    sizes = [len(axis) for axis in axes]
    n, terms = math.prod(sizes), math.prod(min(size, WIDTH) for size in sizes)
    budget.states = max(budget.states, n)
    if n > budget.max_states or n * terms * len(chain.jumps) > _MOST_ENTRIES:
        raise TooLarge(
            f"A logarithmic grid for this network needs {float(n):.3g} points, which is too many. "
            "Use a smaller grid, or `estimate`, which samples paths."
        )
    budget.charge(60 * n * terms * len(chain.jumps))
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(n, -1)
    landed = (nodes[:, None] + chain.jumps).reshape(-1, len(axes))  # past the top, u is extrapolated
    rows, weights = _stencils(axes, landed)
    starts = np.arange(len(rows) + 1)
    there = csr_array((weights.ravel(), rows.ravel(), starts * terms), shape=(len(rows), n))
    here = csr_array((np.ones(len(rows)), np.arange(n).repeat(len(chain.jumps)), starts), shape=there.shape)
    rates = RatesInTime(chain, nodes, chain.t_end)
    final = chain.g(nodes)
    if not np.isfinite(final).all():
        raise chain.bad_goal(nodes[worst := np.argmin(np.isfinite(final))], final[worst])
    # The linear part's differences enter through one more unknown, which stays constant.
    slopes, constant = _slopes(chain), float(np.ptp(final)) + 1
    linear = csr_array(np.tile(chain.jumps @ slopes / constant, n)[:, None])
    differences = hstack([there - here, linear], format="csr")
    fill = predicted_fill(np.array(sizes, float), np.full(len(sizes), WIDTH / 4), n)
    generator = ChainGenerator(differences, rates, bool(chain.timed), fill, markov=False)
    final = np.append(final - nodes @ slopes, constant)
    return GridValues(axes, chain.jumps, slopes, solve_backward(chain, generator, final, budget))
