"""The system-size expansion of one mean, computed piece by piece as work is allowed for it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tauleap.error import MeanFieldSolution, clock_steps
from tauleap.estimators.equations.allowance import Allowance, Unaffordable
from tauleap.estimators.equations.branches import BranchRisk, risk_of
from tauleap.estimators.equations.channels import ReactionChannels
from tauleap.estimators.equations.excursions import Excursion, Screening, screen
from tauleap.estimators.equations.linear_noise import LinearNoise
from tauleap.estimators.equations.second_order import SecondOrder, second_order
from tauleap.estimators.equations.thresholds import crossing_risk
from tauleap.estimators.equations.trajectory import Trajectory, step_work, values_at
from tauleap.estimators.influence import influence_on
from tauleap.estimators.tuning import Tuning
from tauleap.exceptions import BudgetExceeded, ModelError, excerpt
from tauleap.execution import OutOfTime, Pulse
from tauleap.formulas import names, symbol, walk
from tauleap.model import Problem


@dataclass(frozen=True)
class SeriesTuning(Tuning):
    most_variables: int = 300  # the covariance and the stiff solver's Jacobian are dense
    accuracies: tuple[float, ...] = (1e-7, 1e-9, 1e-11)  # of the rate equations; each checks the one before
    tighter_steps: float = 2.5  # times as many, for the next of those
    most_steps: int = 300_000  # of the rate equations, each of which is kept
    small_share: float = 0.1  # of the tolerance, which the solver's error or the mesh's may take
    steps_in_a_cell: int = 24  # of the solver, on the first mesh: the noise needs far less accuracy
    fewest_cells: int = 12  # with fewer, two meshes might agree by chance
    most_meshes: int = 7  # each has twice the cells of the one before
    most_entries: float = 8e6  # of one cumulant in all cells, so that some hundred MB hold the arrays
    unseen_sweep: float = 4.5  # of the clock's steps within one of the solver's: it has missed a pulse
    negligible_share: float = 0.01  # of the tolerance, below which an excursion's effect ends its trials
    node_work: float = 3e4  # of deriving one node of a rate twice
    cell_work: float = 1.5e5  # of the loops in Python


class Series:
    """Each piece is kept, so that one that was unaffordable can be asked for again with a larger allowance."""

    tuning = SeriesTuning()

    def __init__(
        self,
        problem: Problem,
        mean_field: MeanFieldSolution,
        target: Callable[[float], float],
        allowance: Allowance,
    ) -> None:
        self.problem, self._mean_field, self._target, self._allowance = problem, mean_field, target, allowance
        self.trajectories: list[Trajectory] = []
        self._noises: list[LinearNoise] = []
        self._risks: dict[Excursion, BranchRisk] = {}
        self._steps_expected = self.tuning.tighter_steps * len(mean_field.states)

    @cached_property
    def why_not(self) -> str:
        """What the expansion cannot follow in this model; empty if nothing."""
        dynamics = self.problem.g.dynamics
        if len(dynamics.variables) > self.tuning.most_variables:
            return f"it has over {self.tuning.most_variables} species"
        if dynamics.has_draws:
            return "it makes random draws of its own"
        return dynamics.why_queued

    @cached_property
    def channels(self) -> ReactionChannels:
        return ReactionChannels(self.problem.g, lambda: self._allowance.pulse())

    @property
    def least_work(self) -> float:
        size = len(influence_on(self.problem.g).variables)
        cells = 3 * self.tuning.fewest_cells
        return (
            self._steps_expected * step_work(self.problem)
            + cells * self._cell_work(size)
            + self.tuning.quick_work
        )

    @property
    def target(self) -> float:
        return self._target(self.trajectories[-1].value)

    @cached_property
    def trajectory(self) -> Trajectory:
        """The first that is accurate enough, or the most accurate."""
        for accuracy in self.tuning.accuracies[len(self.trajectories) :]:
            self.trajectories.append(self._solve(accuracy))
            if self.solver_error <= self.tuning.small_share * self.target:
                break
        self._check_clock(self.trajectories[-1])
        return self.trajectories[-1]

    @property
    def solver_error(self) -> float:
        *earlier, last = self.trajectories
        looser = earlier[-1].value if earlier else float(values_at(self.problem, self._mean_field.states[-1]))
        return abs(last.value - looser) + last.accuracy * max(abs(last.value), 1.0)

    @cached_property
    def span(self) -> float:
        """What another branch might do to g: as much as its largest value, which for a spread is the noise's."""
        g, states = self.problem.g, self.trajectory.states
        values = np.append(self.trajectory.values, 4 * self._noises[0].shift_of_g)
        return max(float(np.abs(values[np.isfinite(values)]).max()), g.grain(states[-1:].round()))

    @cached_property
    def noise(self) -> LinearNoise:
        """On the first mesh that is fine enough, or the finest."""
        tuning, trajectory, size = self.tuning, self.trajectory, len(self.channels.variables)
        self._check_events()
        first = max(tuning.fewest_cells, trajectory.steps // tuning.steps_in_a_cell)
        for halvings in range(len(self._noises), tuning.most_meshes):
            cells = first * 2**halvings + len(trajectory.breaks)
            if cells * size**2 > tuning.most_entries:
                break
            self._allowance.spend(cells * self._cell_work(size) + (0 if halvings else self._deriving_work))
            self._noises.append(
                LinearNoise(self.channels, trajectory, first * 2**halvings, self._allowance.pulse)
            )
            if halvings and not self._mesh_matters():
                break
        if len(self._noises) < 2:
            raise BudgetExceeded(
                "The covariances along this run would not fit in memory.", "Shorten the run."
            )
        return self._noises[-1]

    @property
    def mesh_error(self) -> float:
        coarse, fine = self._noises[-2:]
        return abs(fine.shift - coarse.shift)

    @cached_property
    def second_order(self) -> SecondOrder:
        """On the coarser mesh, which is enough for a term that is mostly a bound."""
        noise, size = self._noises[-2], len(self.channels.variables)
        fits = len(noise.times) * size**3 <= self.tuning.most_entries
        work = len(noise.times) * (
            self.tuning.cell_work + 300 * size**3 + 15 * size**4 + 100 * size * self._nodes
        )
        self._allowance.spend(work + self._deriving_work if fits else math.inf)
        return second_order(noise, self._allowance.pulse)

    @cached_property
    def crossing(self) -> float:
        """A bound on what crossing a threshold does to the mean."""
        return crossing_risk(self.noise, self.span)

    def risk(self, most: float, with_tails: bool) -> float:
        """A bound on what other branches do to the mean. Once it passes `most`, the span stands in for it."""
        noise, negligible = self.noise, self.tuning.negligible_share * self.target
        excursions, of_tails = self._screening
        parts = defaultdict[object, float](float, {"crossing": self.crossing, "tails": with_tails * of_tails})
        for excursion in excursions:
            if sum(parts.values()) > min(most, self.span):
                return max(self.span, sum(parts.values()))
            if excursion not in self._risks:
                self._risks[excursion] = risk_of(excursion, noise, negligible, self.span, self._pay_for_trial)
            jumps, tails = self._risks[excursion]
            parts[excursion.stretch] = max(parts[excursion.stretch], jumps + with_tails * tails)
        return sum(parts.values())

    @cached_property
    def _screening(self) -> Screening:
        size = len(self.channels.variables)
        self._allowance.spend(len(self.noise.times) * size * (10 * self._nodes + 100 * size))
        return screen(self.noise, self._allowance.pulse)

    def _pay_for_trial(self) -> Pulse:
        self._allowance.spend(self.trajectory.steps / 2 * step_work(self.problem))
        return self._allowance.pulse

    @cached_property
    def _nodes(self) -> int:
        return len(walk(self.channels.rates.formulas))

    @property
    def _deriving_work(self) -> float:
        return self._nodes * self.tuning.node_work

    def _cell_work(self, size: int) -> float:
        return self.tuning.cell_work + 400 * size**2 + 3 * size**3

    def _mesh_matters(self) -> bool:
        """Not where the expansion has plainly failed, with a shift beyond all that g does."""
        coarse, fine = self._noises[-2:]
        return (
            self.mesh_error > self.tuning.small_share * self.target
            and min(coarse.size, fine.size) < self.span
        )

    def _solve(self, accuracy: float) -> Trajectory:
        allowance, work = self._allowance, step_work(self.problem)
        allowance.check(self._steps_expected * work)
        most = int(min(allowance.left / work, self.tuning.most_steps))
        try:
            trajectory = Trajectory(self.problem, accuracy, allowance.pulse, most)
        except BudgetExceeded as stop:
            if isinstance(stop, OutOfTime) or most == self.tuning.most_steps:
                raise
            self._steps_expected = self.tuning.tighter_steps * most
            raise Unaffordable(stop) from None
        allowance.left -= trajectory.steps * work
        self._steps_expected = self.tuning.tighter_steps * trajectory.steps
        self.problem.g(trajectory.states[-1:])  # which raises unless it is a number
        return trajectory

    def _check_clock(self, trajectory: Trajectory) -> None:
        needed = clock_steps(self.problem.g.dynamics, trajectory.states, self.problem.t_end)
        missed = needed.steps_within(trajectory.times)
        if missed.max() > self.tuning.unseen_sweep:
            time = trajectory.times[missed.argmax()]
            raise ModelError(
                f"A rate rises and falls near time {time:.3g} too briefly for the equations' solver."
            )

    def _check_events(self) -> None:
        dynamics, breaks = self.problem.g.dynamics, self.trajectory.breaks[1:]
        influence, noisy = influence_on(self.problem.g), set(self.channels.variables)
        before = self.trajectory.before(breaks)
        for event, memory in zip(dynamics.events, dynamics.trigger_memories, strict=True):
            if names(event.trigger) & noisy and event.assignments.keys() & influence.variables:
                holds, held = dynamics.at([event.trigger, symbol(memory)], before, breaks).T
                if ((holds != 0) & (held == 0)).any():
                    raise ModelError(f"The moment of event {excerpt(event.name)} depends on the path.")
