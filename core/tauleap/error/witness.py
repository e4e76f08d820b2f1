"""Witnesses: paths that come far nearer to the exact process than a leap does, and so show its error directly.

Every measure looks only where the leap itself goes, or the leap at half the step. A witness goes further.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from tauleap.error.approach import ClosestApproach, switches_of
from tauleap.error.density import StepDensity
from tauleap.error.moments import GUARD_PATHS, Moments
from tauleap.error.partners import READING_WORK, HalfStepPartner
from tauleap.error.probes import StepProbes
from tauleap.error.sampling import Columns, LeapSampler, Sample, extend
from tauleap.execution import BlockJob, Pulse, RunOptions, Stream, stream_key
from tauleap.formulas import names, polynomial_degree
from tauleap.kernels import LANES, Floats, by_path
from tauleap.model import Observable
from tauleap.results import Interval
from tauleap.simulation import Leap, Stepper, select_stepper

_FINE_STEPS = 512  # at the least, so that a finer path reaches every species and resolves every peak
_USUAL_FINENESS, _LEAST_FINENESS = 8, 4  # fine steps to each of the leap's; the second where work is short
_DEAR_PACK = 1e8  # work
_MOST_PER_CLOCK_STEP = 128  # fine steps, in each of which a rate then changes by 0.2% of its largest value
_MOST_DOUBLINGS = 40
_SPARE_STEPS = 16  # times the steps or events that are expected; a path that needs more has run away...
_RUNAWAY_PACK = 3e8  # ...unless its pack has taken less work than this
_LEFT_OVER = 0.5  # of the finer paths' own error: what extrapolation may leave of it
_FURTHER = 1.25  # times the shift that extrapolation predicts, to see how much hangs on its size
_AS_FAR_AS = 1.5  # times that shift, within which a switch counts as reached by exact paths


class ErrorWitness(ABC):
    name: ClassVar[str]
    sample: Sample | None = None
    pack_work: float  # as predicted

    @abstractmethod
    def _job(self, seed: int) -> BlockJob[Sample]: ...

    @abstractmethod
    def error(self, value: Interval, surprise: float) -> Interval:
        """Exact minus the leap, whose mean is `value`. It covers the witness's own bias."""

    @property
    def paths(self) -> int:
        return self.sample.moments.count if self.sample else 0

    @property
    def own_bias(self) -> float:
        """The part of its half-width that no more paths remove."""
        return 0.0

    @property
    def stops_short(self) -> bool:
        """Whether exact paths would pass a switch that these do not."""
        return False

    def extend_until(self, is_enough: Callable[[], bool], work: float, options: RunOptions) -> None:
        """One pack at the least."""
        job = self._job(options.seed)
        self.sample = self.sample or extend(None, job, LANES, options, self.pack_work)
        while not is_enough() and (room := work / self.sample.work - 1) * self.paths >= LANES:
            extend(self.sample, job, LANES * int(self.paths * min(3.0, room) / LANES), options)

    def _mean(self, name: str, surprise: float) -> Interval:
        assert self.sample
        moments = self.sample.moments
        return Interval(
            moments.mean(name), 2 * math.sqrt(moments.guarded_variance(name, surprise) / self.paths)
        )


class FinerSteps(ErrorWitness):
    """Coupled leaps at a small share of the step, extrapolated to a step of 0."""

    name = "finer steps"

    def __init__(self, stepper: Leap, probes: StepProbes, steps: float, sharpening: int = 1) -> None:
        self._coarse = stepper = replace(
            stepper, compiled=stepper.compiler.of(stepper.problem.network, stepper.compiled.rule)
        )
        fine_step_work = LANES * READING_WORK * stepper.step_work
        # The noise of a threshold wants many paths more than it wants fine ones.
        usual = _LEAST_FINENESS if stepper.problem.g.why_no_dual else _USUAL_FINENESS
        wanted = max(usual, math.ceil(_FINE_STEPS / steps))
        self._fineness = sharpening * max(
            min(wanted, int(_DEAR_PACK / (steps * fine_step_work))), _LEAST_FINENESS
        )
        mesh = _finer_mesh(stepper, probes, self._fineness, self._fineness * steps)
        self._is_even = len(mesh) == self._fineness * (stepper.cells + len(np.unique(probes.stops))) + 1
        fine_steps = max(self._fineness * steps, len(mesh))
        self._fine = replace(
            stepper,
            mesh=mesh,
            rule_share=stepper.rule_share / self._fineness,
            max_steps=int(max(_SPARE_STEPS * fine_steps, _RUNAWAY_PACK / fine_step_work)),
        )
        self.pack_work = fine_steps * fine_step_work

    def _job(self, seed: int) -> LeapSampler:
        watch = [ClosestApproach(switches_of)] if switches_of(self._coarse.problem.dynamics) else []
        partner = _FinePartner(watch, self._fine, self._fineness, self._is_even)
        key = stream_key(seed, Stream.ERROR_WITNESS, self._fineness)
        return LeapSampler(self._coarse, key, [*watch, partner], partner.derive)

    def error(self, value: Interval, surprise: float) -> Interval:
        assert self.sample
        found = self._mean("error", surprise if self.sample.moments.seldom_differs else 0.0)
        return Interval(found.mean, found.half_width + self.own_bias)

    @property
    def own_bias(self) -> float:
        assert self.sample
        moments, share = self.sample.moments, _LEFT_OVER if self._is_even else 1.0
        return share * abs(moments.mean("move")) / (self._fineness - 1) + abs(moments.mean("slack"))

    @property
    def stops_short(self) -> bool:
        assert self.sample
        moments = self.sample.moments
        return any(
            moments.mean(name) > max(moments.mean(name.replace("short of", "past")), GUARD_PATHS / self.paths)
            for name in moments.names
            if name.startswith("short of")
        )


def _finer_mesh(stepper: Leap, probes: StepProbes, fineness: int, steps: float) -> Floats:
    """Each step is split evenly, even one that a switch cuts short. Long ones, and pulses, are split further."""
    coarse = np.union1d(stepper.mesh, probes.stops)
    places = np.arange(fineness * (len(coarse) - 1) + 1) / fineness
    mesh = np.unique(np.interp(places, places[::fineness], coarse))
    fewest = int(min(steps, _FINE_STEPS) / 2)
    if np.diff(mesh).max() * fewest > mesh[-1]:
        mesh = np.union1d(mesh, np.linspace(0, mesh[-1], fewest + 1))
    if stepper.compiled.dynamics.timed:
        clock = StepDensity(
            probes.clock_steps.points, min(fineness, _MOST_PER_CLOCK_STEP) * probes.clock_steps.rates
        )
        if clock.steps_within(mesh).max() > 1:
            mesh = np.union1d(mesh, _gradual(clock.mesh()))
    return mesh


def _gradual(mesh: Floats) -> Floats:
    """With no step over twice the one before. A long one would hold the tail of a pulse for all its length."""
    steps = np.diff(mesh)
    sudden = np.flatnonzero(steps[1:] > 2 * steps[:-1])
    points = mesh[sudden + 1, None] + steps[sudden, None] * 2.0 ** np.arange(_MOST_DOUBLINGS)
    return np.union1d(mesh, points[points < mesh[sudden + 2, None]])


def may_turn_sharply(g: Observable) -> bool:
    """Anything but a polynomial may be flat where the leap goes and steep beside it, as a Hill law is."""
    return polynomial_degree(g.formula, g.dynamics.variables) == math.inf


@dataclass
class _FinePartner(HalfStepPartner):
    """The finer paths still err, by 1/(fineness − 1) of how far they lie from the leap.

    A threshold in g may hide that, so there the counts are extrapolated and g is read afterwards.
    """

    fine: Leap | None = None
    fineness: int = 2
    is_even: bool = True  # if some steps are split further than others, that share is only a bound

    def _finer(self, stepper: Leap) -> Leap:
        assert self.fine
        return self.fine

    def _compared(self, coarse: Floats, fine: Floats) -> Columns:
        g, before, after = self._stepper.problem.g, by_path(coarse), by_path(fine)
        value, species = g(after), len(g.network.initial)
        shift = (after - before).mean(axis=0) / (self.fineness - 1)
        shift[species + len(g.dynamics.flows) :] = 0

        def shifted(times: float) -> Floats:
            moved = after + times * shift
            moved[:, :species] = moved[:, :species].round().clip(0)
            values = g.dynamics.at([g.formula], moved, g.time)[:, 0]
            return np.where(np.isfinite(values), values, value)

        if not self.is_even:
            ends = (
                [abs(shifted(times) - value) for times in (-1.0, 1.0)] if may_turn_sharply(g) else [0 * value]
            )
            return {"limit": value, "slack": np.max(ends, axis=0)}
        read = [g.dynamics.index[name] for name in names(g.formula)]
        if may_turn_sharply(g) and any(abs(shift[i]) > (0.5 if i < species else 0) for i in read):
            return {"limit": shifted(1.0), "slack": shifted(_FURTHER) - shifted(1.0)}
        return {"limit": value + (value - g(before)) / (self.fineness - 1), "slack": 0 * value}

    def derive(self, columns: Columns) -> Columns:
        move = columns["fine value"] - columns["value"]
        kept = {"move": move, "differ": 1.0 * (move != 0), "slack": columns["fine slack"]}
        kept["error"] = columns["fine limit"] - columns["value"]
        for name in [name for name in columns if name.startswith("margin") and name.endswith("extreme")]:
            fine = columns[f"fine {name}"]
            shift = _AS_FAR_AS * (fine - columns[name]).mean() / (self.fineness - 1)
            kept |= {
                f"past {name}": 1.0 * (fine >= 0),
                f"short of {name}": 1.0 * (fine < 0) * (fine + shift > 0),
            }
        return kept


class ExactPaths(ErrorWitness):
    """Independent of the leap, and so noisier. They see what happens between any two steps, as an event may."""

    name = "exact paths"

    def __init__(self, stepper: Leap, events: float) -> None:
        problem = stepper.problem
        self._kind, self._problem = select_stepper("ssa", problem.network), problem
        self._most_events = int(_SPARE_STEPS * (events + _FINE_STEPS))
        self.pack_work = LANES * (events + 1) * self._kind.predicted_work(problem.network, LANES)

    def _job(self, seed: int) -> _ExactFinals:
        return _ExactFinals(self._kind.of(self._problem, max_steps=self._most_events), seed)

    def error(self, value: Interval, surprise: float) -> Interval:
        assert self.sample
        exact = self._mean("value", surprise if self.sample.moments.rests_on_few("value") else 0.0)
        return Interval(exact.mean - value.mean, math.hypot(exact.half_width, value.half_width))


@dataclass(frozen=True)
class _ExactFinals:
    stepper: Stepper
    seed: int

    @property
    def most_paths(self) -> int:
        return self.stepper.most_paths

    def __call__(self, first_path: int, paths: int, pulse: Pulse) -> Sample:
        block = self.stepper.sample(self.seed, Stream.ERROR_WITNESS, first_path, paths, pulse)
        return Sample(Moments.of({"value": self.stepper.problem.g(block.states[:, :, -1].T)}), block.work)
