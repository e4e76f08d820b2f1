"""The system-size expansion: the rate equations, corrected for noise. It wins where counts are large.

Stiffness costs it next to nothing. The last term that it adds is also the bound on all that follow.
"""

from __future__ import annotations

from dataclasses import dataclass

from tauleap.estimators.by_equations import BoundedValue, EquationSolver, EquationTuning
from tauleap.estimators.equations.allowance import Unaffordable

_STRONG_NOISE = "the noise is too strong for the system-size expansion to be more exact"


@dataclass(frozen=True)
class ExpansionTuning(EquationTuning):
    first_share: float = 0.7  # of the tolerance that the first order may take, so that branches have room
    safety: float = 1.5  # on the second order, as a bound on all that follow it...
    quickening: float = 10  # ...or less: they are taken to shrink so much more slowly than the first two...
    least_share: float = 0.3  # ...but this covers its coarse mesh, and the fourth derivatives that it lacks
    slowest_shrinking: float = 0.9  # from order to order, as the bound on the rest supposes at worst


class ExpansionEstimator(EquationSolver):
    method = "expansion"
    tuning = ExpansionTuning()

    @property
    def why_not(self) -> str:
        return self.context.series.why_not

    @property
    def least_work(self) -> float:
        return self.context.series.least_work

    def _solve(self, even_if_wide: bool) -> BoundedValue:
        series, entry, tuning = self.context.series, self.context.entry, self.tuning
        noise, target = series.noise, series.target(entry)
        mean, rest = float(series.trajectory.values[entry] + noise.shift[entry]), float(noise.size[entry])
        numerical = float(series.solver_error[entry] + series.mesh_error[entry])
        numerical += series.blur * abs(float(noise.shift_of_g[entry]))
        beside = numerical + float(noise.beyond[entry])
        # The second order takes the laws for parabolas, so it is no use where they are far from that.
        could_help = beside < target or even_if_wide
        if (
            rest + beside > tuning.first_share * target
            and noise.beyond[entry] < rest < series.span[entry]
            and could_help
        ):
            self._keep_unsearched(BoundedValue(mean, rest + beside, _STRONG_NOISE))
            try:
                shift, size = (float(each[entry]) for each in series.second_order)
            except Unaffordable:
                if not (even_if_wide or rest + beside <= target):
                    raise
            else:
                shrinking = min(size / rest, tuning.slowest_shrinking)
                mean += shift
                share = min(
                    tuning.least_share + tuning.quickening * shrinking, tuning.safety / (1 - shrinking)
                )
                rest = share * size + float(noise.size_at_resets[entry])
        unsolved = "the equations cannot be solved so accurately"
        found = BoundedValue(
            mean, rest + beside, unsolved if 2 * numerical > rest + beside else _STRONG_NOISE
        )
        return self._with_branches(found, even_if_wide)
