"""The chemical Langevin equation (Gillespie 2000): the leap with normal draws, and so real counts."""

from tauleap.formulas import Expr, names, substitute
from tauleap.model import alarms, narrow_conditions, trigger_conditions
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

    def _own_alarms(self) -> list[Expr]:
        return [*super()._own_alarms(), *self._also_at_nearest(alarms(self.dynamics))]

    def _searched_switches(self) -> list[Expr]:
        switches = super()._searched_switches()
        return [*switches, *self._also_at_nearest(switches)]

    def _also_at_nearest(self, formulas: list[Expr]) -> list[Expr]:
        """Where a narrow trigger compares a count with the time, the rounded count sets the moment."""
        if not narrow_conditions(self.dynamics, self.network.initial):
            return []
        counted = [formula for formula in formulas if not names(formula).isdisjoint(self.network.initial)]
        return substitute(counted, nearest_counts(self.dynamics))


class Langevin(Leap):
    method = "langevin"
    compiler = CompiledForLangevin
    count_type = float
    normal_draws = allows_negative = True

    def remarks(self, steps: float, events: float) -> list[str]:
        return [*super().remarks(steps, events), *on_real_noise(self.compiled.dynamics)]
