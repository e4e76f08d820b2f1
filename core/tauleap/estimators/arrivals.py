"""The share of paths on which the condition of a `first_time` never holds. They count as T, which is easily missed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from tauleap.estimators.base import WHOLE, EstimationContext, Tolerance
from tauleap.estimators.selection import selection_for
from tauleap.estimators.tuning import Tuning
from tauleap.exceptions import BudgetExceeded, ModelError, excerpt
from tauleap.execution import RunOptions
from tauleap.formulas import symbol
from tauleap.model import Monitor, Observable, Problem
from tauleap.results import EstimateResult, Interval


@dataclass(frozen=True)
class ArrivalsTuning(Tuning):
    time_share: float = 0.1  # of max_seconds, which is kept for this
    finest: float = 0.002  # half-width of the share...
    coarsest: float = 0.05  # ...and its greatest
    per_root_of_paths: float = 2  # between those; it then takes at most a quarter of the answer's paths
    most_conditions: int = 4  # that are told of


_tuning = ArrivalsTuning()


def leaving_time(problem: Problem, options: RunOptions) -> RunOptions:
    """The options for the answer itself."""
    return options.share(1 - _tuning.time_share) if _timed_monitors(problem) else options


def notes_on_arrivals(problem: Problem, answer: EstimateResult, options: RunOptions) -> Iterator[str]:
    """At the last of the problem's times."""
    monitors = _timed_monitors(problem)
    atol = _tuning.per_root_of_paths / math.sqrt(answer.paths) if answer.paths else 0.0
    tolerance = Tolerance(min(max(atol, _tuning.finest), _tuning.coarsest))
    for monitor in monitors:
        g = Observable(problem.network, 1 - symbol(monitor.flag), problem.t_end)
        never = replace(problem, times=np.array([problem.t_end]), observables=(g,))
        own = options.held_at(WHOLE - 1, WHOLE).share(_tuning.time_share / len(monitors))
        share = Interval(math.nan, math.inf)
        with suppress(BudgetExceeded, ModelError):
            *_, found = selection_for(EstimationContext(never, lambda _: tolerance, own), "auto").answers()
            share = Interval(found.mean, found.half_width)
        condition = excerpt(monitor.name.partition("(")[2][:-1])
        consequence = (
            f"{condition} never held by time {problem.t_end:g}. On those, first_time counts as that time."
        )
        if not share.half_width < 0.5:
            yield f"It is not known on what share of paths {consequence}"
        elif share.mean > _tuning.finest / 2 or share.mean * problem.t_end > answer.half_width > 0:
            yield f"On {_per_cent(share)} of paths, {consequence}"


def _timed_monitors(problem: Problem) -> list[Monitor]:
    return [each for each in problem.dynamics.monitors if len(each.assignments) > 1][
        : _tuning.most_conditions
    ]


def _per_cent(share: Interval) -> str:
    """With its half-width, where that shows in two digits."""
    if share.half_width < share.mean / 100:
        return f"{float(f'{100 * share.mean:.{2 + (share.mean > 0.1)}g}'):g}%"
    mean, _, half_width = repr(Interval(100 * share.mean, 100 * share.half_width)).split()
    return f"{mean}% ± {half_width}%"
