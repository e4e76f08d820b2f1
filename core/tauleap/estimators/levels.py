"""The terms of a multilevel sum: plain paths, then differences of coupled ones."""

from __future__ import annotations

import math
from dataclasses import dataclass

from tauleap.error import Moments, Sample
from tauleap.estimators.guard import RareEventGuard
from tauleap.estimators.tuning import Tuning
from tauleap.execution import BlockJob
from tauleap.results import EstimateLevel


@dataclass(frozen=True)
class LevelTuning(Tuning):
    unseen_reach: float = 2  # where a few paths hold all the variation, others may lie this much further out
    telling_shift: float = 0.2  # of a threshold's spread: a bias in the state this large can hide it...
    spreads_in_reach: float = 6  # ...if it lies within so many spreads of the mean,
    shifts_in_reach: float = 4  # plus so many shifts, which finer levels may yet add


@dataclass
class LevelSampler:
    """Its sample has the column "term"; "value" is g, or the difference in g, without any correction."""

    name: str
    job: BlockJob[Sample]
    steps: int | None  # of the finer leap
    expected_work: float  # per path
    guard: RareEventGuard
    sample: Sample | None = None
    entry: int = 0
    plain: LevelSampler | None = None  # the first term, where this one is of pairs
    wary: bool = False  # too few paths yet to have met what is rare
    tuning = LevelTuning()

    @property
    def paths(self) -> int:
        return self.sample.moments.count if self.sample else 0

    @property
    def moments(self) -> Moments:
        assert self.sample
        return self.sample.moments.of_entry(self.entry)

    @property
    def mean(self) -> float:
        return self.moments.mean("term")

    @property
    def path_work(self) -> float:
        return self.sample.work / self.paths if self.sample else self.expected_work

    @property
    def surprise(self) -> float:
        """How far out a path may lie that the sample has not met."""
        beyond = (
            self.tuning.unseen_reach * self.moments.reach("term")
            if self.moments.rests_on_few("term")
            else 0.0
        )
        return max(beyond, self._unmet)

    @property
    def _unmet(self) -> float:
        if self.plain:
            return self.guard.unmet_by_pairs(self.moments, self.plain.moments)
        return self.guard.unmet(self.moments)

    @property
    def error(self) -> float:
        """The standard error, guarded."""
        surprise = max(self.guard.span if self.wary else 0.0, self.surprise)
        return math.sqrt(self.moments.guarded_variance("term", surprise) / self.paths)

    def summary(self) -> EstimateLevel:
        seconds = self.paths * self.path_work / 1e9
        return EstimateLevel(self.name, self.steps, self.paths, self.mean, self.error, seconds)

    @property
    def straddles_a_threshold(self) -> bool:
        """Whether the bias in the state may still hide a threshold: both leaps can then agree, and be wrong."""
        moments = self.moments
        for name in (name for name in moments.names if name.startswith("margin")):
            spread, move = math.sqrt(moments.variance(name)), moments.estimate(f"move of {name}")
            shift = abs(move.mean) - move.half_width
            reach = self.tuning.spreads_in_reach * spread + self.tuning.shifts_in_reach * shift
            if shift > self.tuning.telling_shift * spread and abs(moments.mean(name)) < reach:
                return True
        return False
