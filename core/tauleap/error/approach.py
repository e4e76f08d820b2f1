"""How near a leap comes to the conditions of its monitors, at any time."""

from __future__ import annotations

import numpy as np

from tauleap.error.sampling import Findings, Observer
from tauleap.kernels import LANES, Floats
from tauleap.simulation import LeapRun

_MOST_MARGINS = 4  # each adds four columns to every sample
_MARGIN_WORK = 10  # of one margin in one step of one path


class ClosestApproach(Observer):
    """Adds the least and the greatest value of each margin.

    Two leaps may agree that a condition never holds, and both be wrong. These then show how far they still move.
    """

    def open(self, run: LeapRun, live: Floats) -> None:
        self._margins = run.stepper.problem.dynamics.watched_margins[:_MOST_MARGINS]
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
