"""The backward equation on logarithmically spaced counts, with interpolation between them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tauleap.error.lattice.backward import History, solve_backward
from tauleap.error.lattice.chain import Chain
from tauleap.error.lattice.flow import Generator
from tauleap.error.lattice.forecast import mean_path
from tauleap.error.lattice.meter import Meter
from tauleap.error.lattice.stencil import WIDTH, stencils
from tauleap.error.lattice.table import Floats
from tauleap.model.expression import Expr, fold, names
from tauleap.model.faults import BudgetExceeded, ModelError

FEWEST_POINTS = 16
_MOST_ENTRIES = 3e7
_BATCH = 16384


@dataclass
class GridValues:
    axes: list[Floats]
    jumps: Floats
    history: History

    def at(self, states: Floats, times: Floats) -> Floats:
        """NaN beyond the grid."""
        inside = ((states >= 0) & (states <= _tops(self.axes))).all(axis=1)
        return np.where(inside, self._interpolate(states, times), np.nan)

    def _interpolate(self, states: Floats, times: Floats) -> Floats:
        values = np.empty(len(states))
        for first in range(0, len(states), _BATCH):
            batch = slice(first, first + _BATCH)
            values[batch] = self.history.mix(*_stencils(self.axes, states[batch]), times[batch])
        return values

    def differences(self, states: Floats, times: Floats) -> Floats:
        states = np.minimum(states, _tops(self.axes))
        here = self._interpolate(states, times)
        result = np.empty((len(states), len(self.jumps)))
        for j, jump in enumerate(self.jumps):
            landed = states + jump
            result[:, j] = np.where((landed >= 0).all(axis=1), self._interpolate(landed, times) - here, 0.0)
        return result


def solve_on_grid(chain: Chain, points: int, meter: Meter) -> tuple[GridValues, float, float]:
    """u on the grid, u(x₀, 0), and its error, judged by two coarser grids of which one is also shorter."""
    if not (isinstance(points, int | np.integer) and points >= FEWEST_POINTS):
        raise ModelError(f"grid must be a whole number of points, at least {FEWEST_POINTS}, not {points!r}.")
    if chain.network.events or chain.goal_has_steps:
        raise ModelError(
            "The logarithmic grid interpolates, so it cannot serve events, nor an observable with a step "
            "such as a threshold. Use `estimate`."
        )
    tops = chain.dynamics.start
    for counts, added in mean_path(chain, meter):
        tops = np.maximum(tops, counts + 6 * np.sqrt(np.minimum(counts, added)))
    origin = chain.dynamics.start[None], np.zeros(1)
    values = _solve(chain, _axes(chain, 3 * tops + 20, points), meter)
    start = float(values.at(*origin)[0])
    others = [_axes(chain, 3 * tops + 20, points // 2), _axes(chain, 2 * tops + 10, 3 * points // 4)]
    change = max(abs(start - float(_solve(chain, axes, meter).at(*origin)[0])) for axes in others)
    return values, start, change + values.history.stepping_error


def logarithmic_axis(top: float, points: int) -> Floats:
    """Whole numbers from 0 to top: consecutive at first, then in a constant ratio."""
    nodes = [0.0, 1.0]
    while len(nodes) < points and nodes[-1] < top:
        ratio = (math.ceil(top) / nodes[-1]) ** (1 / (points - len(nodes)))
        nodes.append(max(nodes[-1] + 1, round(nodes[-1] * ratio)))
    return np.array(nodes)


def _axes(chain: Chain, tops: Floats, points: int) -> list[Floats]:
    in_rates = names(*chain.dynamics.rates)
    axes = []
    for i, name in enumerate(chain.dynamics.variables):
        degree = _degree(chain.goal, name)
        if not chain.jumps[:, i].any():
            axes.append(chain.dynamics.start[i : i + 1])
        elif name not in in_rates and degree < WIDTH:
            # No rate reads this species, so u is a polynomial in it, of the degree of g.
            axes.append(np.arange(degree + 1) * np.ceil(tops[i] / WIDTH))
        else:
            axes.append(logarithmic_axis(tops[i], points))
    return axes


def _degree(formula: Expr, name: str) -> float:
    def visit(node: Expr, degrees: list[float]) -> float:
        if not any(degrees):
            return float(node.name == name)
        if node.op in ("add", "sub", "mul"):
            return sum(degrees) if node.op == "mul" else max(degrees)
        if node.op == "div" and not degrees[1]:
            return degrees[0]
        if node.op == "pow" and node.args[1].op == "number" and node.args[1].value in range(1, WIDTH):
            return degrees[0] * node.args[1].value
        return math.inf

    return fold([formula], visit)[0]


def _tops(axes: list[Floats]) -> Floats:
    """A short axis carries a polynomial, which holds at any count."""
    return np.array([axis[-1] if len(axis) > WIDTH else np.inf for axis in axes])


def _stencils(axes: list[Floats], points: Floats) -> tuple[Any, Floats]:
    sizes = np.array([len(axis) for axis in axes])
    nodes = np.array([np.pad(axis, (0, sizes.max() - len(axis))) for axis in axes])
    return stencils(nodes, sizes, np.ascontiguousarray(points))


def _solve(chain: Chain, axes: list[Floats], meter: Meter) -> GridValues:
    from scipy.sparse import csr_array

    sizes = [len(axis) for axis in axes]
    n, terms = math.prod(sizes), math.prod(min(size, WIDTH) for size in sizes)
    meter.states = max(meter.states, n)
    if n > meter.max_states or n * terms * len(chain.jumps) > _MOST_ENTRIES:
        raise BudgetExceeded(
            f"A logarithmic grid for this network needs {float(n):.3g} points, which is too many. "
            "Use a smaller grid, or `estimate`, which samples paths."
        )
    meter.charge(60 * n * terms * len(chain.jumps))
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(n, -1)
    landed = np.minimum(nodes[:, None] + chain.jumps, _tops(axes)).reshape(-1, len(axes))
    rows, weights = _stencils(axes, landed)
    starts = np.arange(len(rows) + 1)
    there = csr_array((weights.ravel(), rows.ravel(), starts * terms), shape=(len(rows), n))
    here = csr_array((np.ones(len(rows)), np.arange(n).repeat(len(chain.jumps)), starts), shape=there.shape)

    def rates(time: float) -> Floats:
        return chain.rates(nodes, time)[0]

    final = chain.g(nodes)
    if not np.isfinite(final).all():
        raise chain.bad_goal(nodes[np.argmin(np.isfinite(final))])
    generator = Generator(there - here, rates, bool(chain.timed), 2 * n / max(sizes), markov=False)
    return GridValues(axes, chain.jumps, solve_backward(chain, generator, final, meter))
