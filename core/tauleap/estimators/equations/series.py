"""The system-size expansion of each entry of a problem, computed piece by piece as work is allowed for it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from tauleap.error import MeanFieldSolution, clock_steps
from tauleap.estimators.equations.allowance import Allowance, Unaffordable
from tauleap.estimators.equations.branches import BranchRisk, Trials, risk_of
from tauleap.estimators.equations.channels import ReactionChannels
from tauleap.estimators.equations.excursions import Excursion, Screening, screen
from tauleap.estimators.equations.linear_noise import LinearNoise
from tauleap.estimators.equations.resets import Reset, resets_along
from tauleap.estimators.equations.second_order import SecondOrder, second_order
from tauleap.estimators.equations.thresholds import crossing_risk
from tauleap.estimators.equations.trajectory import Trajectory, step_work
from tauleap.estimators.tuning import Tuning
from tauleap.exceptions import BudgetExceeded, ModelError, excerpt
from tauleap.execution import OutOfTime, Pulse
from tauleap.formulas import names, symbol, walk
from tauleap.kernels import Floats
from tauleap.model import Problem, influence_on, narrow_integrands
from tauleap.simulation import CompiledForEquations

if TYPE_CHECKING:
    from tauleap.estimators.base import Tolerance

_TOO_LARGE = "The covariances along this run would not fit in memory.", "Shorten the run."


@dataclass(frozen=True)
class SeriesTuning(Tuning):
    most_variables: int = 300  # the covariance and the stiff solver's Jacobian are dense
    accuracies: tuple[float, ...] = (1e-7, 1e-9, 1e-11)  # of the rate equations; each checks the one before
    tighter_steps: float = 2.5  # times as many, for the next of those
    tighter_share: float = 0.01  # of its error, at the most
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
        tolerances: Callable[[int], Tolerance],
        allowance: Allowance,
    ) -> None:
        self.problem, self._mean_field, self._allowance = problem, mean_field, allowance
        self._tolerances = tolerances
        self.trajectories: list[Trajectory] = []
        self._noises: list[LinearNoise] = []
        self._coarse_meshes = 1  # so many have been found too coarse, or have none to be compared with
        self._risks: dict[tuple[Excursion, int], BranchRisk] = {}
        self._steps_expected = self.tuning.tighter_steps * len(mean_field.states)

    @cached_property
    def why_not(self) -> str:
        """What the expansion cannot follow in this model; empty if nothing."""
        dynamics = self.problem.dynamics
        if len(dynamics.variables) - len(dynamics.trigger_memories) > self.tuning.most_variables:
            return f"it has over {self.tuning.most_variables} species"
        if dynamics.has_draws:
            return "it makes random draws of its own"
        if narrow_integrands(dynamics):
            return "noise decides how long a narrow condition holds"
        flags = [
            dynamics.index[each.flag]
            for each in dynamics.monitors
            if each.margins(self.problem.network.initial)
        ]
        if flags and np.ptp(self._mean_field.states[1:, flags], axis=0).any():
            return "noise decides when a condition first holds"
        return dynamics.why_queued

    @cached_property
    def channels(self) -> ReactionChannels:
        return ReactionChannels(self.problem, lambda: self._allowance.pulse())

    @property
    def least_work(self) -> float:
        size = len(influence_on(self.problem.joint).variables)
        cells = 3 * self.tuning.fewest_cells
        return (
            self._steps_expected * step_work(self.problem)
            + cells * self.cell_work(size)
            + self.tuning.quick_work
        )

    def target(self, entry: int) -> float:
        return self._tolerances(entry).at(float(self.trajectories[-1].values[entry]))

    def _matters(self, errors: Floats) -> np.ndarray:
        """For each entry, whether an error of the solver or of the mesh takes too much of its tolerance."""
        return ~(errors <= [self.tuning.small_share * self.target(entry) for entry in range(len(errors))])

    @cached_property
    def rough_values(self) -> Floats:
        """By the rate equations as they were first solved; NaN where those did not reach."""
        states, species = self._mean_field.outputs.copy(), len(self.problem.network.species)
        states[:, :species] = np.maximum(states[:, :species], 0)
        is_solved = np.tile(self.problem.times <= self._mean_field.reached, len(self.problem.observables))
        return np.where(is_solved, self.problem.values(states), np.nan)

    @cached_property
    def trajectory(self) -> Trajectory:
        """The first that is accurate enough, or the most accurate."""
        for accuracy in self.tuning.accuracies[len(self.trajectories) :]:
            self.trajectories.append(self._solve(accuracy))
            if not self._matters(self.solver_error).any():
                break
        self._check_clock(self.trajectories[-1])
        return self.trajectories[-1]

    @property
    def solver_error(self) -> Floats:
        *earlier, last = self.trajectories
        looser = earlier[-1].values if earlier else self.rough_values
        return np.abs(last.values - looser) + last.accuracy * np.maximum(np.abs(last.values), 1.0)

    @cached_property
    def blur(self) -> float:
        """The solver's relative error in the counts, which it passes on to their noise. A tiny seed makes it large."""
        *earlier, last = self.trajectories
        columns, looser = self.channels.columns, earlier[-1].outputs if earlier else self._mean_field.outputs
        shares = np.abs(last.outputs - looser)[:, columns] / (1 + np.abs(last.outputs[:, columns]))
        return self.tuning.tighter_share * float(np.nan_to_num(shares).max(initial=0))

    @cached_property
    def span(self) -> Floats:
        """What another branch might do to g: as much as its largest value, which for a spread is the noise's."""
        spreads = np.nan_to_num(4 * np.abs(self._noises[0].shift_of_g), posinf=0)
        return np.max([self.trajectory.largest_values, spreads, self._grains], axis=0)

    def is_sharp(self, entry: int) -> bool:
        return entry // len(self.problem.times) in self.channels.observables.sharp

    @cached_property
    def _grains(self) -> Floats:
        """At least 1 for a sharp g, which may be flat all about the solution."""
        problem, end, sharp = (
            self.problem,
            self.trajectory.states[-1:].round(),
            self.channels.observables.sharp,
        )
        grains = [max(g.grain(end), row in sharp) for row, g in enumerate(problem.observables)]
        return np.repeat(np.array(grains, float), len(problem.times))

    @cached_property
    def noise(self) -> LinearNoise:
        """On the first mesh that is fine enough, or the finest."""
        for noise in self.refined_noises():
            if noise is self._noises[-1] and len(self._noises) > self._coarse_meshes:
                if not self._mesh_matters():
                    break
                self._coarse_meshes = len(self._noises)
        if len(self._noises) < 2:
            raise BudgetExceeded(*_TOO_LARGE)
        return self._noises[-1]

    @property
    def rough_noise(self) -> LinearNoise:
        """On the finest mesh so far, or else the first."""
        for noise in self._noises[-1:] or self.refined_noises():
            return noise
        raise BudgetExceeded(*_TOO_LARGE)

    def spread(self, entry: int) -> tuple[float, float, float]:
        """The least and the greatest that an entry's standard deviation should be, and what one firing does to it."""
        noise = self._noises[-1]
        doubt, sd = 2 * float(noise.size[entry]), float(noise.deviations[entry])
        least = max(sd - doubt, 0.0) if noise.is_normal[entry] else 0.0
        return least, sd + doubt, float(self._grains[entry])

    def refined_noises(self) -> Iterator[LinearNoise]:
        """On ever finer meshes, for as long as they fit in memory."""
        tuning, trajectory, size = self.tuning, self.trajectory, len(self.channels.variables)
        if not size:
            raise ModelError("The observable reads nothing that has noise, so there is nothing to expand.")
        _ = self._resets
        for halvings in range(tuning.most_meshes):
            if halvings == len(self._noises):
                mesh = trajectory.mesh(
                    max(tuning.fewest_cells, trajectory.steps // tuning.steps_in_a_cell), halvings
                )
                if len(mesh) * size**2 > tuning.most_entries:
                    return
                self._allowance.spend(
                    len(mesh) * self.cell_work(size) + (0 if halvings else self._deriving_work)
                )
                self._noises.append(
                    LinearNoise(
                        self.channels, trajectory, self._resets, mesh, lambda: self._allowance.pulse()
                    )
                )
            yield self._noises[halvings]

    @property
    def mesh_error(self) -> Floats:
        coarse, fine = self._noises[-2:]
        return np.abs(fine.shift - coarse.shift)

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
    def crossing(self) -> Floats:
        """A bound on what crossing a threshold does to each entry."""
        return crossing_risk(self.noise, self.span)

    def risk(self, entry: int, most: float, with_tails: bool) -> float:
        """A bound on what other branches do to an entry. Once it passes `most`, the worst stands in for it."""
        span, times = float(self.span[entry]), len(self.problem.times)
        point, last = self.noise.output_points[entry % times], entry - entry % times + times - 1
        tails = with_tails * self._screening.of_tails[entry]
        parts = defaultdict[object, float](float, {"crossing": self.crossing[entry], "tails": tails})
        for trials in self._trials:
            if sum(parts.values()) > (most if self.is_sharp(entry) else min(most, span)):
                return math.inf if self.is_sharp(entry) else float(max(span, sum(parts.values())))
            excursion = trials.excursion
            # The excursions are timed for the end, so an earlier entry shares the risk that is seen there.
            for each in {entry, last} if point > excursion.began else ():
                if (excursion, each) not in self._risks:
                    negligible = self.tuning.negligible_share * self.target(each)
                    self._risks[excursion, each] = risk_of(trials, each, negligible, float(self.span[each]))
                jumps, tails = self._risks[excursion, each]
                parts[excursion.stretch] = max(parts[excursion.stretch], jumps + with_tails * tails)
        return float(sum(parts.values()))

    @cached_property
    def _trials(self) -> list[Trials]:
        return [
            Trials(excursion, self.noise, self._pay_for_trial) for excursion in self._screening.excursions
        ]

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

    def cell_work(self, size: int) -> float:
        return self.tuning.cell_work + (400 + self.problem.entries) * size**2 + 3 * size**3

    def _mesh_matters(self) -> bool:
        """Not where the expansion has plainly failed, with a shift beyond all that g does."""
        coarse, fine = self._noises[-2:]
        return bool((self._matters(self.mesh_error) & (np.minimum(coarse.size, fine.size) < self.span)).any())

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
        for g in self.problem.observables:
            g(trajectory.outputs, self.problem.times)  # which raises unless it is a number
        return trajectory

    def _check_clock(self, trajectory: Trajectory) -> None:
        needed = clock_steps(self.problem.dynamics, trajectory.states, self.problem.t_end)
        missed = needed.steps_within(trajectory.times)
        if missed.max() > self.tuning.unseen_sweep:
            time = trajectory.times[missed.argmax()]
            raise ModelError(
                f"A rate rises and falls near time {time:.3g} too briefly for the equations' solver."
            )

    @cached_property
    def _resets(self) -> list[Reset]:
        self._check_events()
        return resets_along(self.channels, self.trajectory)

    def _check_events(self) -> None:
        dynamics, breaks = self.problem.dynamics, self.trajectory.breaks[1:]
        influence, noisy = influence_on(self.problem.joint), set(self.channels.variables)
        before = self.trajectory.before(breaks)
        triggers = CompiledForEquations.of(self.problem.network).triggers
        for event, trigger, memory in zip(dynamics.events, triggers, dynamics.trigger_memories, strict=True):
            if names(event.trigger) & noisy and event.assignments.keys() & influence.variables:
                holds, held = dynamics.at([trigger, symbol(memory)], before, breaks).T
                if ((holds != 0) & (held == 0)).any():
                    raise ModelError(f"The moment of event {excerpt(event.name)} depends on the path.")
