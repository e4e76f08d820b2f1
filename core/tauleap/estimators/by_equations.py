"""What the estimators that solve differential equations share."""

from __future__ import annotations

import math
from abc import abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from tauleap.estimators.base import BY_RATE_EQUATIONS, OTHER_METHODS, Solver
from tauleap.estimators.equations.allowance import Unaffordable
from tauleap.estimators.sharpness import sharp_variables
from tauleap.estimators.tuning import Tuning
from tauleap.estimators.witness import Forecast
from tauleap.exceptions import BudgetExceeded, Explanation, ModelError
from tauleap.execution import OutOfTime, Pulse
from tauleap.results import EstimateResult
from tauleap.simulation import warn_blocked


@dataclass(frozen=True)
class EquationTuning(Tuning):
    time_share: float = 0.7  # of max_seconds, the most that equations may take before paths have a turn
    spare_safety: float = 10  # the tails of a scarce count's law are guessed no better than this
    first_term_safety: float = 3  # on the size of a series that fails, as a bound on its first term


class BoundedValue(NamedTuple):
    mean: float
    bound: float
    obstacle: str  # what makes up most of the bound, as a clause
    is_first_term: bool = False  # so the mean is that of the rate equations


class EquationSolver(Solver):
    tuning = EquationTuning()
    _found: BoundedValue | None = None
    _failed = _finished = _has_run = False
    shows_tails: ClassVar[bool] = False  # its own bound grows where a count's law is far from normal

    @property
    @abstractmethod
    def why_not(self) -> str:
        """What it cannot follow in this model, as a clause; empty if nothing."""

    @abstractmethod
    def _solve(self, even_if_wide: bool) -> BoundedValue:
        """Where the tolerance is out of reach it spends little on the bound, unless `even_if_wide`."""

    @property
    def is_provably_exact(self) -> bool:
        """Then it needs no witness."""
        return False

    def applies(self) -> bool:
        return not self.why_not

    def attempt(self, work: float, even_if_wide: bool = False) -> bool:
        could_improve = not (self._failed or self._is_within_tolerance) and (
            even_if_wide or not self._finished
        )
        if could_improve and work >= self.least_work:
            try:
                self._run(min(work, self.context.affordable(self.tuning.time_share)), even_if_wide)
            except OutOfTime:
                raise
            except Unaffordable:
                pass
            except (BudgetExceeded, ModelError) as stop:
                self._failed, self._found = True, None
                self.fault = stop if isinstance(stop, ModelError) else None
        return self._is_within_tolerance

    def begin(self) -> None:
        if self.why_not:
            raise ModelError(
                f"The method {self.method} does not apply to this model: {self.why_not}.", OTHER_METHODS
            )
        try:
            if not self._is_within_tolerance:
                self._run(math.inf, even_if_wide=True)
        except ModelError as fault:
            raise ModelError(fault, OTHER_METHODS) from None

    def refocus(self) -> None:
        self._found, self._finished = None, False
        if self._has_run and not self._failed:
            with suppress(BudgetExceeded, ModelError):
                self._run(0.0, even_if_wide=False, pulse=tuple)

    def _run(self, work: float, even_if_wide: bool, pulse: Pulse | None = None) -> None:
        allowance, self._has_run = self.context.allowance, True
        allowance.left, allowance.pulse = work, pulse or self.context.options_for().report
        allowance.pulse()
        with np.errstate(all="ignore"):
            self._found = self._solve(even_if_wide)
        self._finished = True

    @property
    def _is_within_tolerance(self) -> bool:
        return self._found is not None and self._found.bound <= self.context.tolerance.at(self._found.mean)

    def _keep_unsearched(self, found: BoundedValue) -> BoundedValue:
        """The answer for now, with the worst that another branch could do in place of a search for one."""
        series, entry = self.context.series, self.context.entry
        span, first_term = float(series.span[entry]), float(series.trajectory.values[entry])
        # What a sharp g does on another branch cannot be told from this one.
        bound = found.bound + max(float(series.crossing[entry]), math.inf if series.is_sharp(entry) else span)
        if found.bound < span:
            self._found = found._replace(bound=bound)
        else:  # the series says nothing, so its first term stands alone
            bound = self.tuning.first_term_safety * (bound + abs(found.mean - first_term))
            self._found = BoundedValue(
                first_term, math.inf if math.isnan(bound) else bound, found.obstacle, True
            )
        return self._found

    def _with_branches(self, found: BoundedValue, even_if_wide: bool) -> BoundedValue:
        """With the risk of another branch, which no order of the equations shows."""
        series, room = self.context.series, self.context.tolerance.at(found.mean)
        unsearched = self._keep_unsearched(found)
        if not found.bound < series.span[self.context.entry] or (found.bound > room and not even_if_wide):
            return unsearched
        risk = series.risk(
            self.context.entry, math.inf if even_if_wide else room - found.bound, not self.shows_tails
        )
        branches = "noise may take some paths over a threshold or to another outcome"
        # The bound is no theorem, so it is widened as far as the tolerance has room.
        bound = max(found.bound + risk, min(self.tuning.spare_safety * (found.bound + risk), room))
        if sharp_variables(self.problem.joint):
            bound = max(bound, self.tuning.least_if_sharp * room)
        return BoundedValue(found.mean, bound, branches if risk > found.bound else found.obstacle)

    def answer(self, trouble: str = "") -> EstimateResult:
        context, converged = self.context, self._is_within_tolerance
        if self._found is None:
            return context.no_answer(trouble)
        mean, bound, obstacle, is_first_term = self._found
        notes: list[str] = []
        if not converged:
            lead = (
                Explanation(trouble) if trouble else Explanation("The tolerance is not met.", OTHER_METHODS)
            )
            joint = ", and" if trouble else ":"
            notes.append(lead.continued(f"{joint} {obstacle}"))
        for trajectory in context.series.trajectories[-1:]:
            notes += warn_blocked(self.problem.network, trajectory.blocked, aloud=False)
        method, seed = (
            BY_RATE_EQUATIONS if is_first_term and not converged else self.method,
            context.options.seed,
        )
        answer = EstimateResult(
            context.g.text, mean, max(bound, 1e-300), 0.0, converged, method, seed, warnings=notes
        )
        if self.is_provably_exact or not math.isfinite(bound):
            return answer
        least_sd, most_sd, grain = context.series.spread(context.entry)
        spread = (0.0, math.nan) if is_first_term else (least_sd, most_sd)
        return self._witnessed(answer, Forecast(mean, bound, *spread, grain))
