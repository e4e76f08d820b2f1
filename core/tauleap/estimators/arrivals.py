"""Estimates the share of paths on which the condition of a `first_time` never holds."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from tauleap.estimators.base import WHOLE, EstimationContext, Tolerance
from tauleap.estimators.selection import selection_for
from tauleap.estimators.tuning import Tuning
from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.execution import RunOptions
from tauleap.formulas import symbol
from tauleap.model import Observable, Problem
from tauleap.results import EstimateResult, Interval, on_arrivals, timed_monitors


@dataclass(frozen=True)
class ArrivalsTuning(Tuning):
    time_share: float = 0.1  # of max_seconds, which is kept for this
    finest: float = 0.002  # half-width of the share...
    coarsest: float = 0.05  # ...and its greatest
    per_root_of_paths: float = 2  # between those; it then takes at most a quarter of the answer's paths


_tuning = ArrivalsTuning()


def leaving_time(problem: Problem, options: RunOptions) -> RunOptions:
    """The options for the answer itself."""
    return options.share(1 - _tuning.time_share) if timed_monitors(problem) else options


def notes_on_arrivals(problem: Problem, answer: EstimateResult, options: RunOptions) -> Iterator[str]:
    """At the last of the problem's times."""
    monitors = timed_monitors(problem)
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
        yield from on_arrivals(monitor, problem.t_end, share, answer.half_width)
