"""What paths that a sample has not met might be worth. A sample alone says only that their chance is under 3/n.

That bounds a mean only if g is bounded. A critical colony is nearly always extinct, and its few survivors are huge.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from tauleap.error import Moments
from tauleap.estimators.equations.linear_noise import LinearNoise
from tauleap.estimators.equations.thresholds import crossing_risk
from tauleap.estimators.tuning import Tuning
from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.formulas import COMPARISONS, ONE, ZERO, Expr, dependents, rewrite
from tauleap.kernels import Floats

if TYPE_CHECKING:
    from tauleap.estimators.base import EstimationContext


@dataclass(frozen=True)
class ForesightTuning(Tuning):
    noise_work: float = 3e8  # the most that the linear noise may cost
    strongest_noise: float = 0.25  # of g's span; if curved rates move g by more, the tails mean nothing
    far: float = 2  # times the sample's reach; what lies nearer is covered by its own guard
    most_thresholds: int = 16  # of g, that are tried


class Foresight:
    tuning = ForesightTuning()

    def __init__(self, context: EstimationContext) -> None:
        self._context = context
        self._jumps: dict[Expr, Floats] = {}

    def surprise(self, entry: int, moments: Moments) -> float:
        """As for `Moments.guarded_variance`: three more paths so far out would move the mean as the unmet ones may."""
        mean, far = moments.mean("value"), self.tuning.far * moments.reach("value")
        if (jump := self._of_monitors[entry // len(self._context.problem.times)]) > far:
            return jump
        if (noise := self._noise) and self._is_weak[entry]:
            values, chances = noise.likely_values(entry)
            distances = np.abs(values - mean)
            effects = np.where(distances > far, chances * distances, 0)
            effect = effects.sum()
            return float(min(effects @ distances / effect, moments.count * effect)) if effect > 0 else 0.0
        jump = self._jump(entry)
        return max(jump if jump > far else 0.0, self._by_rate_equations(entry, moments))

    @cached_property
    def _noise(self) -> LinearNoise | None:
        """It runs no path, so it has no part in which paths were met."""
        context = self._context
        with suppress(BudgetExceeded, ModelError), np.errstate(all="ignore"):
            if not context.series.why_not:
                work = min(self.tuning.noise_work, context.affordable(0.1))
                context.allowance.left, context.allowance.pulse = work, context.options_for(work).report
                return context.series.rough_noise
        return None

    @cached_property
    def _is_weak(self) -> np.ndarray:
        assert self._noise
        of_rates = self._noise.size - np.abs(self._noise.shift_of_g)
        return of_rates <= self.tuning.strongest_noise * self._context.series.span

    @cached_property
    def _of_monitors(self) -> list[float]:
        """For each observable, what it is worth that a condition comes to hold on a path, if that is within reach."""
        problem, mean_field = self._context.problem, self._context.mean_field
        flags = [problem.dynamics.index[monitor.flag] for monitor in problem.dynamics.monitors]
        is_open = not mean_field.states[-1, flags].all()  # by the rate equations
        with suppress(ModelError), np.errstate(all="ignore"):
            if is_open and self._noise:
                crossing_risk(
                    self._noise, self._context.series.span
                )  # which raises unless all are out of reach
                is_open = False
        return [g.grain(self._ends[-1:].round()) if is_open else 0.0 for g in problem.observables]

    def _jump(self, entry: int) -> float:
        """The most that thresholds within g do to it. With no forecast of their chance, any may be within reach."""
        problem = self._context.problem
        formula = problem.formulas[entry // len(problem.times)]
        if formula not in self._jumps:
            varying = dependents(formula, problem.dynamics.variables)
            thresholds = [node for node in varying if node.op in COMPARISONS][: self.tuning.most_thresholds]
            choices = [[each] for each in thresholds] + [thresholds]
            forced = [
                rewrite([formula], lambda node, _, own=own, truth=truth: truth if node in own else None)[0]  # type: ignore[misc]
                for own in choices
                for truth in (ZERO, ONE)
            ]
            values = problem.dynamics.at(forced, self._ends, problem.times)
            self._jumps[formula] = np.ptp(np.where(np.isfinite(values), values, values[:, :1]), axis=1)
        return float(np.nan_to_num(self._jumps[formula][entry % len(problem.times)], posinf=0))

    def _by_rate_equations(self, entry: int, moments: Moments) -> float:
        """Where nearly all paths agree and the rate equations do not, a few paths may hold all the difference."""
        if not moments.rests_on_few("value"):
            return 0.0
        usual, most = (abs(each[entry] - moments.mean("value")) for each in self._usual_and_most)
        return float(np.nan_to_num(min(max(most, usual), moments.count * usual), posinf=0))

    @cached_property
    def _usual_and_most(self) -> tuple[Floats, Floats]:
        """Each entry by the rate equations, and if every gain of a count that they foresee had been kept."""
        problem = self._context.problem
        gains = self._context.mean_field.firings @ problem.dynamics.jumps.maximum(0)
        return problem.values(self._ends), problem.values(self._ends + gains)

    @cached_property
    def _ends(self) -> Floats:
        """The states at the problem's times."""
        mean_field, species = self._context.mean_field, len(self._context.problem.network.species)
        ends = np.where(np.isfinite(mean_field.outputs), mean_field.outputs, mean_field.states[-1])
        ends[:, :species] = ends[:, :species].clip(0)
        return ends
