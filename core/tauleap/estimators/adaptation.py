"""`adapt`: a mesh that spends its steps where the error is made."""

from __future__ import annotations

import math
import warnings
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from tauleap.error import (
    LIMIT,
    SAFE,
    DualAudit,
    ErrorDensity,
    LeapSampler,
    MeanFieldSolution,
    Quantity,
    Sample,
    StepDensity,
    StepProbes,
    Stiffness,
    clock_steps,
    equidistributed,
    extend,
    solve_mean_field,
)
from tauleap.exceptions import BudgetExceeded, ModelError, ModelWarning
from tauleap.execution import Progress, Resources, Stream, stream_key
from tauleap.kernels import LANES, Floats
from tauleap.model import Network, check_network, check_positive, check_whole, seed_of
from tauleap.results import Interval
from tauleap.simulation import MOST_CELLS, Leap

_ROUNDS = 3
_MOST_CHECKS = 8
_OPENING_CELLS = 32
_FINEST_SURVEY = 2048  # cells; the density does not depend on the mesh that measures it
_ROUND_WORK = 4e7
_FIRST_CELL = 0.02  # step × spectral radius at time 0, where transients are
_BOLDEST = 0.95 * LIMIT
_AIM = 0.75  # of a bias tolerance


@dataclass(frozen=True)
class AdaptationRound:
    """A mesh, and what paths on it found. The last round of a request for steps is not run."""

    mesh: Floats
    bias: Interval | None


@dataclass(frozen=True)
class PilotRun:
    """A few paths on one mesh."""

    scheme: Leap
    sample: Sample
    probes: StepProbes
    density: ErrorDensity | None


class MeshAdapter:
    def __init__(
        self, quantity: Quantity, seed: int, resources: Resources, mean_field: MeanFieldSolution | None = None
    ) -> None:
        self.quantity, self._seed, self.resources = quantity, seed, resources
        self.mean_field = mean_field or solve_mean_field(
            quantity.network, quantity.t_end, lambda: resources.report(0, 1)
        )
        self._clock = clock_steps(quantity.dynamics, self.mean_field.states, quantity.t_end)
        self._stiffness: list[Stiffness] = [self.mean_field.stiffness]
        self._surveys = 0

    def stable(self, product: float = SAFE) -> StepDensity:
        """By the rate equations and by the latest paths, whichever is stiffer."""
        ends = np.array([0, self.quantity.t_end])
        return StepDensity.stable(self._stiffness[0], ends, product).at_least(
            StepDensity.stable(self._stiffness[-1], ends, product)
        )

    @property
    def opening_steps(self) -> StepDensity:
        """Stable, and graded toward the start."""
        t_end = self.quantity.t_end
        first = min(_FIRST_CELL / max(self.mean_field.stiffness.radii[0], 1e-300), t_end / _OPENING_CELLS)
        points = np.append(0, np.geomspace(first, t_end, 64))
        points[-1] = t_end
        grading = StepDensity(points, np.maximum(1 / (first + 0.2 * points[:-1]), _OPENING_CELLS / t_end))
        return grading.at_least(self.stable(SAFE / 2)).at_least(self._clock)

    def survey(self, mesh: Floats, quiet: bool = False) -> PilotRun:
        """Two packs, and more within a fixed amount of work if the density is still noisy."""
        dual = not self.quantity.why_no_dual
        scheme = Leap.of(self.quantity.network, mesh, purpose="dual" if dual else "leap")
        self._surveys += 1
        key = stream_key(self._seed, Stream.SURVEY, self._surveys)
        job = LeapSampler(
            scheme, self.quantity, key, dual=dual, control=True, drift_only=quiet, density=dual, probed=True
        )
        sample = extend(None, job, 2 * LANES, self.resources, scheme.path_work * LANES)
        assert sample.probes
        moments = sample.moments
        if not dual or moments.variance("dual") > (0.25 * moments.mean("dual")) ** 2:
            packs = min(int(2 * _ROUND_WORK / sample.work), 64)
            if packs:
                extend(sample, job, packs * LANES, self.resources)
        self._stiffness.append(sample.probes.stiffness)
        density = ErrorDensity.of(mesh, sample.cells["dual"], sample.moments.count) if dual else None
        return PilotRun(scheme, sample, sample.probes, density)

    def mesh_for(self, density: ErrorDensity, steps: int) -> Floats:
        """Exactly that many steps: in proportion to 1/√ρ, but none past the stability limit."""
        needed = self.stable(1.0).graded().steps
        if needed / _BOLDEST > steps:
            raise ModelError(
                f"{steps:,} steps cannot be stable on this network: it needs at least "
                f"{math.ceil(1.05 * needed / _BOLDEST):,}. Ask for more steps, or give atol."
            )
        floor = self.stable(min(max(SAFE, 1.25 * needed / steps), _BOLDEST))
        if self._clock.steps < steps / 4:
            floor = floor.at_least(self._clock)
        shape = equidistributed(density, steps).at_least(StepDensity(floor.points, 0 * floor.rates))
        least = floor.on(shape.points)
        low, high = 0.0, 1.0
        for _ in range(12):
            middle = (low + high) / 2
            fits = StepDensity(shape.points, np.maximum(middle * shape.rates, least)).graded().steps <= steps
            low, high = (middle, high) if fits else (low, middle)
        return StepDensity(shape.points, np.maximum(low * shape.rates, least)).graded().mesh(steps)

    @property
    def fewest_steps(self) -> int:
        """That leave room to adapt, beside what stability and the clock ask for."""
        return max(math.ceil(1.5 * self.stable().graded().steps + 5 * self._clock.steps), 1)

    def opening_mesh(self) -> Floats:
        pace = self.opening_steps
        return pace.mesh(_affordable(pace.steps))

    def rounds_for_steps(self, steps: int) -> Iterator[AdaptationRound]:
        mesh = self.opening_mesh()
        for left in reversed(range(_ROUNDS)):
            survey = self.survey(mesh)
            assert survey.density
            yield AdaptationRound(mesh, survey.sample.moments.estimate("dual"))
            trial_steps = max(min(steps, _FINEST_SURVEY), self.fewest_steps, _OPENING_CELLS)
            mesh = self.mesh_for(survey.density, trial_steps if left else steps)
        yield AdaptationRound(mesh, None)

    def rounds_for_bias(self, atol: float) -> Iterator[AdaptationRound]:
        """Each mesh is audited, and the first whose bias is surely within the tolerance is the last."""
        mesh = self.opening_mesh()
        steps = 0
        for done in range(_ROUNDS + _MOST_CHECKS):
            survey = self.survey(mesh)
            density, moments = survey.density, survey.sample.moments
            assert density
            bias = moments.estimate("dual")
            if done >= _ROUNDS - 1 and survey.scheme.cells >= steps:
                audit = DualAudit(
                    survey.scheme, self.quantity, survey.probes, self._seed + done, moments.mean("steps")
                )
                miss = audit.settled_miss(density.level, self.resources)
                bias = Interval(
                    bias.mean + miss.mean, bias.half_width + min(miss.half_width, abs(bias.mean) / 2)
                )
                if abs(bias.mean) + bias.half_width <= atol:
                    yield AdaptationRound(mesh, bias)
                    return
            yield AdaptationRound(mesh, bias)
            # Errors of both signs may cancel, but not reliably: some of the level η always counts.
            size = max(abs(bias.mean) + bias.half_width, density.level / 16)
            gain = min(density.optimal_steps / survey.scheme.cells, 1.0) if done == 0 else 1.0
            wanted = survey.scheme.cells * gain * size / (_AIM * atol)
            steps = max(_affordable(wanted), self.fewest_steps, 4)
            early = done < _ROUNDS - 2
            mesh = self.mesh_for(
                density, max(min(steps, _FINEST_SURVEY), self.fewest_steps, 16) if early else steps
            )
        warnings.warn(
            f"The bias could not be shown to be under {atol:g}: it is {bias}.", ModelWarning, stacklevel=2
        )


def _affordable(steps: float) -> int:
    if not steps <= MOST_CELLS:
        raise BudgetExceeded(
            f"This takes a mesh of about {steps:.2g} steps, and the limit is {MOST_CELLS:,}. "
            "Loosen the tolerance or shorten the run; estimate corrects the bias, and needs far fewer."
        )
    return math.ceil(steps)


def adapt_rounds(
    network: Network, observable: str, t_end: float, steps: Any, atol: Any, seed: Any, **running: Any
) -> Iterator[AdaptationRound]:
    """`adapt`, round by round."""
    quantity = Quantity(check_network(network), observable, check_positive("t_end", t_end))
    if (steps is None) == (atol is None):
        raise ModelError("Give steps (how many to spend) or atol (the bias to stay under), and not both.")
    goal = check_positive("atol", atol) if steps is None else _affordable(check_whole("steps", steps))
    if quantity.why_no_dual:
        raise ModelError(
            f"{quantity.why_no_dual} A mesh cannot be adapted without it. Use estimate, which needs none."
        )
    resources = Resources.of(**running)
    total = _ROUNDS + 1
    adapter = MeshAdapter(quantity, seed_of(seed), resources.held_at(0, total))
    rounds = adapter.rounds_for_bias(goal) if steps is None else adapter.rounds_for_steps(int(goal))
    for done, found in enumerate(rounds, 1):
        adapter.resources = resources.held_at(min(done, _ROUNDS), total)
        yield found
    resources.finish(total)


def adapt(
    network: Network,
    observable: str,
    t_end: float,
    *,
    steps: int | None = None,
    atol: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: Progress | bool | None = None,
    max_seconds: float | None = None,
) -> Floats:
    """Times from 0 to `t_end`: the best mesh of `steps` cells, or one that keeps the leap's bias under `atol`."""
    running = {"workers": workers, "executor": executor, "progress": progress, "max_seconds": max_seconds}
    rounds = adapt_rounds(network, observable, t_end, steps, atol, seed, **running)
    return deque(rounds, maxlen=1)[0].mesh
