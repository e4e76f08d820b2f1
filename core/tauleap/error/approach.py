"""How near a leap comes, at any time, to a condition of its monitors or to any other switch."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter

import numpy as np

from tauleap.error.sampling import Findings, Observer
from tauleap.formulas import COMPARISONS, Expr, dependents
from tauleap.kernels import LANES, Floats
from tauleap.model import Dynamics
from tauleap.simulation import LeapRun

_MOST_MARGINS = 4  # each adds four columns to every sample
_MARGIN_WORK = 10  # of one margin in one step of one path


def _switches_in(formula: Expr, dynamics: Dynamics) -> list[Expr]:
    """The margins of its thresholds and kinks: formulas of the state that pass through 0 there."""
    varying = dependents(formula, {*dynamics.network.initial, *dynamics.flows, *dynamics.monitored})
    pairs = [node.args[0] - node.args[1] for node in varying if node.op in (*COMPARISONS, "min", "max")]
    return pairs + [node.args[0] for node in varying if node.op == "abs"]


@lru_cache(maxsize=16)
def switches_of(dynamics: Dynamics) -> list[Expr]:
    """Those of the triggers, the laws and the flows."""
    formulas = [
        *(e.trigger for e in dynamics.events),
        *dynamics.general_laws.values(),
        *dynamics.flows.values(),
    ]
    return [margin for formula in formulas for margin in _switches_in(formula, dynamics)]


@dataclass
class ClosestApproach(Observer):
    """Adds the least and the greatest value of each margin.

    Two leaps may agree that a condition never holds, and both be wrong. These then show how far they still move.
    """

    margins_of: Callable[[Dynamics], list[Expr]] = attrgetter("watched_margins")

    def open(self, run: LeapRun, live: Floats) -> None:
        self._margins = self.margins_of(run.stepper.problem.dynamics)[:_MOST_MARGINS]
        self._highest = np.full(
            (len(live), LANES, 2 * len(self._margins)), -np.inf
        )  # of each, and of its negative

    def visit(self, run: LeapRun) -> None:
        states, packs = run.history.state[: run.rows].swapaxes(1, 2), run.history.labels[: run.rows, 1]
        values = run.stepper.problem.dynamics.at(self._margins, states[..., :-1], states[..., -1])
        present, firsts = np.unique(packs, return_index=True)
        extremes = np.concatenate(
            [np.fmax.reduceat(values, firsts), -np.fmin.reduceat(values, firsts)], axis=-1
        )
        self._highest[present] = np.fmax(self._highest[present], extremes)

    def close(self, run: LeapRun, found: Findings) -> None:
        columns = np.concatenate(self._highest).T
        found.columns |= {f"margin {k} at its extreme": column for k, column in enumerate(columns)}
        found.work += _MARGIN_WORK * len(self._margins) * LANES * run.rows_walked
