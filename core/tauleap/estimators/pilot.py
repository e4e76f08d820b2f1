"""What a few paths tell about the way to an answer: the noise, the cost, and what may have been missed."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from tauleap.error import MeanFieldSolution, Moments, Quantity, StepProbes, has_few_molecules
from tauleap.estimators.adaptation import MeshAdapter
from tauleap.kernels import Floats
from tauleap.simulation import Leap

_FEWEST_CELLS = 32
_NEARLY_LINEAR = 1000.0  # gain of the control variate above which fluctuations follow the linearised dynamics
_FEWEST_PATHS = 32
_FEWEST_PATHS_IF_NONLINEAR = 256
_FIRINGS_TO_SEE = 30
_LOOKOUT_WORK = 1e9  # spent at most on looking for what is rare


@dataclass(frozen=True)
class RareEventGuard:
    """A small sample can miss a rare branch, such as an epidemic that dies out, and look precise."""

    grain: float  # what one firing does to g
    span: float  # what a rare branch might do to g
    few_molecules: bool
    linear: bool
    firings: Floats  # expected, of each reaction, per path

    @classmethod
    def of(
        cls,
        quantity: Quantity,
        mean_field: MeanFieldSolution,
        mean: float,
        probes: StepProbes | None = None,
        gain: float = 1.0,
    ) -> RareEventGuard:
        landmarks = quantity.dynamics.at([quantity.formula], mean_field.states[[0, -1]], quantity.t_end)[:, 0]
        distances = np.abs(np.append(landmarks[np.isfinite(landmarks)], 0) - mean)
        grain = quantity.grain(probes.finals if probes else mean_field.states[-1:].round())
        few = probes.has_few_molecules if probes else False
        few = few or has_few_molecules(quantity.network, mean_field.states, mean_field.stiffness.times)
        firings = np.maximum(mean_field.firings, probes.firings if probes else 0)
        return cls(grain, max(float(distances.max()), grain) or 1.0, few, gain > _NEARLY_LINEAR, firings)

    def fewest_paths(self, tolerance: float, path_work: float) -> int:
        """Enough to meet every rare reaction, and any branch that is likely enough to matter.

        Pairs need as many: the two paths of one may part ways, as when only one epidemic dies out.
        """
        affordable = max(_LOOKOUT_WORK / path_work, _FEWEST_PATHS_IF_NONLINEAR)
        wanted = _FIRINGS_TO_SEE / self.firings[self.firings * affordable > 1].min(initial=math.inf)
        if self.few_molecules and not self.linear:
            wanted = max(wanted, 4 * self.span / max(tolerance, 1e-300))
        return math.ceil(min(wanted, 4 * affordable))

    def fewest_first_paths(self, tolerance: float, path_work: float) -> int:
        """The first term must also show the shape of g's law."""
        least = _FEWEST_PATHS if self.linear else _FEWEST_PATHS_IF_NONLINEAR
        return max(self.fewest_paths(tolerance, path_work), least)

    def unseen(self, paths: int) -> list[int]:
        """The reactions that can fire, but probably did in none of so many paths."""
        return [int(j) for j in np.flatnonzero((self.firings * paths < 1) & (self.firings > 1e-12))]


@dataclass(frozen=True)
class LeapPilot:
    scheme: Leap
    moments: Moments
    corrected: bool  # the dual's correction and the control variate are used
    coefficient: float  # β in g + Σ e_jk − β × control
    variance: float  # of that sum, or of g
    guard: RareEventGuard

    @property
    def gain(self) -> float:
        return self.moments.variance("value") / self.variance if self.variance else 1.0

    @classmethod
    def run(cls, adapter: MeshAdapter) -> LeapPilot:
        survey = adapter.survey(adapter.opening_mesh(), quiet=True)
        if survey.density and survey.density.level:
            steps = max(_FEWEST_CELLS, math.ceil(1.5 * adapter.fewest_steps))
            survey = adapter.survey(adapter.mesh_for(survey.density, steps), quiet=True)
        elif not survey.density:
            survey = adapter.survey(adapter.opening_mesh())  # now stable on the paths too
        moments = survey.sample.moments
        plain = moments.variance("value")
        coefficient, variance = _fit_control(moments) if survey.density else (0.0, math.inf)
        # Where the dual is wild, as near a separatrix, it adds more noise than it removes.
        corrected = variance <= 1.2 * plain
        variance = variance if corrected else plain
        gain = plain / variance if variance else 1.0
        guard = RareEventGuard.of(
            adapter.quantity, adapter.mean_field, moments.mean("value"), survey.probes, gain
        )
        scheme = survey.scheme if corrected else Leap.of(adapter.quantity.network, survey.scheme.mesh)
        return cls(scheme, moments, corrected, coefficient, variance, guard)


def _fit_control(moments: Moments) -> tuple[float, float]:
    """The least-squares β, and the variance that it leaves. Later paths are independent of it."""
    before = moments.variance("value") + 2 * moments.covariance("value", "dual") + moments.variance("dual")
    shared = moments.covariance("value", "control") + moments.covariance("dual", "control")
    if not (math.isfinite(before + shared) and moments.variance("control") > 0):
        return 0.0, before if math.isfinite(before) else math.inf
    coefficient = shared / moments.variance("control")
    return coefficient, max(before - coefficient * shared, 1e-15 * before)
