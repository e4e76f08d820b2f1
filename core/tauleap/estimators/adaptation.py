"""`adapt`: a mesh that spends its steps where the error is made."""

from __future__ import annotations

import math
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from tauleap.error import (
    SAFE_STEP,
    STABILITY_LIMIT,
    CourseReader,
    Dual,
    DualAudit,
    ErrorDensity,
    Hearing,
    LeapSampler,
    MeanFieldSolution,
    Sample,
    StepDensity,
    StepProbes,
    Stiffness,
    clock_steps,
    equidistributed,
    extend,
    leaps_exactly,
    solve_mean_field,
)
from tauleap.estimators.tuning import Tuning
from tauleap.exceptions import BudgetExceeded, ModelError, ModelWarning, Remedy
from tauleap.execution import MAX_STEPS, Executor, Progress, RunOptions, Stream, stream_key
from tauleap.kernels import LANES, Floats
from tauleap.model import Network, Problem, check_positive, check_whole
from tauleap.results import AdaptedMesh, Interval
from tauleap.simulation import MOST_CELLS, BridgeLeap, Leap, Stepping, select_leap


@dataclass(frozen=True)
class AdaptationTuning(Tuning):
    rounds: int = 3  # of survey and new mesh; the density hardly changes after that
    most_checks: int = 8  # further rounds in which a bias tolerance may be met
    opening_cells: int = 32  # the fewest that show the shape of the density
    first_cell: float = 0.02  # step × spectral radius at time 0, where transients are
    opening_growth: float = 0.2  # of the time so far, which the opening step may add...
    opening_points: int = 64  # ...judged at so many times
    finest_survey: int = 2048  # cells; the density does not depend on the mesh that measures it
    coarsest_survey: int = 16  # cells, on the way to a bias tolerance
    noisy_dual: float = 0.25  # one path's deviation over the mean, above which a survey takes more paths...
    survey_work: float = 8e7  # ...in packs, as many as its first paths' work goes into this...
    most_packs: int = 64  # ...and no more than these
    boldest: float = 0.95 * STABILITY_LIMIT  # step × spectral radius, where steps are scarce
    stable_margin: float = 1.25  # keeps a fifth of scarce steps free for the density to place
    advised_margin: float = 1.05  # on the fewest steps named in a refusal, since the next survey may differ
    clock_share: float = 0.25  # of the steps: the most that rates which follow the clock may claim
    bisections: int = 12  # for the share of the steps that the density gets
    room_for_stability: float = 1.5  # times the steps that stability asks for, to leave room to adapt...
    room_for_clock: float = 5  # ...and times those that the clock asks for
    fewest_steps: int = 4  # for a bias tolerance, however loose
    aim: float = 0.75  # of a bias tolerance, so that the audit is likely to pass
    witness_paths: int = 1000  # that look for an error past a kink, as many as a usual run has
    blind_growth: float = 4  # of the steps, where the leap stops short of a kink that exact paths pass
    least_level: float = 1 / 16  # of η always counts: errors of both signs may cancel, but not reliably


@dataclass(frozen=True)
class AdaptationRound:
    """A mesh, and what paths on it found. The last round of a request for steps is not run."""

    mesh: Floats
    bias: Interval | None


@dataclass(frozen=True)
class PilotRun:
    """A few paths on one mesh."""

    stepper: Leap
    sample: Sample
    probes: StepProbes
    density: ErrorDensity | None


class MeshAdapter:
    tuning = AdaptationTuning()
    smooths = False  # the density of each survey

    def __init__(
        self,
        problem: Problem,
        options: RunOptions,
        mean_field: MeanFieldSolution,
        leap: type[Leap] = BridgeLeap,
    ) -> None:
        self._leap = leap
        self.problem, self.options, self.mean_field = problem, options, mean_field
        self._clock = clock_steps(problem.dynamics, mean_field.states, problem.t_end)
        self._stiffness: list[Stiffness] = [mean_field.stiffness if leap.is_explicit else mean_field.ringing]
        self._surveys = 0
        self.most_steps: Callable[[Leap], int] = lambda _: MAX_STEPS  # of a survey's path

    def stable(self, product: float = SAFE_STEP) -> StepDensity:
        """By the rate equations and by the latest paths, whichever is stiffer."""
        ends = np.array([0, self.problem.t_end])
        return StepDensity.stable(self._stiffness[0], ends, product).at_least(
            StepDensity.stable(self._stiffness[-1], ends, product)
        )

    @property
    def opening_steps(self) -> StepDensity:
        """Stable, and graded toward the start."""
        t_end, tuning = self.problem.t_end, self.tuning
        first = min(
            tuning.first_cell / max(self.mean_field.stiffness.radii[0], 1e-300), t_end / tuning.opening_cells
        )
        points = np.append(0, np.geomspace(first, t_end, tuning.opening_points))
        points[-1] = t_end
        grading = StepDensity(
            points,
            np.maximum(1 / (first + tuning.opening_growth * points[:-1]), tuning.opening_cells / t_end),
        )
        return grading.at_least(self.stable(SAFE_STEP / 2)).at_least(self._clock.graded())

    def survey(self, mesh: Floats, quiet: bool = False) -> PilotRun:
        """Two packs, and more within a fixed amount of work if the density is still noisy.

        A time course has no one density. Its times are added to the mesh.
        """
        problem, tuning = self.problem, self.tuning
        stepper = self._leap.of(problem, Stepping(mesh=np.union1d(mesh, problem.times)), dual=True)
        course = [CourseReader(stepper.gives_dual)] if problem.entries > 1 else []
        dual = (
            [Dual(control=True, drift_only=quiet, density=True)] if stepper.gives_dual and not course else []
        )
        self._surveys += 1
        job = LeapSampler(
            replace(stepper, max_steps=self.most_steps(stepper)),
            stream_key(self.options.seed, Stream.SURVEY, self._surveys),
            [StepProbes(), *course, *dual],
        )
        sample = extend(None, job, 2 * LANES, self.options, stepper.path_work * LANES)
        assert sample.probes
        moments = sample.moments
        noisy = not dual or math.sqrt(moments.variance("dual")) > tuning.noisy_dual * abs(
            moments.mean("dual")
        )
        if noisy and (packs := min(int(tuning.survey_work / sample.work), tuning.most_packs)):
            extend(sample, job, packs * LANES, self.options)
        self._stiffness.append(sample.probes.stiffness)
        density = ErrorDensity.of(mesh, sample.cells["dual"], sample.moments.count) if dual else None
        if density and self.smooths:
            density = density.smoothed(sample.density_halves("dual", mesh))
        return PilotRun(stepper, sample, sample.probes, density)

    def mesh_for(self, density: ErrorDensity, steps: int) -> Floats:
        """Exactly that many steps: in proportion to 1/√ρ, but none past the stability limit."""
        needed, tuning = self.stable(1.0).graded().steps, self.tuning
        if needed / tuning.boldest > steps:
            goal = "be stable on" if self._leap.is_explicit else "follow the oscillations of"
            raise ModelError(
                f"{steps:,} steps cannot {goal} this network: it needs at least "
                f"{math.ceil(tuning.advised_margin * needed / tuning.boldest):,}.",
                "Ask for more steps.",
                Remedy("Or give {} in their place, and they are chosen for you.", "atol"),
            )
        floor = self.stable(min(max(SAFE_STEP, tuning.stable_margin * needed / steps), tuning.boldest))
        if self._clock.steps < tuning.clock_share * steps:
            floor = floor.at_least(self._clock)
        shape = equidistributed(density, steps).at_least(StepDensity(floor.points, 0 * floor.rates))
        least = floor.on(shape.points)
        low, high = 0.0, 1.0
        for _ in range(tuning.bisections):
            middle = (low + high) / 2
            fits = StepDensity(shape.points, np.maximum(middle * shape.rates, least)).graded().steps <= steps
            low, high = (middle, high) if fits else (low, middle)
        return StepDensity(shape.points, np.maximum(low * shape.rates, least)).graded().mesh(steps)

    @property
    def fewest_steps(self) -> int:
        """That leave room to adapt, beside what stability and the clock ask for."""
        stable = self.tuning.room_for_stability * self.stable().graded().steps
        return max(math.ceil(stable + self.tuning.room_for_clock * self._clock.steps), 1)

    def opening_mesh(self) -> Floats:
        wanted = self.opening_steps
        return wanted.mesh(_affordable(wanted.steps, "To be stable on this network", "Shorten the run."))

    def rounds_for_steps(self, steps: int) -> Iterator[AdaptationRound]:
        mesh, tuning = self.opening_mesh(), self.tuning
        for left in reversed(range(tuning.rounds)):
            survey = self.survey(mesh)
            assert survey.density
            yield AdaptationRound(mesh, survey.sample.moments.estimate("dual"))
            trial_steps = max(min(steps, tuning.finest_survey), self.fewest_steps, tuning.opening_cells)
            mesh = self.mesh_for(survey.density, trial_steps if left else steps)
        self._warn_of_unseen_error(survey)
        self._warn_of_damping(mesh)
        yield AdaptationRound(mesh, None)

    def rounds_for_bias(self, atol: float) -> Iterator[AdaptationRound]:
        """Each mesh is audited, and the first whose bias is surely within the tolerance is the last."""
        mesh, steps, tuning = self.opening_mesh(), 0, self.tuning
        for done in range(tuning.rounds + tuning.most_checks):
            survey = self.survey(mesh)
            density, moments = survey.density, survey.sample.moments
            assert density
            bias = moments.estimate("dual")
            if done >= tuning.rounds - 1 and survey.stepper.cells >= steps:
                audit = DualAudit(survey.stepper, survey.probes, moments.mean("steps"))
                options = replace(self.options, seed=self.options.seed + done)
                miss = audit.settled_miss(density.level, options)
                bias = Interval(
                    bias.mean + miss.mean, bias.half_width + min(miss.half_width, abs(bias.mean) / 2)
                )
                if abs(bias.mean) + bias.half_width <= atol:
                    bias = self._witnessed(survey, bias, atol, options)
                if abs(bias.mean) + bias.half_width <= atol:
                    if audit.sample is None:
                        warnings.warn(
                            f"The dual puts the bias at {bias}, but the mesh is too large to audit that.",
                            ModelWarning,
                            stacklevel=2,
                        )
                    self._warn_of_damping(mesh, (1 - tuning.aim) * atol)
                    yield AdaptationRound(mesh, bias)
                    return
            yield AdaptationRound(mesh, bias)
            size = max(abs(bias.mean) + bias.half_width, tuning.least_level * density.level)
            gain = min(density.optimal_steps / survey.stepper.cells, 1.0) if done == 0 else 1.0
            wanted = survey.stepper.cells * gain * size / (tuning.aim * atol)
            steps = max(
                _affordable(wanted, "To reach this tolerance", *_FOR_FEWER_STEPS),
                self.fewest_steps,
                tuning.fewest_steps,
            )
            rough = max(min(steps, tuning.finest_survey), self.fewest_steps, tuning.coarsest_survey)
            mesh = self.mesh_for(density, rough if done < tuning.rounds - 2 else steps)
        self._warn_of_damping(mesh, (1 - tuning.aim) * atol)
        warnings.warn(
            f"The bias could not be shown to be under {atol:g}: it is {bias}.", ModelWarning, stacklevel=2
        )

    def _witnessed(self, survey: PilotRun, bias: Interval, atol: float, options: RunOptions) -> Interval:
        """The dual and its audit are both blind past a kink that neither reaches."""
        g, run = self.problem.g, survey.sample
        if not bias.mean and leaps_exactly(g):
            return bias
        hearing = Hearing(survey.stepper, run, g.grain(survey.probes.finals))
        evidence = hearing.hear(run, {"dual": bias}, True, options, search=self.tuning.witness_paths)
        if evidence.source and evidence.error.half_width < math.inf:
            return evidence.error
        if evidence.source or evidence.is_blind:  # so the next mesh is much finer
            return Interval(bias.mean, self.tuning.blind_growth * atol)
        return bias

    def _warn_of_unseen_error(self, survey: PilotRun) -> None:
        assert survey.density
        if (
            not survey.density.level
            and not survey.sample.moments.variance("value")
            and not leaps_exactly(self.problem.g)
        ):
            warnings.warn(
                "All the trial paths gave the same value, so they show no error for the mesh to follow.",
                ModelWarning,
                stacklevel=2,
            )

    def _warn_of_damping(self, mesh: Floats, matters: float = math.inf) -> None:
        if self._leap.is_explicit:
            return
        stepper, g = self._leap.of(self.problem, Stepping(mesh=mesh)), self.problem.g
        damping = stepper.damping(self.options.seed, self.options.report)
        for doubt in damping.on_mean(g.formula, g.text, matters) if damping else []:
            warnings.warn(doubt, ModelWarning, stacklevel=2)


_FOR_FEWER_STEPS = (
    "Loosen the tolerance, or shorten the run.",
    Remedy("{} corrects the bias, and needs far fewer steps.", "tauleap.estimate"),
)


def _affordable(steps: float, purpose: str, *remedies: str | Remedy) -> int:
    if not steps <= MOST_CELLS:
        raise BudgetExceeded(
            f"{purpose}, the mesh needs about {steps:.2g} steps, and the limit is {MOST_CELLS:,}.", *remedies
        )
    return math.ceil(steps)


class SmoothMeshAdapter(MeshAdapter):
    """For a mesh that is handed to the user."""

    smooths = True


def adapt_rounds(
    problem: Problem,
    options: RunOptions,
    steps: int | None = None,
    atol: float | None = None,
    method: str = "leap",
) -> Iterator[AdaptationRound]:
    """`adapt`, round by round."""
    leap = select_leap(method)
    if (steps is None) == (atol is None):
        raise ModelError(
            "A mesh needs one goal: a number of steps or a tolerance, not both.",
            Remedy("Give {} for the number of steps to spend.", "steps"),
            Remedy("Or give {} for the bias to stay under.", "atol"),
        )
    goal = check_positive("atol", atol) if steps is None else check_whole("steps", steps)
    if steps is not None and goal > MOST_CELLS:
        raise BudgetExceeded(f"{goal:,} steps are over the limit of {MOST_CELLS:,}.", "Ask for fewer.")
    if reason := problem.g.why_no_dual:
        raise ModelError(
            f"{reason} A mesh cannot be adapted without it.",
            Remedy("Use {}, which needs none.", "tauleap.estimate"),
        )
    total = MeshAdapter.tuning.rounds + 1
    held = options.held_at(0, total)
    adapter = SmoothMeshAdapter(
        problem, held, solve_mean_field(problem.network, problem.t_end, held.report), leap
    )
    rounds = adapter.rounds_for_bias(goal) if steps is None else adapter.rounds_for_steps(int(goal))
    for done, found in enumerate(rounds, 1):
        adapter.options = options.held_at(min(done, total - 1), total)
        yield found
    options.finish(total)


def adapt(
    network: Network,
    observable: str,
    t_end: float,
    *,
    method: str = "leap",
    steps: int | None = None,
    atol: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | bool | None = None,
    max_seconds: float | None = None,
) -> AdaptedMesh:
    """Find a mesh whose steps are short where the leap's error is made, and long elsewhere.

    Use it to get more accuracy from the same number of steps, by passing the result as `mesh`.
    If you want only a mean, `estimate` does all of this for you.

    Parameters
    ----------
    network : Network
        From `load` or `parse`.
    observable : str
        A formula g of the species, such as "X1 + X2" or "X^2". It must be smooth, so no threshold.
    t_end : float
        The final time T, at which g is read.
    method : str
        The leap that will use the mesh: "leap", or "implicit" for a stiff network. A `ModelWarning` says
        where the implicit leap's damping adds a bias that the mesh does not control.
    steps : int, optional
        The number of steps to spend.
    atol : float, optional
        In place of `steps`, the bias to stay under. A `ModelWarning` says if that could not be shown.
    seed : int, optional
        Makes the result repeatable. Without it a fresh one is drawn, and reported with the result.
    workers : int, optional
        The number of threads; by default all cores. The result does not depend on it.
    executor : Executor, optional
        A Dask client or a `concurrent.futures` executor, to run the paths on.
    progress : bool or callable, optional
        True shows a bar. A function is called often with (done, total); if it raises, the run stops.
    max_seconds : float, optional
        The longest that the run may take. Compiling does not count.

    Returns
    -------
    AdaptedMesh
        A NumPy array of times from 0 to T, with the seed as its attribute `seed`.

    Raises
    ------
    ModelError
        If an argument is bad, if the observable has no dual, or if so few steps cannot be stable.
    BudgetExceeded
        If the mesh would be too large, or the time runs out.

    Examples
    --------
    >>> import tauleap
    >>> dimer = tauleap.load("dimer")
    >>> mesh = tauleap.adapt(dimer, "X1+X2+X3", 10, steps=400, seed=1)
    >>> len(mesh), mesh.seed
    (401, 1)
    >>> bool(mesh[1] - mesh[0] < (mesh[-1] - mesh[-2]) / 100)  # this network starts with a fast transient
    True
    """
    problem = Problem.of(network, observable, t_end)
    options = RunOptions.of(seed, workers, executor, progress, max_seconds)
    return AdaptedMesh(
        deque(adapt_rounds(problem, options, steps, atol, method), maxlen=1)[0].mesh, options.seed
    )
