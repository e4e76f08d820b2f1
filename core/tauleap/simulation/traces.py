"""A few paths, thinned for drawing on a linear or a logarithmic time axis."""

from __future__ import annotations

from dataclasses import dataclass, replace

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
        while taken[-1] - (so_far := taken[kept[-1]]) >= 2 * (
            width := min(max(_FEWEST_AVERAGED, so_far / 4), widest)
        ):
            kept.append(int(np.searchsorted(taken, so_far + width)))
        kept = [*(k for k in kept if taken[k] < taken[-1]), len(times) - 1]
        return times[kept], np.diff(times[kept]) / np.diff(taken[kept])


def _grid(t_end: float, points: int) -> Floats:
    half = points // 2 - 1
    return np.union1d(np.linspace(0, t_end, half), t_end * np.logspace(-_DECADES, 0, half))


def _thin(trace: Trace, t_end: float, points: int) -> Trace:
    if len(trace.times) <= points:
        return trace
    buckets = np.searchsorted(_grid(t_end, points), trace.times)
    last = np.flatnonzero(np.append(np.diff(buckets) > 0, True))
    halved = np.diff(np.cumsum(trace.halved)[last], prepend=0) > 0
    return Trace(trace.times[last], trace.counts[last], halved, trace.steps[last])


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
    history, species = run.history, len(problem.network.species)
    traces = [Trace(np.empty(0), np.empty((0, species)), np.empty(0, bool), np.empty(0))] * min(paths, LANES)
    halved_before, taken_before = np.zeros(LANES, bool), np.zeros(LANES)
    for rows in run.stretches():
        stepping = history.labels[:rows, :1] == leap.STEP
        halved = np.vstack([halved_before, stepping & (history.tau[:rows] < history.tried[:rows])])
        taken = np.cumsum(np.vstack([taken_before, stepping & (history.tau[:rows] > 0)]), axis=0)
        halved_before, taken_before = halved[-1], taken[-1]
        for p, trace in enumerate(traces):
            state = history.state[:rows, :, p]
            times, counts = (
                np.append(trace.times, state[:, -1]),
                np.vstack([trace.counts, state[:, :species]]),
            )
            # A lane that waits for the others repeats its point.
            new = np.append(True, (np.diff(times) > 0) | (np.diff(counts, axis=0) != 0).any(axis=1))
            marks, steps = np.append(trace.halved, halved[:-1, p]), np.append(trace.steps, taken[:-1, p])
            longer = Trace(times[new], counts[new], marks[new], steps[new])
            traces[p] = _thin(longer, problem.t_end, points)
    return traces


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
