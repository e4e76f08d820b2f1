"""What a few leap paths tell about the way to an answer: a mesh, the noise and the cost."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tauleap.error import MeanFieldSolution, Moments, StepProbes
from tauleap.estimators.adaptation import MeshAdapter
from tauleap.estimators.guard import RareEventGuard
from tauleap.estimators.tuning import Tuning
from tauleap.formulas import names
from tauleap.kernels import Floats
from tauleap.model import Problem, approaching_triggers
from tauleap.simulation import BridgeLeap, Leap, Stepping

if TYPE_CHECKING:
    from tauleap.estimators.base import EstimationContext


@dataclass(frozen=True)
class PilotTuning(Tuning):
    fewest_cells: int = 32  # with fewer, the error is not yet of first order
    spare_steps: float = 1.5  # times the fewest that are stable, so that there are some to place freely
    spread_of_times: float = 2  # of an event, in units of the wait for it over the root of the count
    no_pause: float = 1e-6  # of the run, between two events that undo each other
    most_added_noise: float = 1.2  # a dual that raises the variance by more is left out, as near a separatrix


class EntryPilot(NamedTuple):
    """What the pilot found for one entry."""

    moments: Moments
    corrected: bool
    variance: float  # of g + Σ e_jk − β × control if it is corrected, and else of g
    gain: float  # by that
    guard: RareEventGuard


@dataclass(frozen=True)
class LeapPilot:
    stepper: Leap
    moments: Moments
    probes: StepProbes
    corrected: Floats  # of each entry: 1 where the dual's correction and the control variate are used, else 0
    coefficients: Floats  # each β
    tuning = PilotTuning()

    @classmethod
    def run(cls, adapter: MeshAdapter) -> LeapPilot:
        survey = adapter.survey(adapter.opening_mesh(), quiet=True)
        if survey.density and survey.density.level:
            steps = max(cls.tuning.fewest_cells, math.ceil(cls.tuning.spare_steps * adapter.fewest_steps))
            survey = adapter.survey(adapter.mesh_for(survey.density, steps), quiet=True)
        elif not survey.density:
            survey = adapter.survey(adapter.opening_mesh())  # now stable on the paths too
        moments = survey.sample.moments
        corrected, coefficients = np.zeros((2, adapter.problem.entries))
        for entry in range(len(corrected) if survey.stepper.gives_dual else 0):
            own = moments.of_entry(entry)
            coefficient, variance = _fit_control(own)
            if variance <= cls.tuning.most_added_noise * own.variance("value"):
                corrected[entry], coefficients[entry] = 1.0, coefficient
        mesh = with_restarts(survey.stepper.mesh, adapter.mean_field)
        stepper = (
            replace(survey.stepper, mesh=mesh)
            if corrected.any()
            else BridgeLeap.of(adapter.problem, Stepping(mesh=mesh))
        )
        return cls(stepper, moments, survey.probes, corrected, coefficients)

    def of_entry(self, context: EstimationContext) -> EntryPilot:
        moments, corrected = self.moments.of_entry(context.entry), bool(self.corrected[context.entry])
        plain = moments.variance("value")
        variance = _fit_control(moments)[1] if corrected else plain
        gain = plain / variance if variance else 1.0
        return EntryPilot(
            moments, corrected, variance, gain, context.guard(moments.mean("value"), self.probes, gain)
        )

    def uncorrected(self, entry: int) -> LeapPilot:
        others = np.arange(len(self.corrected)) != entry
        return replace(self, corrected=self.corrected * others, coefficients=self.coefficients * others)


def meeting_triggers(problem: Problem, mean_field: MeanFieldSolution, steps: float) -> Problem:
    """For a leap of about so many steps that stands in for exact paths, and so has to fire each event when they would.

    Not where the noise spreads an event's time over a whole step, or where two events hold a count at a threshold.
    That would be dear, and there the delays average out, so that their bias shrinks with the step.
    """
    tuning, gaps, dynamics = LeapPilot.tuning, np.diff(mean_field.restarts), problem.dynamics
    read = names(*(event.trigger for event in dynamics.events)) & problem.network.initial.keys()
    count = mean_field.states[:, [dynamics.index[name] for name in read]].max(initial=0)
    is_spread = len(gaps) and tuning.spread_of_times * steps / (len(gaps) + 1) > math.sqrt(count)
    chatters = mean_field.reached < problem.t_end and (gaps[-1:] < tuning.no_pause * problem.t_end).any()
    network = problem.network if is_spread or chatters else approaching_triggers(problem.network)
    return problem if network is problem.network else problem.on(network)


def with_restarts(mesh: Floats, mean_field: MeanFieldSolution) -> Floats:
    """With cells that end wherever a rate switches, and several within each brief stretch between two switches.

    A leap stops there anyway. But no finer level would split a pulse that is shorter than its cell.
    """
    ends = np.union1d(mean_field.restarts, mesh[[0, -1]])
    is_brief = np.diff(np.searchsorted(mesh, ends)) < 2
    cells = max(len(mesh) // (2 * int(is_brief.sum()) + 1), 1)
    return np.union1d(np.union1d(mesh, ends), np.linspace(ends[:-1][is_brief], ends[1:][is_brief], cells + 1))


def _fit_control(moments: Moments) -> tuple[float, float]:
    """The least-squares β, and the variance that it leaves. Later paths are independent of it."""
    before = moments.variance("value") + 2 * moments.covariance("value", "dual") + moments.variance("dual")
    shared = moments.covariance("value", "control") + moments.covariance("dual", "control")
    if not (math.isfinite(before + shared) and moments.variance("control") > 0):
        return 0.0, before if math.isfinite(before) else math.inf
    coefficient = shared / moments.variance("control")
    return coefficient, max(before - coefficient * shared, 1e-15 * before)
