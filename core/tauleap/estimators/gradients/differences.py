"""A derivative from `estimate` at nearby values. It serves where no other route does, at a cost for each input.

For a small count it is the change from one molecule, by definition. Otherwise it is extrapolated from two steps
to each side. The two one-sided derivatives then bound its bias, and they also show a kink. At the edge of a value's
range, as for a rate of 0 or a share of 1, all the steps go to the side that exists.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tauleap.error import MeanFieldSolution
from tauleap.estimators.base import Tolerance
from tauleap.estimators.estimation import refine_mean
from tauleap.estimators.gradients.base import GradientTable
from tauleap.estimators.gradients.inputs import Role
from tauleap.estimators.gradients.ranges import is_in_range, scale_at_zero, step_within_noise
from tauleap.estimators.tuning import Tuning
from tauleap.exceptions import ModelError, excerpt
from tauleap.execution import OutOfTime, RunOptions
from tauleap.results import EstimateResult


@dataclass(frozen=True)
class DifferencesTuning(Tuning):
    first_step: float = 1 / 8  # of the value; a long step keeps down the noise of sampled means
    shrinking: float = 3  # of the step, where its bias is too large
    first_accuracy: float = 3e-3  # relative, of the means from which the tolerance is first judged
    stage: float = 30  # sampled means narrow by so much in one round, so that there is always an answer
    aim: float = 0.3  # of the tolerance, for the means' own errors, which also blur the bias
    resolved: float = 0.25  # one-sided derivatives that miss by a larger share say nothing yet
    rounding: float = 1e-9  # of a derivative: a bias this small is none
    most_rounds: int = 16  # enough for a step of a few millionths of the value, and to find an edge
    time_share: float = 0.1  # of max_seconds, for one mean


class _Stencil(NamedTuple):
    offsets: tuple[int, ...]  # in steps
    weights: tuple[float, ...]  # of the means there, in the derivative times the step
    checks: tuple[tuple[float, ...], ...] = ()  # the same for derivatives of a lower order

    def mirrored(self) -> _Stencil:
        weights, *checks = (tuple(-each for each in row) for row in (self.weights, *self.checks))
        return _Stencil(tuple(-each for each in self.offsets), weights, tuple(checks))


_CENTRAL = _Stencil(
    (-2, -1, 0, 1, 2), (1 / 12, -2 / 3, 0, 2 / 3, -1 / 12), ((0, 0, -1.5, 2, -0.5), (0.5, -2, 1.5, 0, 0))
)
_FORWARD = _Stencil((0, 1, 2, 4), (-7 / 4, 8 / 3, -1, 1 / 12), ((-0.75, 0, 1, -0.25),))
_BACKWARD = _FORWARD.mirrored()
_ONE_MORE, _ONE_EACH_WAY = _Stencil((0, 1), (-1, 1)), _Stencil((-1, 1), (-0.5, 0.5))


class Differences:
    tuning = DifferencesTuning()

    def __init__(
        self, table: GradientTable, name: str, options: RunOptions, mean_field: MeanFieldSolution
    ) -> None:
        self._table, self._name, self._options, self._mean_field = table, name, options, mean_field
        self._value, self._is_count = (
            float(table.inputs.values([name])[0]),
            table.inputs.roles[name] == Role.COUNT,
        )
        self._known: dict[float, EstimateResult] = {}
        self._closed_sides: set[float] = set()  # on which the model has failed, however short the step

    def rounds(self) -> Iterator[bool]:
        """Each puts an answer in the table, and then yields True."""
        table, name, tuning = self._table, self._name, self.tuning
        scale = abs(self._value) or (1.0 if self._is_count else scale_at_zero(name, self._mean_field))
        step = first_step = self._first_step(tuning.first_step * scale)
        biases: dict[float, float] = {}  # the most that it may be, by step
        tolerance = Tolerance(tuning.aim * step * table.tolerance.atol, tuning.first_accuracy)
        for _ in range(tuning.most_rounds):
            step = max(math.floor(step), 1) if self._is_count else step
            stencil, answers = self._stencil(step), list[EstimateResult]()
            try:
                answers.extend(
                    self._mean_at(self._value + each * step, tolerance) for each in stencil.offsets
                )
            except ModelError:
                side = float(np.sign(stencil.offsets[len(answers)]))
                if not (stencil.checks and side) or side in self._closed_sides:
                    raise
                step /= tuning.shrinking  # the model may hold only near its own value
                if step < tuning.first_step**2 * first_step:
                    self._closed_sides.add(side)
                    step = first_step
                continue
            means, widths = np.array([(answer.mean, answer.half_width) for answer in answers]).T / step
            capped = np.nan_to_num(widths, posinf=1e300)  # a weight of 0 times infinity would be NaN
            slope, noise = stencil.weights @ means, np.abs(stencil.weights) @ capped
            checks = np.reshape(stencil.checks, (-1, len(means)))
            misses, spreads = np.abs(checks @ means - slope), np.abs(checks - stencil.weights) @ capped
            sure_bias = (misses - spreads).max(initial=0)
            is_resolved = (
                sure_bias <= tuning.resolved * np.abs(checks @ means).max(initial=0)
                and np.isfinite(widths).all()
            )
            # To one side, a bend within the first step looks like a small bias. But that would not fall with the step.
            if len(stencil.checks) == 1 and sure_bias > tuning.rounding * abs(slope):
                is_resolved = is_resolved and any(
                    sure_bias < most for at, most in biases.items() if at > step
                )
            biases[step] = float((misses + spreads).max(initial=0))
            bound = noise + misses.max(initial=0) if is_resolved else np.inf
            if all(answer.converged for answer in answers) or bound <= table.half_widths[table.place[name]]:
                table.keep([name], slope, bound, "differences")
            yield True
            target, reached = (
                float(table.targets([name], surely=False)[0]),
                tolerance.at(np.abs(means).max() * step),
            )
            if not is_resolved and np.isfinite(widths).all():
                step, tolerance = step / tuning.shrinking, Tolerance(reached / tuning.shrinking)
                continue
            for answer in [answer for answer in answers if not answer.converged][:1]:
                table.notes += answer.warnings[:1]
                return
            if sure_bias > target / 2 or noise < target / 2 < misses.max(initial=0):
                step /= tuning.shrinking
            allowed = tuning.aim * target * step / np.abs(stencil.weights).sum()
            is_sampled = any(answer.sampling for answer in answers)
            tolerance = Tolerance(max(allowed, reached / tuning.stage ** (1 if is_sampled else 3), 1e-300))
        table.notes.append(
            f"The differences by {excerpt(name)} do not settle as their step shrinks: the mean may jump or bend there."
        )

    def _first_step(self, longest: float) -> float:
        side, problem = self._stencil(longest).offsets[-1], self._table.inputs.problem
        step = math.copysign(math.ceil(longest) if self._is_count else longest, side)
        try:
            within = step_within_noise(self._name, self._value, step, problem, self._options.report)
        except (ModelError, OutOfTime):
            return longest
        # The farthest value then lies two deviations away.
        return within if within >= longest else within * 2 / max(abs(side), 2)

    def _stencil(self, step: float) -> _Stencil:
        if self._is_count and step == 1:
            return _ONE_EACH_WAY if self._value else _ONE_MORE
        for stencil in (_CENTRAL, _FORWARD, _BACKWARD) if self._value else (_FORWARD, _BACKWARD):
            ends = [each for each in (min(stencil.offsets), max(stencil.offsets)) if each]
            if self._closed_sides.isdisjoint(np.sign(ends)) and all(
                is_in_range(self._name, self._value + each * step, self._mean_field) for each in ends
            ):
                return stencil
        return _CENTRAL if self._value else _FORWARD

    def _mean_at(self, value: float, tolerance: Tolerance) -> EstimateResult:
        known, problem = self._known.get(value), self._table.inputs.problem
        if not (known and known.half_width <= tolerance.at(known.mean)):
            moved = problem.on(problem.network.with_values(**{self._name: value}))
            options = self._options.held_at(0, 1).share(self.tuning.time_share)
            *_, self._known[value] = refine_mean(moved, tolerance, options)
        return self._known[value]
