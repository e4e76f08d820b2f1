"""Slows the fast reactions, samples the slowed networks, and extrapolates to the true one.

It wins where a few reactions that undo each other take nearly all the firings, and noise matters.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tauleap.error import solve_mean_field
from tauleap.estimators.base import TIME_RAN_OUT, WHOLE, EstimationContext, SamplingEstimator, Tolerance
from tauleap.estimators.extrapolation import Extrapolation, Guide, extrapolate, line_weights
from tauleap.estimators.rungs import Rung
from tauleap.estimators.scales import ScaleFinder, Separation, nonlinear_species
from tauleap.estimators.tuning import Tuning
from tauleap.exceptions import BudgetExceeded, Explanation
from tauleap.execution import OutOfTime
from tauleap.formulas import is_smooth, names
from tauleap.kernels import LANES, Floats
from tauleap.model import pruned
from tauleap.results import EstimateLevel, EstimateResult
from tauleap.simulation import BridgeLeap, Stepping, select_stepper


@dataclass(frozen=True)
class SlowedTuning(Tuning):
    least_stiffness: float = 500  # effective rate × T at half time; with less, no gap is wide enough to use
    least_saving: float = 4  # of a path's work; the ladder needs about so many times the paths
    leap_paths: float = 5  # exact paths that a leap's path stands for, with its finer levels
    coarsest: float = (
        1 / 16
    )  # slowness of the finest rung at most: the fast stay 16 times faster than the rest
    spacing: float = 8  # between rungs. With less, the extrapolation multiplies the noise
    widest_spacing: float = 64  # between the two finest, where the finest costs little more for it...
    nearly_free: float = 1.3  # ...that is, no more than this factor...
    middle: float = 1 / 8  # ...and the middle rung's slowness stays under this
    ignored_states: float = 0.1  # share of the scouts' states, in which the gap may be narrower
    narrowing: float = 2  # of the gap on paths, beyond what `coarsest` allows
    same_spread: float = 1.6  # factor between two rungs' variances; one that goes as √u changes by 2.8
    threshold_density: float = 0.4  # the most chance that a normal law has in one standard deviation
    bias_share: float = 0.4  # of the tolerance; a ladder that is seen to leave more is replaced by a finer
    looseness: float = 0.2  # the middle rung's tolerance over the finest's, for each unit of their spacing...
    loosest: float = 3  # ...up to this, or it could not show a bend; the coarsest rung's is twice as much
    bend_noise: float = 1.0  # of the tolerance, over the spacing: what noise adds to the bound on the bias
    stage: float = 3  # the interval narrows by so much at a time, so that a poor ladder is left early
    least_stage: float = 0.95  # and by no less than this, so that the end is not approached in many steps
    pilot_paths: int = 1000  # the scouts and the rungs' pilots cost about so many paths...
    equations_work: float = 2e8  # ...and solving each rung's rate equations this much


class SlowedEstimator(SamplingEstimator):
    """Where nothing can safely be slowed, the ladder is one rung: the true network."""

    method = "slowed"
    tuning = SlowedTuning()

    def __init__(self, context: EstimationContext) -> None:
        super().__init__(context)
        self._rungs: dict[float, Rung] = {}
        self._ladder: list[Rung] = []  # finest first; each has an answer
        self._guide = Guide(np.zeros(3), 0.0)
        self._share = 1.0  # of the tolerance, which the finest rung is to reach
        self._loosenesses = np.ones(3)  # each rung's tolerance over the finest's
        self._is_final = False  # the rungs have met their shares, and done their searches for rare branches

    def applies(self) -> bool:
        return self._separation is not None

    @cached_property
    def _separation(self) -> Separation | None:
        tuning, context, dynamics = self.tuning, self.context, self.problem.g.dynamics
        if dynamics.events or dynamics.flows or dynamics.timed or dynamics.drawn:
            return None
        mean_field, t_end = context.mean_field, self.problem.t_end
        if (
            mean_field.reached < t_end
            or np.interp(t_end / 2, *mean_field.stiffness) * t_end < tuning.least_stiffness
        ):
            return None
        problem = pruned(self.problem)
        if problem is not self.problem:
            mean_field = solve_mean_field(problem.network, t_end, context.options_for(0).report)
        with np.errstate(all="ignore"):
            found = list(ScaleFinder(problem, mean_field).separations())
        best = min(found, key=lambda each: self._work_at(each, tuning.coarsest), default=None)
        return best if best and self._saves_work(best, tuning.coarsest) else None

    @cached_property
    def _step_works(self) -> tuple[float, float]:
        """Of an exact path's event, and of a leap's step."""
        exact = select_stepper("ssa", self.problem.network).of(self.problem)
        return exact.step_work, BridgeLeap.of(self.problem, Stepping(steps=1)).step_work

    def _work_at(self, separation: Separation, slowness: float) -> float:
        """Of a path, exact or leaping."""
        event, step = self._step_works
        steps = 1 + 2 * separation.speed(slowness) * self.problem.t_end
        exact = event * (1 + separation.events(slowness))
        return min(exact, self.tuning.leap_paths * step * steps)

    def _saves_work(self, separation: Separation, slowness: float) -> bool:
        return self._work_at(separation, 0.0) > self.tuning.least_saving * self._work_at(separation, slowness)

    @property
    def path_work(self) -> float:
        separation = self._separation
        return self._work_at(separation, self.tuning.coarsest) if separation else math.inf

    @property
    def pilot_work(self) -> float:
        return self.tuning.pilot_paths * self.path_work + self.tuning.equations_work

    def deserves_pilot(self, best_work: float, rival_path_work: float) -> bool:
        return best_work > self.pilot_work and self.path_work < rival_path_work * self.tuning.leap_paths

    def run_pilot(self) -> None:
        tuning, separation, fine = self.tuning, self._separation, self.tuning.coarsest
        if separation and self._rung(fine).begin(self.context.tolerance).mesh is None:
            # With exact paths, the slow reactions may take so many firings that less slowing costs no more.
            allowed = tuning.nearly_free * self.path_work
            while self._work_at(separation, fine / 2) < allowed and self._saves_work(separation, fine / 2):
                fine /= 2
        self._climb_to(fine, max(tuning.spacing * fine, min(tuning.widest_spacing * fine, tuning.middle)))
        while self._refine_ladder():
            pass

    def predicted_work(self) -> float:
        return sum(rung.predicted_work() for rung in self._ladder) if self._ladder else math.inf

    def begin(self) -> None:
        if not self._ladder:
            self.run_pilot()

    def answers(self) -> Iterator[EstimateResult]:
        context = self.context
        if len(self._ladder) > 1:
            yield self.answer()
        try:
            while len(self._ladder) > 1 and not self._converged:
                context.options_for().report()
                if not self._refine_ladder():
                    yield from self._sample_more()
                yield self.answer()
        except BudgetExceeded as stop:
            yield self.answer(TIME_RAN_OUT if isinstance(stop, OutOfTime) else Explanation(stop))
        else:
            if len(self._ladder) == 1:
                yield from map(self._as_own, self._ladder[0].refine(context.tolerance))

    def answer(self, trouble: str = "") -> EstimateResult:
        wider = Explanation(trouble, "A wider tolerance takes less work.").after(
            "The interval is wider than asked for."
        )
        results = [rung.result for rung in self._ladder if rung.result]
        if not results:
            return self._unextrapolated(trouble)
        if len(results) == 1:
            return self._as_own(results[0], *[wider] * bool(trouble and not results[0].converged))
        fit, converged = self._fit, self._converged
        notes = [wider] if trouble and not converged else []
        levels = self._levels(fit)
        found = fit.mean, fit.bias, fit.sampling, converged
        notes += [] if trouble else results[0].warnings
        return EstimateResult(
            self.problem.g.text, *found, self.method, self.context.options.seed, None, levels, notes
        )

    # The ladder

    def _rung(self, slowness: float) -> Rung:
        if slowness not in self._rungs:
            problem = self._separation.slowed(slowness) if self._separation else self.problem
            self._rungs[slowness] = Rung(self.context, problem, slowness)
        return self._rungs[slowness]

    def _climb_to(self, fine: float, middle: float) -> None:
        """Take the first ladder, no coarser than this, that slowing is not seen to distort."""
        tuning, separation = self.tuning, self._separation
        while separation and self._saves_work(separation, fine):
            slownesses = fine, middle, tuning.spacing * middle
            ladder, watched = [self._rung(each) for each in slownesses], nonlinear_species(separation.problem)
            finest, guide = ladder[0], self._guide_for(ladder)
            if guide.unforeseen(slownesses) > tuning.bias_share * self._rough_target(finest):
                fine, middle = fine / 2, middle / 2
            elif watched and (narrowed := self._narrowing(finest)) > 1:
                fine /= 2 ** math.ceil(math.log2(narrowed))
                middle = min(middle, tuning.spacing * fine)
            elif watched and finest.change_of_spread(ladder[1], watched) > tuning.same_spread:
                middle /= 2
                fine = min(fine, middle / tuning.spacing)
            else:
                self._start(ladder, guide)
                return
        self._rung(0.0).begin(self.context.tolerance)
        self._ladder = [self._rung(0.0)]

    def _rough_target(self, rung: Rung) -> float:
        tolerance = self.context.tolerance
        if not tolerance.rtol:
            return tolerance.atol
        return tolerance.at(float(rung.problem.g(rung.scouts(rung.scouts_leap)[:, -1]).mean()))

    def _narrowing(self, finest: Rung) -> float:
        """Above 1 if the fast reactions are not fast enough where paths go."""
        assert self._separation
        tuning, states = self.tuning, finest.scouts(finest.scouts_leap)[:LANES]
        with np.errstate(all="ignore"):
            narrowing = self._separation.narrowing(states.reshape(-1, states.shape[2]), tuning.ignored_states)
        return min(narrowing * finest.slowness / (tuning.narrowing * tuning.coarsest), tuning.widest_spacing)

    def _start(self, ladder: list[Rung], guide: Guide) -> None:
        tuning, tolerance = self.tuning, self.context.tolerance
        spacing = ladder[1].slowness / ladder[0].slowness
        share = (1 - 1 / spacing) / (1 + tuning.bend_noise / spacing)
        middle = min(tuning.looseness * spacing, tuning.loosest)
        usual = np.array([1, middle, 2 * middle])

        def begin(loosenesses: Floats) -> Floats:
            for rung, factor in zip(ladder[::-1], share * loosenesses[::-1], strict=True):
                rung.begin(Tolerance(factor * tolerance.atol, factor * tolerance.rtol))
            return np.array([rung.predicted_work() + tuning.quick_work for rung in ladder])

        works = begin(usual)
        self._loosenesses = usual * np.sqrt(works / works[0]).clip(1, tuning.loosest)  # a dear rung is spared
        begin(self._loosenesses)
        self._ladder, self._guide, self._share, self._is_final = ladder, guide, share, False

    def _guide_for(self, ladder: list[Rung]) -> Guide:
        """The rate equations can be solved on the true network too, so they show what happens below the ladder."""
        ends = [rung.deterministic_end for rung in (self._rung(0.0), *ladder)]
        if any(end is None for end in ends):
            return Guide(np.zeros(3), math.inf)
        states, g = np.array(ends).clip(0), ladder[0].problem.g
        weights = np.append(1, -line_weights([rung.slowness for rung in ladder]))
        values = g.dynamics.at([g.formula], states, g.time)[:, 0]
        if is_smooth(g.formula, g.network.initial) and np.isfinite(values).all():
            return Guide(values[1:], float(weights @ values))
        # A threshold is moved by a miss in the counts, as far as that is a share of their spread.
        read = sorted(g.dynamics.index[name] for name in names(g.formula))
        finals = ladder[0].scouts(ladder[0].scouts_leap)[:, -1]
        shift = np.abs(weights @ states[:, read]) / np.sqrt(finals[:, read].var(axis=0) + 1)
        span = max(float(np.ptp(g(finals))), g.grain(finals))
        return Guide(np.zeros(3), span * min(self.tuning.threshold_density * float(shift.sum()), 1.0))

    @property
    def _fit(self) -> Extrapolation:
        results = [rung.result for rung in self._ladder if rung.result]
        return extrapolate([rung.slowness for rung in self._ladder], results, self._guide)

    def _refine_ladder(self) -> bool:
        """Move to a finer ladder if this one bends, or leaves too much bias."""
        if len(self._ladder) == 1:
            return False
        tuning, fit = self.tuning, self._fit
        allowed = tuning.bias_share * self.context.tolerance.at(abs(fit.mean) + fit.sampling)
        if fit.is_straight and fit.sure_bias <= allowed:
            return False
        # The bias falls as the square of the slowness.
        excess = min(max(fit.sure_bias / max(allowed, 1e-300), 4), tuning.spacing**2)
        factor = 2 ** math.ceil(math.log2(excess) / 2)
        fine, middle = (rung.slowness / factor for rung in self._ladder[:2])
        self._climb_to(fine, middle if fit.is_straight else tuning.spacing * fine)
        return True

    # Sampling

    @property
    def _converged(self) -> bool:
        fit = self._fit
        return (
            self._is_final
            and fit.is_straight
            and fit.bias + fit.sampling <= self.context.tolerance.at(fit.mean)
        )

    def _sample_more(self) -> Iterator[EstimateResult]:
        tuning, context, fit = self.tuning, self.context, self._fit
        target, loosenesses = context.tolerance.at(fit.mean), self._loosenesses.tolist()
        widths = [rung.result.half_width if rung.result else math.inf for rung in self._ladder]
        reached = max(width / looseness for width, looseness in zip(widths, loosenesses, strict=True))
        if self._is_final and target:
            wanted = (target - fit.sure_bias) / (fit.bias + fit.sampling - fit.sure_bias)
            self._share = reached / target * min(max(wanted, 1 / tuning.stage), tuning.least_stage)
        aim = max(self._share * target, reached / tuning.stage)
        aims = [aim * looseness for looseness in loosenesses]
        if fit.bias + fit.sampling <= target:  # only the searches for rare branches are left
            aim = self._share * target
            aims = [max(aim * looseness, width) for looseness, width in zip(loosenesses, widths, strict=True)]
        self._is_final = False
        for rung, width in zip(self._ladder[::-1], aims[::-1], strict=True):
            for result in rung.refine(Tolerance(width)):
                if not result.converged:
                    context.options_for().report()
                    yield self.answer()
            if not result.converged:
                raise BudgetExceeded(
                    f"A slowed network could not be sampled closely enough. {result.warnings[0]}"
                )
        self._is_final = aim <= self._share * target
        context.done = max(
            context.done, int(WHOLE * tuning.least_stage * min(self._share * target / aim, 1) ** 2)
        )

    # Results

    def _as_own(self, result: EstimateResult, *notes: str) -> EstimateResult:
        unslowed = "No reactions could safely be slowed, so the true network was sampled."
        return replace(
            result,
            observable=self.problem.g.text,
            method=self.method,
            seed=self.context.options.seed,
            warnings=[*notes, *result.warnings, unslowed],
        )

    def _unextrapolated(self, trouble: str) -> EstimateResult:
        """Before there is a ladder, the finest rung that has an answer gives a value, but no bound."""
        for _, rung in sorted(self._rungs.items()):
            if rung.result:
                note = Explanation(trouble).after(
                    "This is the mean of a slowed network, whose bias is not known."
                )
                return replace(self._as_own(rung.result), bias=math.inf, converged=False, warnings=[note])
        return self.context.no_answer(self.method, trouble)

    def _levels(self, fit: Extrapolation) -> tuple[EstimateLevel, ...]:
        """The finest rung's own, and what the others add to it."""
        assert self._separation
        finest, *others = (rung.result for rung in self._ladder if rung.result)
        factor = 1 + self._ladder[0].slowness * max(group.gap for group in self._separation.groups)
        coarser = [level for result in others for level in result.levels]
        correction = EstimateLevel(
            "extrapolation",
            None,
            sum(level.paths for level in coarser),
            fit.mean - finest.mean,
            abs(fit.weights[1])
            * math.hypot(*(level.standard_error for level in (*finest.levels, *others[0].levels))),
            sum(level.work for level in coarser),
        )
        return *(
            replace(level, name=f"{level.name}, slowed {factor:,.0f}×") for level in finest.levels
        ), correction
