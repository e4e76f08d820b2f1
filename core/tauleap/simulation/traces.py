"""A few paths, thinned for drawing on a linear or a logarithmic time axis."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from tauleap.execution import RunOptions, Stream, stream_key
from tauleap.kernels import LANES, Floats, leap
from tauleap.model import Problem
from tauleap.simulation.leap_run import LeapRun
from tauleap.simulation.steppers import select_leap, select_stepper
from tauleap.simulation.stepping import Stepping

MOST_POINTS = 2000
_DECADES = 6
_FEWEST_AVERAGED = 12  # steps: one that is cut short then lowers their mean by under a tenth
_FEWEST_MEANS = 100  # along a path of many steps


@dataclass(frozen=True)
class Trace:
    times: Floats
    counts: Floats  # (point, species)
    halved: NDArray[np.bool_]  # a step that ended since the point before was halved
    steps: Floats  # that a leap has taken so far

    def step_sizes(self) -> tuple[Floats, Floats]:
        """Times, and the mean step between each two.

        The step that ends a mesh cell is whatever is left of it, so each mean is over several steps.
        """
        times, first = np.unique(self.times, return_index=True)
        taken = self.steps[first]
        kept, widest = [0], max(_FEWEST_AVERAGED, taken[-1] / _FEWEST_MEANS)
        counts = taken.tolist()
        while True:
            so_far = counts[kept[-1]]
            width = min(
                max(_FEWEST_AVERAGED, so_far / 4), widest
            )  # narrower at first, for a logarithmic axis
            if counts[-1] - so_far < 2 * width:
                break
            kept.append(bisect_left(counts, so_far + width))
        kept = [*(k for k in kept if counts[k] < counts[-1]), len(times) - 1]
        return times[kept], np.diff(times[kept]) / np.diff(taken[kept])


@lru_cache(maxsize=8)
def _grid(t_end: float, points: int) -> Floats:
    half = points // 2 - 1
    return np.union1d(np.linspace(0, t_end, half), t_end * np.logspace(-_DECADES, 0, half))


class Tracer:
    """Follows the first lanes of one pack through the stretches of its history."""

    def __init__(self, problem: Problem, paths: int, points: int = MOST_POINTS) -> None:
        self._t_end, self._points, self._species = problem.t_end, points, len(problem.network.species)
        self._tallies = np.zeros(
            (2, min(paths, LANES))
        )  # the steps and the halved steps of each lane, so far
        # For each lane, rows of the counts, the time and those two tallies.
        self._tables = [np.empty((0, self._species + 3))] * min(paths, LANES)

    def follow(self, run: LeapRun) -> None:
        history, rows = run.history, run.rows
        is_step = history.labels[:rows, 0] == leap.STEP
        for lane, table in enumerate(self._tables):
            tau, times = history.tau[:rows, lane].copy(), history.state[:rows, -1, lane].copy()
            taken = is_step & (tau > 0)
            counted = np.array([taken, taken & (tau < history.tried[:rows, lane])])
            before = self._tallies[:, lane, None] + counted.cumsum(axis=1) - counted
            self._tallies[:, lane] += counted.sum(axis=1)
            kept = self._worth_drawing(times) if taken.sum() > self._points else np.arange(rows)
            added = np.column_stack([history.state[kept, : self._species, lane], times[kept], before.T[kept]])
            table = np.vstack([table, added])
            # A lane that waits for the others repeats its point.
            table = table[np.append(True, np.diff(table[:, :-2], axis=0).any(axis=1))]
            self._tables[lane] = (
                table[self._worth_drawing(table[:, -3])] if len(table) > self._points else table
            )

    def _worth_drawing(self, times: Floats) -> NDArray[np.intp]:
        """The last point in each interval of the grid."""
        buckets = np.searchsorted(_grid(self._t_end, self._points), times)
        return np.flatnonzero(np.append(np.diff(buckets) > 0, True))

    @property
    def traces(self) -> list[Trace]:
        return [
            Trace(table[:, -3], table[:, :-3], np.diff(table[:, -1], prepend=0) > 0, table[:, -2])
            for table in self._tables
        ]


def leap_traces(
    problem: Problem,
    stepping: Stepping,
    options: RunOptions,
    paths: int = 3,
    points: int = MOST_POINTS,
    method: str = "leap",
) -> list[Trace]:
    """The first paths, at most 16, that `simulate` and `weak_error` take with this seed."""
    stepper = select_leap(method).of(problem, stepping, options.max_steps)
    run = LeapRun(stepper, stream_key(options.seed, Stream.PATHS), range(1), options.report)
    tracer = Tracer(problem, paths, points)
    for _ in run.stretches():
        tracer.follow(run)
    return tracer.traces


def exact_traces(problem: Problem, options: RunOptions, paths: int = 3) -> list[Trace]:
    """Exact paths on a grid, without the points at which nothing has changed on either side."""
    network, times = problem.network, _grid(problem.t_end, MOST_POINTS)
    stepper = select_stepper("ssa", network, paths).of(replace(problem, times=times), None, options.max_steps)
    states = stepper.sample(options.seed, Stream.PATHS, 0, paths, options.report).states[
        : len(network.species)
    ]
    traces = []
    for counts in states.transpose(1, 2, 0):
        moved = (np.diff(counts, axis=0) != 0).any(axis=1)
        keep = np.append(True, moved) | np.append(moved, True)
        traces.append(Trace(times[keep], counts[keep], np.zeros(keep.sum(), bool), np.zeros(keep.sum())))
    return traces
