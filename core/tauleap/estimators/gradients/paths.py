"""A gradient from leap paths, by their dual and their likelihood. Finer levels bound its bias, as for a mean.

It serves where the noise is too strong for the expansion, and the states are too many for the lattice.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tauleap.error import LeapSampler, Moments, Observer, Scores, extend
from tauleap.estimators.base import EstimationContext, Tolerance
from tauleap.estimators.gradients.base import GradientTable
from tauleap.estimators.leap import LeapEstimator
from tauleap.estimators.pilot import LeapPilot
from tauleap.estimators.sharpness import sharp_variables
from tauleap.execution import RunOptions, Stream, stream_key
from tauleap.formulas import names
from tauleap.kernels import LANES, Floats
from tauleap.model import Observable, Problem

_PILOT_PATHS = 8 * LANES
_STAGE = 3  # an interval narrows by so much at most, before the tolerances are worked out again
_STEEPNESS = 10  # θ d/dθ of what a rare path is worth, over that worth, where it has grown from one molecule
_FAR = 4  # deviations, at which such a path's likelihood lies
_AIM = 0.97  # of a tolerance, since that moves with the estimate


class _GradientContext(EstimationContext):
    """Entry 0 is the mean, and the others are θ dE g/dθ, which have its units."""

    @property
    def g(self) -> Observable:
        return self.problem.g

    @property
    def time(self) -> float:
        return self.problem.t_end

    of_mean: Callable[[], Moments]  # of the first term, once there is a pilot

    def unmet(self, plain: Moments, pairs: Moments | None = None) -> float:
        """What is unmet of the mean is unmet of its derivatives, which a far threshold makes steep."""
        if pairs or not self.entry:
            return 0.0 if self.entry else super().unmet(plain, pairs)
        score = math.sqrt(self.mean_field.firings.sum()) * bool(sharp_variables(self.g))
        of_mean = self.of_mean()
        if_alike = 0.0 if of_mean.variance("value") else self.guard(of_mean.mean("value")).span
        return (_STEEPNESS + _FAR * score) * max(self.foresight.surprise(0, of_mean), if_alike)

    @property
    def by_rate_equations(self) -> Floats:
        return np.full(self.entry + 1, np.nan)


def scored_names(problem: Problem, candidates: list[str]) -> list[str]:
    """Those of these parameters that paths can serve. An integrand's needs the dual."""
    if problem.dynamics.why_no_chain:
        return []
    in_integrands = names(*problem.network.flows.values()) if problem.g.why_no_dual else set()
    return [name for name in candidates if name not in in_integrands]


class ScoreEstimator(LeapEstimator):
    def __init__(self, table: GradientTable, chosen: list[str], options: RunOptions) -> None:
        self._table, self._names, self._scales = table, chosen, table.inputs.scales(chosen)
        self._tolerance = Tolerance(np.inf)
        context = _GradientContext(table.inputs.problem, lambda _: self._tolerance, options)
        context.of_mean = self._moments_of_mean
        super().__init__(context)

    def _moments_of_mean(self) -> Moments:
        sample = self.terms[0].sample if self.terms else None
        return (sample.moments if sample else self.pilot.moments).of_entry(0)

    @property
    def _observers(self) -> list[Observer]:
        return [self._scores, *super()._observers]

    @property
    def _observers_need_a_leap(self) -> bool:
        return True

    def _remarks(self) -> list[str]:
        return []

    def run_pilot(self) -> None:
        """The mesh is the one that suits the mean."""
        context, problem = self.context, self.problem
        self._adapter.options = context.options_for(self.tuning.survey_paths * self.path_work)
        of_mean = LeapPilot.run(self._adapter)
        with_dual = of_mean.corrected.any() or not names(*problem.network.flows.values()).isdisjoint(
            self._names
        )
        self._scores = Scores(tuple(self._names), self._scales, bool(with_dual))
        stepper, none = of_mean.stepper.with_dual(), np.zeros(len(self._names) + 1)
        job = LeapSampler(stepper, stream_key(context.options.seed, Stream.SURVEY), [self._scores])
        sample = extend(None, job, _PILOT_PATHS, context.options_for(_PILOT_PATHS * stepper.path_work))
        context.pilot = replace(
            of_mean, stepper=stepper, moments=sample.moments, corrected=none, coefficients=none
        )
        self._take(context.pilot)

    def work_for_all(self) -> float:
        """To bring the hardest of the pending names to its tolerance. It needs `begin`."""
        self._record()
        works = [0.0]
        for name in self._table.pending(self._names):
            self._turn_to(name)
            works.append(self.predicted_work())
        return max(works)

    def run(self) -> None:
        """The largest first, since the others' tolerances follow from it. Each round narrows one by a stage."""
        table, given_up = self._table, set[str]()
        while pending := [name for name in table.pending(self._names) if name not in given_up]:
            places = [table.place[name] for name in pending]
            name = pending[
                int(np.nan_to_num(np.abs(table.slopes[places]) * table.inputs.scales(pending)).argmax())
            ]
            self._turn_to(name)
            width = self.answer(last=False).half_width
            self._tolerance = Tolerance(max(_AIM * self._tolerance.atol, width / _STAGE))
            work, (*_, answer) = self.work, self.answers()
            self._record()
            if not answer.converged or (self.work == work and name in table.pending(self._names)):
                table.notes += self._why_short(pending)
                given_up.add(name)
            if self.context.options.is_out_of_time:
                break
        table.notes += [] if given_up else self.answer().warnings

    def _why_short(self, pending: list[str]) -> list[str]:
        """Of the name that is furthest from its tolerance, and not of the stage in hand."""
        widths = self._table.half_widths[[self._table.place[name] for name in pending]]
        with np.errstate(all="ignore"):
            self._turn_to(pending[int(np.argmax(widths / self._table.targets(pending, surely=False)))])
        return self.answer(self.trouble).warnings

    def _turn_to(self, name: str) -> None:
        k = self._names.index(name)
        target = self._table.targets([name], surely=False)[0]
        self.context.entry, self._tolerance = 1 + k, Tolerance(float(target * self._scales[k]))
        self.refocus()

    def _record(self) -> None:
        """What the paths so far say of every entry. The second time round, the tolerances rest on that too."""
        if not self.sampled:
            return
        for name, scale in 2 * list(zip(self._names, self._scales.tolist(), strict=True)):
            self._turn_to(name)
            self._table.keep(
                [name], self.mean / scale, (self.bias + self.sampling) / scale, self.method, self.converged
            )
        self.context.entry, self._tolerance = 0, Tolerance(np.inf)
        self.refocus()
        self._table.keep_mean(self.mean, self.bias + self.sampling)
