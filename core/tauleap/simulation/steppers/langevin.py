"""The chemical Langevin equation (Gillespie 2000): the leap with normal draws, and so real counts."""

from tauleap.formulas import Expr, substitute
from tauleap.model import trigger_conditions
from tauleap.simulation.cautions import on_real_noise
from tauleap.simulation.compiler import CompiledForReals, nearest_counts
from tauleap.simulation.steppers.leap import Leap


class CompiledForLangevin(CompiledForReals):
    whole_firings = False

    def _triggers(self) -> list[Expr]:
        """One that is narrow is read at the nearest whole counts, since noisy reals never equal a number."""
        dynamics = self.dynamics
        triggers = zip(super()._triggers(), trigger_conditions(dynamics, self.network.initial), strict=True)
        return [substitute([t], nearest_counts(dynamics))[0] if each.is_narrow else t for t, each in triggers]


class Langevin(Leap):
    method = "langevin"
    compiler = CompiledForLangevin
    count_type = float
    normal_draws = allows_negative = True

    def remarks(self, steps: float, events: float) -> list[str]:
        return [*super().remarks(steps, events), *on_real_noise(self.compiled.dynamics)]
