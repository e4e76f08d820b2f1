"""How many paths it takes to be sure that nothing rare has been missed."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from tauleap.error import MeanFieldSolution, Moments, StepProbes, has_few_molecules
from tauleap.estimators.sharpness import sharp_variables
from tauleap.estimators.tuning import Tuning
from tauleap.kernels import Floats
from tauleap.model import Observable, influence_on


@dataclass(frozen=True)
class GuardTuning(Tuning):
    linear_gain: float = 1000.0  # of the control variate; above it, the noise follows the linearised dynamics
    paths_if_linear: int = 32  # the law is then nearly normal
    paths_if_nonlinear: int = 256  # enough to show a skewed law
    paths_if_drawn: int = 20_000  # a model's own draw may have a rare outcome that no rate gives away
    firings_to_see: int = 30  # of each reaction, so that its share of the variance is known
    lookout_work: float = 1e9  # a reaction that fires less than once in this much is not looked for
    overdraft: float = 4  # times that work, which ends every search...
    time_share: float = 0.1  # ...as does this share of max_seconds, for the first term or all the pairs
    no_difference: float = 1e-6  # of the paths' reach: pairs that differ by less do so by rounding
    rare_share: float = 0.02  # a variance over the squared reach; a normal law has more
    pairs_to_meet: float = 8  # among such rare paths, which show what the step does to them
    branch_margin: float = 4  # n paths miss a chance of 3/n, at 95%; this leaves some room beside it


class Foreseeing(Protocol):
    def unmet(self, plain: Moments, pairs: Moments | None = None) -> float: ...


@dataclass(frozen=True)
class RareEventGuard:
    """A small sample can miss a rare branch, such as an epidemic that dies out, and look precise."""

    grain: float  # what one firing does to g
    landmarks: tuple[float, float]  # the least and the greatest of 0 and of g at the start and at the outputs
    few_molecules: bool
    firings: Floats  # expected, per path, of each reaction that can influence g
    draws: bool
    is_sharp: bool  # g, a law or a trigger may switch, so a rare path may be worth far more than a usual one
    span: float = 1.0  # what a rare branch might do to g
    linear: bool = False
    foresight: Foreseeing | None = None
    tuning = GuardTuning()

    @classmethod
    def of(
        cls, g: Observable, mean_field: MeanFieldSolution, probes: StepProbes | None, times: Floats
    ) -> RareEventGuard:
        """To be used `around` a mean."""
        states = np.vstack([mean_field.states[0], mean_field.outputs[:-1], mean_field.states[-1]])
        values = g.dynamics.at([g.at_any_time], states, np.append(g.time, times))[:, 0]
        values = np.append(values[np.isfinite(values)], 0)
        grain = g.grain(probes.finals if probes else mean_field.states[-1:].round())
        few = probes.has_few_molecules if probes else False
        few = few or has_few_molecules(g.network, mean_field.states, mean_field.times)
        draws = g.dynamics.has_draws  # a draw can open a rare branch, however many molecules
        firings, telling = np.zeros(len(g.network.reactions)), list(influence_on(g).reactions)
        firings[telling] = np.maximum(mean_field.firings, probes.firings if probes else 0)[telling]
        is_sharp = bool(sharp_variables(g))
        return cls(grain, (float(values.min()), float(values.max())), few or draws, firings, draws, is_sharp)

    def around(self, mean: float, gain: float, foresight: Foreseeing) -> RareEventGuard:
        """`gain` is that of the control variate."""
        span = max(*(abs(landmark - mean) for landmark in self.landmarks), self.grain) or 1.0
        linear = gain > self.tuning.linear_gain and not self.draws
        return replace(self, span=span, linear=linear, foresight=foresight)

    def unmet(self, moments: Moments) -> float:
        """How far out a path may lie that a sample of plain paths has not met."""
        least = self.grain * self.few_molecules if moments.variance("value") else self.span
        return max(least, self._foreseen(moments))

    def unmet_by_pairs(self, pairs: Moments, plain: Moments) -> float:
        """The same for their differences. Those that have hardly ever differed may do so by all of a jump."""
        least = self.grain * (self.few_molecules or pairs.seldom_differs)
        reach, tuning = plain.reach("value"), self.tuning
        if self.is_sharp and (pairs.seldom_differs or pairs.reach("value") < tuning.no_difference * reach):
            least = max(least, reach, self._foreseen(plain))
        elif self.is_sharp and reach:  # a few paths may make all the variation, and no pair be among them
            share = plain.variance("value") / reach / reach
            if share < tuning.rare_share and pairs.count * share < tuning.pairs_to_meet:
                least = max(least, reach * min(pairs.count * share, 1))
        return max(least, self._foreseen(plain, pairs))

    def _foreseen(self, plain: Moments, pairs: Moments | None = None) -> float:
        """By the rate equations and the linear noise, where there is a reason to ask them."""
        may_hide = self.is_sharp or (self.few_molecules and not self.linear) or not plain.variance("value")
        may_hide = may_hide or bool(self.unseen(self.tuning.paths_if_linear))
        return self.foresight.unmet(plain, pairs) if self.foresight and may_hide else 0.0

    def wanted_paths(self, tolerance: float, path_work: float) -> float:
        """Enough to meet every rare reaction, and any branch that is likely enough to matter.

        Pairs need as many: the two paths of one may part ways, as when only one epidemic dies out.
        """
        affordable = self._lookout_paths(path_work)
        wanted = self.tuning.firings_to_see / self.firings[self.firings * affordable > 1].min(
            initial=math.inf
        )
        if self.draws:
            wanted = max(wanted, min(self.tuning.paths_if_drawn, affordable))
        return float(max(wanted, self.paths_for_a_branch(tolerance)))

    def paths_for_a_branch(self, tolerance: float) -> float:
        may_branch = self.few_molecules and not self.linear
        return self.tuning.branch_margin * self.span / max(tolerance, 1e-300) if may_branch else 0.0

    def fewest_paths(self, tolerance: float, path_work: float, all_work: float, first: bool) -> int:
        """Those wanted, as far as they fit in `all_work`. The first term must also show the shape of g's law."""
        tuning = self.tuning
        least = tuning.paths_if_linear if self.linear else tuning.paths_if_nonlinear
        wanted = max(self.wanted_paths(tolerance, path_work), least if first else 0)
        searched = tuning.overdraft * self._lookout_paths(path_work)
        return math.ceil(min(wanted, searched, tuning.time_share * all_work / path_work))

    def _lookout_paths(self, path_work: float) -> float:
        """A reaction that fires less than once in so many paths is not looked for."""
        return max(self.tuning.lookout_work / path_work, self.tuning.paths_if_nonlinear)

    def unseen(self, paths: int) -> list[int]:
        """The reactions that can fire, but probably did in none of so many paths."""
        return [int(j) for j in np.flatnonzero((self.firings * paths < 1) & (self.firings > 1e-12))]
