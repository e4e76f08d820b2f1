"""What paths that a sample has not met might be worth. A sample alone says only that their chance is under 3/n.

That bounds a mean only if g is bounded. A critical colony is nearly always extinct, and its few survivors are huge.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tauleap.error import Moments
from tauleap.estimators.accidents import Accident, Accidents
from tauleap.estimators.equations.counts import FEW_BURSTS
from tauleap.estimators.equations.linear_noise import LinearNoise
from tauleap.estimators.equations.thresholds import crossing_risk
from tauleap.estimators.sharpness import sharp_variables
from tauleap.estimators.tuning import Tuning
from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.formulas import COMPARISONS, ONE, ZERO, Expr, dependents, names, rewrite
from tauleap.kernels import Floats

if TYPE_CHECKING:
    from tauleap.estimators.base import EstimationContext


@dataclass(frozen=True)
class ForesightTuning(Tuning):
    noise_work: float = 3e8  # the most that the linear noise may cost
    strongest_noise: float = 0.25  # of g's span; if curved rates move g by more, the tails mean nothing
    far: float = 2  # times the sample's reach; what lies nearer is covered by its own guard
    often: float = 10  # times that a sample should have met an accident, to show what it does
    deviations: float = 5  # that a count may be out, where there is no linear noise to tell...
    most_counts: int = 4  # ...for so many counts, in every corner
    most_thresholds: int = 16  # of g, that are tried


class _Hazard(NamedTuple):
    reach: float  # how far it moves g on a path
    effect: float  # how far it moves the mean


class Foresight:
    tuning = ForesightTuning()

    def __init__(self, context: EstimationContext) -> None:
        self._context = context
        self._jumps: dict[Expr, Floats] = {}
        self._latest: tuple[Moments | None, float] = None, 0.0

    def surprise(self, entry: int, moments: Moments, pairs: Moments | None = None) -> float:
        """As for `Moments.guarded_variance`: three more paths so far out would move the mean as the unmet ones may."""
        if pairs:
            return self._between_pairs(entry, pairs, moments)
        if self._latest[0] is not moments:  # a sampler asks many times over
            self._latest = moments, self._surprise(entry, moments)
        return self._latest[1]

    def _surprise(self, entry: int, moments: Moments) -> float:
        far = self.tuning.far * moments.reach("value")
        hazards, bends = self._of_accidents(entry), []
        if (noise := self._noise) and self._is_weak[entry]:
            values, chances = noise.likely_values(entry)
            distances = np.abs(values - moments.mean("value"))
            effects = np.where(distances > far, chances * distances, 0)
            hazards.append(_Hazard(effects @ distances / (effects.sum() + 1e-300), effects.sum()))
            hazards.append(_Hazard(self._jump(entry), self._at_scarce_thresholds[entry]))
            bends = [_Hazard(reach[entry], beyond[entry]) for beyond, reach in noise.bends]
        else:
            within_reach = max(self._jump(entry), self._far_values[entry])
            hazards += [_Hazard(within_reach, math.inf), self._by_rate_equations(entry, moments)]
        # A control variate takes away the noise of all that is straight, and leaves a bend its full size.
        beside_control = self.tuning.far * moments.reach("term") if "term" in moments.names else far
        return max(_largest(hazards, far, moments.count), _largest(bends, beside_control, moments.count))

    def _between_pairs(self, entry: int, pairs: Moments, plain: Moments) -> float:
        """The same for the differences of coupled paths. `plain` are those of the first term.

        A pair may end on two sides of a jump, and a leap may be far off after an accident that no pair has met.
        """
        seldom = self.tuning.often / pairs.count
        hazards = [each for each in self._of_accidents(entry) if each.effect < seldom * each.reach]
        jump, far = self._jump(entry), self.tuning.far
        if jump and jump < far * max(plain.reach("value"), self.surprise(entry, plain)):
            hazards.append(_Hazard(jump, math.inf))
        return _largest(hazards, far * pairs.reach("term"), pairs.count)

    def _of_accidents(self, entry: int) -> list[_Hazard]:
        return [
            _Hazard(effects[entry], chance * effects[entry]) for effects, chance in self._foreseen_accidents
        ]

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
    def _accidents(self) -> Accidents:
        context = self._context
        return Accidents(context.problem, context.mean_field, context.options_for(0).report)

    @cached_property
    def _foreseen_accidents(self) -> list[Accident]:
        with np.errstate(all="ignore"):
            return [*self._accidents.of_reactions(), *self._accidents.of_events(self._noise)]

    @cached_property
    def _at_scarce_thresholds(self) -> Floats:
        """What thresholds may do to each entry by Bernstein's bound, where counts are too few to trust a cloud."""
        assert self._noise
        noise, is_count = self._noise, self._noise.channels.is_count
        if (noise.output_states[:, noise.channels.columns[is_count]] < FEW_BURSTS).any():
            with suppress(ModelError), np.errstate(all="ignore"):
                return crossing_risk(noise, self._context.series.span)
        return np.zeros(self._context.problem.entries)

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
            values = problem.dynamics.at(forced, self._accidents.ends, problem.times)
            self._jumps[formula] = np.ptp(np.where(np.isfinite(values), values, values[:, :1]), axis=1)
        return float(np.nan_to_num(self._jumps[formula][entry % len(problem.times)], posinf=0))

    @cached_property
    def _far_values(self) -> Floats:
        """How far each entry moves if the counts that it reads sharply are far out, by a Poisson law."""
        problem, ends = self._context.problem, self._accidents.ends
        read = sorted(
            sharp_variables(problem.joint) & problem.network.initial.keys() & names(*problem.formulas)
        )
        columns = [problem.dynamics.index[name] for name in read[: self.tuning.most_counts]]
        usual, found = problem.values(ends), np.zeros(problem.entries)
        for sides in product((-1, 1), repeat=len(columns)):
            moved = ends.copy()
            moved[:, columns] += self.tuning.deviations * np.sqrt(1 + ends[:, columns]) * sides
            moved[:, columns] = moved[:, columns].round().clip(0)
            found = np.fmax(found, np.abs(problem.values(moved) - usual))
        return found

    def _by_rate_equations(self, entry: int, moments: Moments) -> _Hazard:
        """Where nearly all paths agree and the rate equations do not, a few paths may hold all the difference."""
        if not moments.rests_on_few("value"):
            return _Hazard(0.0, 0.0)
        usual, most = (abs(each[entry] - moments.mean("value")) for each in self._usual_and_most)
        return _Hazard(max(most, usual), usual)

    @cached_property
    def _usual_and_most(self) -> tuple[Floats, Floats]:
        """Each entry by the rate equations, and if every gain of a count that they foresee had been kept."""
        problem = self._context.problem
        gains = self._context.mean_field.firings @ problem.dynamics.jumps.maximum(0)
        return problem.values(self._accidents.ends), problem.values(self._accidents.ends + gains)


def _largest(hazards: list[_Hazard], far: float, paths: int) -> float:
    return float(
        max((min(reach, paths * effect) for reach, effect in hazards if far < reach < math.inf), default=0)
    )
