"""The terms of a multilevel sum: plain paths, then differences of coupled ones."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from tauleap.error import Columns, LeapSampler, Moments, Quantity, Sample
from tauleap.estimators.pilot import LeapPilot, RareEventGuard
from tauleap.execution import BlockJob, Pulse, Stream, stream_key
from tauleap.kernels import Floats
from tauleap.simulation import ExactPaths, Leap, coupled_event_work

PAIR_WORK = 6.0  # a leap and its partner at half the step, in leaps


@dataclass
class LevelSampler:
    """Its sample has the column "term"; "value" is g, or the difference in g, without any correction."""

    kind: str  # "ssa", "leap", "half" or "exact"
    job: BlockJob[Sample]
    steps: int | None  # of the finer leap
    expected_work: float  # per path
    guard: RareEventGuard
    sample: Sample | None = None
    wary: bool = False  # too few paths yet to have met what is rare

    @property
    def paths(self) -> int:
        return self.sample.moments.count if self.sample else 0

    @property
    def moments(self) -> Moments:
        assert self.sample
        return self.sample.moments

    @property
    def mean(self) -> float:
        return self.moments.mean("term")

    @property
    def path_work(self) -> float:
        return self.sample.work / self.paths if self.sample else self.expected_work

    @property
    def surprise(self) -> float:
        """How far out a path may lie that the sample has not met."""
        beyond = 2 * self.moments.reach("term") if self.moments.rests_on_few("term") else 0.0
        return max(beyond, self._unmet)

    @property
    def _unmet(self) -> float:
        if self.kind in ("ssa", "leap"):
            if not self.moments.variance("value"):
                return self.guard.span
            return self.guard.grain if self.guard.few_molecules else 0.0
        assert self.sample
        return self.guard.grain if self.guard.few_molecules or self.sample.seldom_differs else 0.0

    @property
    def error(self) -> float:
        """The standard error, guarded."""
        surprise = max(self.guard.span if self.wary else 0.0, self.surprise)
        return math.sqrt(self.moments.guarded_variance("term", surprise) / self.paths)

    @property
    def straddles_a_threshold(self) -> bool:
        """Whether the bias in the state may still hide a threshold: both leaps can then agree, and be wrong."""
        moments = self.moments
        for name in (name for name in moments.names if name.startswith("margin")):
            spread, move = math.sqrt(moments.variance(name)), moments.estimate(f"move of {name}")
            shift = abs(move.mean) - move.half_width
            if shift > 0.2 * spread and abs(moments.mean(name)) < 6 * spread + 4 * shift:
                return True
        return False


@dataclass(frozen=True)
class ExactSampler:
    paths: ExactPaths
    quantity: Quantity

    @property
    def most_paths(self) -> int:
        return self.paths.most_paths

    def __call__(self, first_path: int, paths: int, pulse: Pulse) -> Sample:
        block = self.paths(first_path, paths, pulse)
        values = self.quantity(block.states[:, :, 0].T)
        return Sample(Moments.of({"term": values, "value": values}), block.work + 20 * paths, block.blocked)


def exact_sampler(quantity: Quantity, seed: int) -> ExactSampler:
    times = np.array([quantity.t_end])
    return ExactSampler(
        ExactPaths.of(quantity.network, quantity.t_end, times, stream_key(seed, Stream.EXACT)), quantity
    )


def _term_columns(coefficient: float, columns: Columns) -> Columns:
    def corrected(prefix: str, controlled: bool = True) -> Floats:
        control = columns.get(f"{prefix}control", 0.0) if controlled else 0.0
        return columns[f"{prefix}value"] + columns.get(f"{prefix}dual", 0.0) - coefficient * control

    if "fine value" not in columns:
        return {"term": corrected(""), "value": columns["value"]}
    difference = columns["fine value"] - columns["value"]
    # An exact partner has no control variate, and the leap's own would only add its noise back.
    term = corrected("fine ") - corrected("", controlled="fine control" in columns)
    kept = {"term": term, "value": difference, "differ": 1.0 * (difference != 0)}
    for name in columns:
        if name.startswith("margin") and f"fine {name}" in columns:
            kept |= {
                name: columns[f"fine {name}"],
                f"move of {name}": columns[f"fine {name}"] - columns[name],
            }
    return kept


def leap_term(
    kind: str, scheme: Leap, pilot: LeapPilot, quantity: Quantity, seed: int, level: int
) -> LevelSampler:
    job = LeapSampler(
        scheme,
        quantity,
        stream_key(seed, Stream.LEVEL, level),
        dual=pilot.corrected,
        partner="" if kind == "leap" else kind,
        control=pilot.corrected,
        drift_only=True,
        derive=partial(_term_columns, pilot.coefficient),
    )
    steps, work = {
        "leap": (scheme.cells, scheme.path_work),
        "half": (2 * scheme.cells, PAIR_WORK * scheme.path_work),
        "exact": (
            None,
            scheme.path_work + pilot.moments.mean("events") * coupled_event_work(scheme.compiled),
        ),
    }[kind]
    return LevelSampler(kind, job, steps, work, pilot.guard)
