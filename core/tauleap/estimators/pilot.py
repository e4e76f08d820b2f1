"""What a few leap paths tell about the way to an answer: a mesh, the noise and the cost."""

from __future__ import annotations

import math
from dataclasses import dataclass

from tauleap.error import Moments
from tauleap.estimators.adaptation import MeshAdapter
from tauleap.estimators.guard import RareEventGuard
from tauleap.estimators.tuning import Tuning
from tauleap.simulation import BridgeLeap, Leap, Stepping


@dataclass(frozen=True)
class PilotTuning(Tuning):
    fewest_cells: int = 32  # with fewer, the error is not yet of first order
    spare_steps: float = 1.5  # times the fewest that are stable, so that there are some to place freely
    most_added_noise: float = 1.2  # a dual that raises the variance by more is left out, as near a separatrix


@dataclass(frozen=True)
class LeapPilot:
    stepper: Leap
    moments: Moments
    corrected: bool  # the dual's correction and the control variate are used
    coefficient: float  # β in g + Σ e_jk − β × control
    variance: float  # of that sum, or of g
    guard: RareEventGuard
    tuning = PilotTuning()

    @property
    def gain(self) -> float:
        return self.moments.variance("value") / self.variance if self.variance else 1.0

    @classmethod
    def run(cls, adapter: MeshAdapter) -> LeapPilot:
        survey = adapter.survey(adapter.opening_mesh(), quiet=True)
        if survey.density and survey.density.level:
            steps = max(cls.tuning.fewest_cells, math.ceil(cls.tuning.spare_steps * adapter.fewest_steps))
            survey = adapter.survey(adapter.mesh_for(survey.density, steps), quiet=True)
        elif not survey.density:
            survey = adapter.survey(adapter.opening_mesh())  # now stable on the paths too
        moments = survey.sample.moments
        plain = moments.variance("value")
        coefficient, variance = _fit_control(moments) if survey.density else (0.0, math.inf)
        corrected = variance <= cls.tuning.most_added_noise * plain
        variance = variance if corrected else plain
        gain = plain / variance if variance else 1.0
        guard = RareEventGuard.of(
            adapter.problem.g, adapter.mean_field, moments.mean("value"), survey.probes, gain
        )
        stepper = (
            survey.stepper
            if corrected
            else BridgeLeap.of(adapter.problem, Stepping(mesh=survey.stepper.mesh))
        )
        return cls(stepper, moments, corrected, coefficient, variance, guard)


def _fit_control(moments: Moments) -> tuple[float, float]:
    """The least-squares β, and the variance that it leaves. Later paths are independent of it."""
    before = moments.variance("value") + 2 * moments.covariance("value", "dual") + moments.variance("dual")
    shared = moments.covariance("value", "control") + moments.covariance("dual", "control")
    if not (math.isfinite(before + shared) and moments.variance("control") > 0):
        return 0.0, before if math.isfinite(before) else math.inf
    coefficient = shared / moments.variance("control")
    return coefficient, max(before - coefficient * shared, 1e-15 * before)
