"""A ladder of three slowed networks, and the search for one that slowing does not distort."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tauleap.estimators.base import EstimationContext, Tolerance
from tauleap.estimators.extrapolation import Extrapolation, Guide, extrapolate, line_weights
from tauleap.estimators.rungs import Rung
from tauleap.estimators.scales import Separation, nonlinear_species
from tauleap.estimators.tuning import Tuning
from tauleap.formulas import names
from tauleap.kernels import LANES, Floats
from tauleap.results import EstimateLevel


@dataclass(frozen=True)
class LadderTuning(Tuning):
    coarsest: float = 1 / 16  # the finest rung's slowness at most, where a fast law is still nearly kept
    spacing: float = 8  # between rungs. With less, the extrapolation multiplies the noise
    widest_spacing: float = 64  # between the two finest, where the finest costs little more for it...
    nearly_free: float = 1.3  # ...that is, no more than this factor...
    middle: float = 1 / 8  # ...and the middle rung's slowness stays under this
    least_saving: float = 4  # of a path's work; a ladder needs about so many times the paths
    bias_share: float = 0.4  # of the tolerance; a ladder that is seen to leave more is replaced by a finer
    ignored_states: float = 0.1  # share of the scouts' states, in which the gap may be narrower
    narrowing: float = 2  # of the gap on paths, beyond what `coarsest` allows
    same_spread: float = 1.6  # factor between two rungs' variances; one that goes as √u changes by 2.8
    threshold_density: float = 0.4  # the most chance that a normal law has in one standard deviation
    looseness: float = 0.2  # the middle rung's tolerance over the finest's, for each unit of their spacing...
    loosest: float = 3  # ...up to this, or it could not show a bend; a dear rung's grows by as much again
    bend_noise: float = 1.3  # of the tolerance, over the spacing: what noise adds to the bound on the bias


class Ladder:
    """Three rungs, the finest first, each with a first answer."""

    tuning = LadderTuning()

    def __init__(self, rungs: Sequence[Rung], guide: Guide, tolerance: Tolerance) -> None:
        self.rungs, self.guide, tuning = rungs, guide, self.tuning
        self.slownesses = [rung.slowness for rung in rungs]
        spacing = self.slownesses[1] / self.slownesses[0]
        middle = min(tuning.looseness * spacing, tuning.loosest)
        # Of the tolerance, what each rung is to reach.
        self.shares = (
            np.array([1, middle, 2 * middle]) * (1 - 1 / spacing) / (1 + tuning.bend_noise / spacing)
        )
        works = self._begin(tolerance) + tuning.quick_work
        self.shares *= np.sqrt(works / works[0]).clip(1, tuning.loosest)
        self.predicted_work = float(self._begin(tolerance).sum())

    def tolerances(self, whole: Tolerance) -> list[Tolerance]:
        return [Tolerance(share * whole.atol, share * whole.rtol) for share in self.shares.tolist()]

    def _begin(self, tolerance: Tolerance) -> Floats:
        for rung, own in zip(self.rungs[::-1], self.tolerances(tolerance)[::-1], strict=True):
            rung.begin(own)
        return np.array([rung.predicted_work() for rung in self.rungs])

    @property
    def fit(self) -> Extrapolation:
        return extrapolate(self.slownesses, [rung.result for rung in self.rungs], self.guide)

    def levels(self, factor: float) -> tuple[EstimateLevel, ...]:
        """The finest rung's own, whose fastest group is slowed by this factor, and what the others add."""
        finest, middle, coarsest = (rung.result for rung in self.rungs)
        errors = (level.standard_error for level in (*finest.levels, *middle.levels))
        correction = EstimateLevel(
            "extrapolation",
            None,
            middle.paths + coarsest.paths,
            self.fit.mean - finest.mean,
            -float(line_weights(self.slownesses)[1]) * math.hypot(*errors),
            sum(level.work for level in (*middle.levels, *coarsest.levels)),
        )
        return *(
            replace(level, name=f"{level.name}, slowed {factor:,.0f}×") for level in finest.levels
        ), correction


class LadderSearch:
    """Each search gives None once the true network would cost about as little as a ladder."""

    tuning = LadderTuning()

    def __init__(self, context: EstimationContext, separation: Separation) -> None:
        self._context, self._separation = context, separation
        self._watched = nonlinear_species(separation.problem)
        self.rungs: dict[float, Rung] = {}  # by slowness; a finer ladder may use some again

    @classmethod
    def saves_work(cls, separation: Separation, slowness: float) -> bool:
        return separation.path_work(0.0) > cls.tuning.least_saving * separation.path_work(slowness)

    def rung(self, slowness: float) -> Rung:
        if slowness not in self.rungs:
            self.rungs[slowness] = Rung(self._context, self._separation.slowed(slowness), slowness)
        self.rungs[slowness].refocus(self._context.tolerance)
        return self.rungs[slowness]

    def refocus(self, ladder: Ladder) -> None:
        """Other rungs follow when they are next asked for."""
        for rung, tolerance in zip(ladder.rungs, ladder.tolerances(self._context.tolerance), strict=True):
            rung.refocus(tolerance)
        ladder.guide = self._guide(ladder.rungs) or ladder.guide

    def first(self) -> Ladder | None:
        tuning, separation, fine = self.tuning, self._separation, self.tuning.coarsest
        self.rung(fine).begin(self._context.tolerance)
        if self.rung(fine).is_exact:  # the slow reactions may take so many firings that less slowing is free
            allowed = tuning.nearly_free * separation.path_work(fine)
            while separation.path_work(fine / 2) < allowed and self.saves_work(separation, fine / 2):
                fine /= 2
        return self._from(fine, max(tuning.spacing * fine, min(tuning.widest_spacing * fine, tuning.middle)))

    def better_than(self, ladder: Ladder) -> Ladder | None:
        """The same one, unless it bends or is seen to leave too much bias."""
        tuning, fit = self.tuning, ladder.fit
        allowed = tuning.bias_share * self._context.tolerance.at(abs(fit.mean) + fit.sampling)
        if fit.is_straight and fit.sure_bias <= allowed:
            return ladder
        # The bias falls as the square of the slowness.
        excess = min(max(fit.sure_bias / max(allowed, 1e-300), 4), tuning.spacing**2)
        fine, middle, _ = (each / 2 ** math.ceil(math.log2(excess) / 2) for each in ladder.slownesses)
        return self._from(fine, middle if fit.is_straight else tuning.spacing * fine)

    def _from(self, fine: float, middle: float) -> Ladder | None:
        """The first, no coarser than this, that passes the checks which need few paths or none."""
        tuning = self.tuning
        while self.saves_work(self._separation, fine):
            slownesses = fine, middle, tuning.spacing * middle
            rungs = [self.rung(each) for each in slownesses]
            if (guide := self._guide(rungs)) is None:
                break
            if guide.unforeseen(slownesses) > tuning.bias_share * self._rough_target(rungs[0]):
                fine, middle = fine / 2, middle / 2
            elif self._watched and (narrowed := self._narrowing(rungs[0])) > 1:
                fine /= 2 ** math.ceil(math.log2(narrowed))
                middle = min(middle, tuning.spacing * fine)
            elif self._watched and rungs[0].change_of_spread(rungs[1], self._watched) > tuning.same_spread:
                middle /= 2
                fine = min(fine, middle / tuning.spacing)
            else:
                return Ladder(rungs, guide, self._context.tolerance)
        return None

    def _rough_target(self, rung: Rung) -> float:
        tolerance = self._context.tolerance
        return tolerance.at(float(rung.g(rung.scouts_at_entry).mean()) if tolerance.rtol else 0.0)

    def _narrowing(self, rung: Rung) -> float:
        """Above 1 if the fast reactions are not fast enough where paths go."""
        tuning, states = self.tuning, np.concatenate(rung.scouts[:LANES])
        narrowing = self._separation.narrowing(states, tuning.ignored_states)
        return min(narrowing * rung.slowness / (tuning.narrowing * tuning.coarsest), tuning.widest_spacing)

    def _guide(self, rungs: Sequence[Rung]) -> Guide | None:
        """The rate equations can be solved on the true network too, so they show what happens below the ladder."""
        solved = self.rung(0.0), *rungs
        if any(rung.deterministic is None for rung in solved):
            return None
        entry, g = self._context.entry, rungs[0].g
        weights = np.append(1, -line_weights([rung.slowness for rung in rungs]))
        values = np.array([rung.deterministic_values[entry] for rung in solved])
        if g.is_smooth and np.isfinite(values).all():
            return Guide(values[1:], float(weights @ values))
        states = np.array([rung.deterministic for rung in solved])[
            :, entry % len(self._context.problem.times)
        ]
        # A threshold is moved by a miss in the counts, as far as that is a share of their spread.
        read, finals = sorted(g.dynamics.index[name] for name in names(g.formula)), rungs[0].scouts_at_entry
        shift = np.abs(weights @ states[:, read]) / np.sqrt(finals[:, read].var(axis=0) + 1)
        span = max(float(np.ptp(g(finals))), g.grain(finals))
        return Guide(np.zeros(3), span * min(self.tuning.threshold_density * float(shift.sum()), 1.0))
