"""`estimate`: E[g(X(T))] to a tolerance, with an interval that covers both bias and sampling error."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from tauleap.error import Quantity
from tauleap.estimators.multilevel import Ladder, LeapLadder, Tolerance
from tauleap.estimators.selection import Router, solve
from tauleap.exceptions import BudgetExceeded, ModelError, listing
from tauleap.execution import OutOfTime, Progress, Resources
from tauleap.kernels import Floats
from tauleap.lattice import ExactResult
from tauleap.model import Network, check_choice, check_network, check_positive, seed_of
from tauleap.results import Interval, Printable, Table
from tauleap.simulation import warn_blocked

ESTIMATORS = ("auto", "leap", "ssa", "lattice")
_GRACE_WORK = 2e8  # an opening piece of work this small is done even if the time is up
_MOST_LATTICE_WORK = 3e10
_WHOLE = 1000  # progress is in thousandths
_NAMES = {"ssa": "exact paths", "leap": "leap", "half": "half the step", "exact": "exact, coupled"}


@dataclass(frozen=True)
class EstimateLevel:
    """One term of the sum that gives the mean."""

    name: str
    steps: int | None  # None for exact paths
    paths: int
    mean: float
    standard_error: float
    work: float  # counted from steps and events, in about seconds of one core


@dataclass(frozen=True, eq=False, repr=False)
class EstimateResult(Printable):
    observable: str
    mean: float
    bias: float  # a bound on what is left of it
    sampling: float  # the half-width of the sampling error's interval
    converged: bool
    method: str
    seed: int
    mesh: Floats | None = None  # of the first level, for the leap
    levels: tuple[EstimateLevel, ...] = ()
    warnings: list[str] = field(default_factory=list)

    @property
    def half_width(self) -> float:
        """Of an interval that holds the true mean at least 95 times in 100."""
        return self.bias + self.sampling

    @property
    def paths(self) -> int:
        return sum(level.paths for level in self.levels)

    def table(self) -> Table:
        work = sum(level.work for level in self.levels)
        rows = [
            (
                level.name,
                "" if level.steps is None else f"{level.steps:,}",
                f"{level.paths:,}",
                f"{level.mean:.8g}" if level is self.levels[0] else f"{level.mean:+.2g}",
                f"{level.standard_error:.2g}",
                f"{level.work / work:.0%}",
            )
            for level in self.levels
        ]
        header = ("level", "steps", "paths", "mean", "standard error", "work") if rows else ()
        title = f"E[{self.observable}] = {Interval(self.mean, self.half_width)} by {self.method}, seed {self.seed}"
        split = (
            f"Of the half-width, {self.bias:.2g} bounds the bias and {self.sampling:.2g} is sampling error."
        )
        return Table(title, header, rows, [split, *self.warnings])


def estimate(
    network: Network,
    observable: str,
    t_end: float,
    *,
    atol: float | None = None,
    rtol: float | None = None,
    method: str = "auto",
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: Progress | bool | None = None,
    max_seconds: float | None = 60,
) -> EstimateResult:
    """The mean of `observable` at `t_end`, to within `atol`, or `rtol` of itself, whichever is wider.

    `method` is "leap" (adapted, corrected and verified by finer levels), "ssa" (exact paths), "lattice",
    or "auto" for the cheapest. When `max_seconds` runs out, the answer so far comes back with
    `converged=False` and a wider interval.
    """
    running = {"workers": workers, "executor": executor, "progress": progress, "max_seconds": max_seconds}
    answers = refine_estimate(network, observable, t_end, atol, rtol, method, seed, **running)
    return deque(answers, maxlen=1)[0]


def refine_estimate(
    network: Network,
    observable: str,
    t_end: float,
    atol: Any,
    rtol: Any,
    method: Any,
    seed: Any,
    **running: Any,
) -> Iterator[EstimateResult]:
    """`estimate`, as the interval closes."""
    quantity = Quantity(check_network(network), observable, check_positive("t_end", t_end))
    if atol is None and rtol is None:
        raise ModelError("Give the tolerance: atol for an absolute one, or rtol for a relative one.")
    tolerance = Tolerance(
        *(0.0 if v is None else check_positive(n, v) for n, v in [("atol", atol), ("rtol", rtol)])
    )
    method, seed = check_choice("method", method, ESTIMATORS), seed_of(seed)
    resources = Resources.of(**running)
    lattice_work = min(_MOST_LATTICE_WORK, max(0.5e9 * (running.get("max_seconds") or math.inf), _GRACE_WORK))
    yield from _Run(quantity, tolerance, seed, resources).answers(method, lattice_work)
    resources.finish(_WHOLE)


class _Run:
    def __init__(self, quantity: Quantity, tolerance: Tolerance, seed: int, resources: Resources) -> None:
        self._quantity, self._tolerance, self._seed, self._outer = quantity, tolerance, seed, resources
        self._done = 0

    def answers(self, method: str, lattice_work: float) -> Iterator[EstimateResult]:
        quantity = self._quantity
        if quantity.is_conserved:
            value = float(quantity(quantity.dynamics.start[None])[0])
            note = "No reaction changes the observable, so it keeps its initial value."
            chosen = "lattice" if method == "auto" else method
            yield EstimateResult(quantity.text, value, 0.0, 0.0, True, chosen, self._seed, warnings=[note])
            return
        router = None
        try:
            if method == "lattice":
                yield self._solved(solve(quantity, self._resources()))
                return
            router = Router(quantity, self._tolerance, self._seed, self._resources, lattice_work)
            route = {"auto": router.cheapest, "leap": router.leaps, "ssa": router.exact_paths}[method]()
            if isinstance(route, ExactResult):
                yield self._solved(route)
                return
            route.begin(self._resources)
        except OutOfTime:
            yield self._sampled(router.ladder if router else None, method, "The time ran out.")
            return

        try:
            for _ in route.climb(self._resources):
                self._done = max(self._done, int(_WHOLE * route.work / (route.work + route.work_left + 1)))
                yield self._sampled(route, method, last=False)
        except BudgetExceeded as stop:
            yield self._sampled(
                route, method, "The time ran out." if isinstance(stop, OutOfTime) else str(stop)
            )
        else:
            yield self._sampled(route, method)

    def _resources(self, work: float = math.inf) -> Resources:
        held = self._outer.held_at(self._done, _WHOLE)
        return replace(held, deadline=math.inf) if work <= _GRACE_WORK else held

    def _solved(self, solution: ExactResult) -> EstimateResult:
        target = self._tolerance.at(solution.mean)
        # The solver's own error is an estimate, so no more than its tested accuracy is claimed unasked.
        error = max(
            solution.error, min(1e-6 * abs(solution.mean), target), 1e-12 * abs(solution.mean), 1e-300
        )
        converged = error <= target
        notes = [] if converged else ["The lattice solver's own error is above the tolerance."]
        return EstimateResult(
            self._quantity.text, solution.mean, error, 0.0, converged, "lattice", self._seed, warnings=notes
        )

    def _sampled(
        self, ladder: Ladder | None, method: str, trouble: str = "", last: bool = True
    ) -> EstimateResult:
        network, text = self._quantity.network, self._quantity.text
        if ladder is None or not ladder.sampled:
            note = f"{trouble} No path was finished: raise max_seconds."
            chosen = ladder.method if ladder else method
            return EstimateResult(text, math.nan, 0.0, math.inf, False, chosen, self._seed, warnings=[note])
        first = ladder.terms[0]
        notes = []
        if trouble and not ladder.converged:
            notes.append(
                f"{trouble} The interval is wider than asked for: raise max_seconds or the tolerance."
            )
        if not first.moments.variance("value"):
            notes.append(
                f"All {first.paths:,} paths gave the same value. The interval allows for rarer ones that do not."
            )
        if unseen := [network.reactions[j].name for j in first.guard.unseen(first.paths)]:
            notes.append(
                f"Too rare to have fired in any path, so its effect is not covered: {listing(unseen)}."
            )
        if isinstance(ladder, LeapLadder) and self._quantity.why_no_dual:
            notes.append(f"{self._quantity.why_no_dual} Coupled levels bound the bias without it.")
        blocked = {j for term in ladder.sampled if term.sample for j in term.sample.blocked}
        notes += warn_blocked(network, blocked, aloud=last)
        levels = tuple(
            EstimateLevel(
                _NAMES[term.kind],
                term.steps,
                term.paths,
                term.mean,
                term.error,
                term.paths * term.path_work / 1e9,
            )
            for term in ladder.sampled
        )
        mesh = ladder.pilot.scheme.mesh if isinstance(ladder, LeapLadder) else None
        return EstimateResult(
            text,
            ladder.mean,
            ladder.bias,
            ladder.sampling,
            ladder.converged,
            ladder.method,
            self._seed,
            mesh,
            levels,
            notes,
        )
