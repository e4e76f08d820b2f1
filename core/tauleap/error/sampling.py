"""The job behind every error measure: leap paths, and observers that each add a measure of them."""

from __future__ import annotations

import copy
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from tauleap.error.moments import Moments
from tauleap.error.smoothing import Halves
from tauleap.exceptions import BudgetExceeded
from tauleap.execution import BlockJob, Pulse, RunOptions, run_blocks
from tauleap.kernels import DENSITY, LANES, Floats, Key, Record, by_path, lane_zeros, packs_for
from tauleap.simulation import BLOCK_BYTES, Leap, LeapRun, Trace, new_history

if TYPE_CHECKING:
    from tauleap.error.probes import StepProbes

Columns = dict[str, Floats]
LARGEST_DENSITY = 25_000_000  # cells × reactions
_PATH_WORK = 30  # of evaluating g and the moments


@dataclass
class Sample:
    """What a block, or several merged, found."""

    moments: Moments
    work: float
    blocked: set[int] = field(default_factory=set)
    cells: dict[str, Floats] = field(default_factory=dict)  # by measure, summed over paths
    probes: StepProbes | None = None
    columns: list[Columns] = field(default_factory=list)
    # The density sums of about half the blocks, and their paths. Against the rest they show the density's noise.
    half_cells: dict[str, Floats] = field(default_factory=dict)
    half_paths: int = 0
    traces: list[Trace] = field(default_factory=list)

    def absorb(self, other: Sample) -> Sample:
        if 2 * self.half_paths < self.moments.count:
            self.half_paths += other.moments.count
            for measure, sums in other.cells.items():
                self.half_cells[measure] = sums[..., DENSITY] + self.half_cells.get(measure, 0.0)
        self.moments += other.moments
        self.work += other.work
        self.blocked |= other.blocked
        self.columns += other.columns
        for measure in self.cells:
            self.cells[measure] += other.cells.pop(measure)
        return self

    def density_halves(self, measure: str, mesh: Floats) -> Halves | None:
        """ρ_n from about half of the paths, and from the others. One block has no halves."""
        if not self.half_paths:
            return None
        half, paths = self.half_cells[measure], self.half_paths
        with np.errstate(all="ignore"):
            parts = (half, paths), (self.cells[measure][..., DENSITY] - half, self.moments.count - paths)
            return Halves(*(np.abs(sums).sum(axis=1) / (count * np.diff(mesh)) for sums, count in parts))


@dataclass
class Findings:
    """Of one block. Each path has "value" (g), "steps", "events" and "halvings"; observers add the rest."""

    columns: Columns
    work: float
    cells: dict[str, Floats] = field(default_factory=dict)
    probes: StepProbes | None = None
    traces: list[Trace] = field(default_factory=list)


class Observer:
    """Watches a run of leap paths. Each block gets a fresh copy, in which `open` sets up the state."""

    density = False  # it fills a table of (cell, reaction)
    walks_back = False  # so the history should hold whole packs
    reads_draws = False  # so `follow` gets a record

    def path_bytes(self, stepper: Leap) -> int:
        """What it keeps of one path, if that is much."""
        return 0

    def open(self, run: LeapRun, live: Floats) -> None:
        """`live` is 1 in the lanes that hold a path."""

    def visit(self, run: LeapRun) -> None:
        """After each stretch of history."""

    def follow(self, run: LeapRun, group: slice, record: Record) -> None:
        """After these packs have reached the final time."""

    def close(self, run: LeapRun, found: Findings) -> None: ...


def observe(run: LeapRun, observers: Sequence[Observer], live: Floats) -> Findings:
    observers = [copy.copy(observer) for observer in observers]
    for observer in observers:
        observer.open(run, live)

    def visit() -> None:
        for observer in observers:
            observer.visit(run)

    for group, record in run.groups(visit, recorded=any(observer.reads_draws for observer in observers)):
        for observer in observers:
            observer.follow(run, group, record)
    problem, finals, tallies = run.stepper.problem, by_path(run.state.finals), by_path(run.state.tallies).T
    found = Findings(dict(zip(("steps", "events", "halvings"), tallies, strict=True)), run.work)
    if problem.entries == 1:  # several are read by a CourseReader
        found.columns["value"] = problem.g(finals)
        found.columns |= {f"margin {k}": margin for k, margin in enumerate(problem.g.margins(finals).T)}
    for observer in observers:
        observer.close(run, found)
    return found


def new_cells(run: LeapRun) -> Floats:
    channels = len(run.program.rates.results) + len(run.stepper.problem.dynamics.integrands)
    return np.zeros((run.stepper.cells, channels, 2))


@dataclass(frozen=True)
class LeapSampler:
    stepper: Leap
    key: Key
    observers: Sequence[Observer] = ()
    derive: Callable[[Columns], Columns] = dict  # gives the columns whose moments are kept
    keep_columns: bool = False

    @property
    def most_paths(self) -> int:
        program = self.stepper.compiled.program
        table = self.stepper.cells * len(program.rates.results) * any(o.density for o in self.observers)
        if table > LARGEST_DENSITY:
            raise BudgetExceeded(
                f"The error density would have {table:,} entries (cells × reactions), and the limit is "
                f"{LARGEST_DENSITY:,}.",
                "Use fewer steps.",
            )
        path_bytes = 16 * program.variables + 200 + sum(o.path_bytes(self.stepper) for o in self.observers)
        return LANES if 16 * table > BLOCK_BYTES else int(BLOCK_BYTES / path_bytes)

    def __call__(self, first_path: int, paths: int, pulse: Pulse) -> Sample:
        packs = range(first_path // LANES, packs_for(first_path + paths))
        history = new_history(self.stepper, len(packs), any(o.walks_back for o in self.observers))
        run, live = LeapRun(self.stepper, self.key, packs, pulse, history), lane_zeros(len(packs))
        live.ravel()[:paths] = 1
        found = observe(run, self.observers, live)
        with np.errstate(all="ignore"):
            columns = self.derive({name: column[..., :paths] for name, column in found.columns.items()})
        work, blocked = (
            found.work + _PATH_WORK * paths * self.stepper.problem.entries,
            self.stepper.compiled.blocked(run.state.registers),
        )
        kept = [columns] if self.keep_columns else []
        return Sample(
            Moments.of(columns), work, blocked, found.cells, found.probes, kept, traces=found.traces
        )


def grow(
    sample: Sample | None,
    job: BlockJob[Sample],
    paths: int,
    options: RunOptions,
    pack_work: float | None = None,
) -> Iterator[Sample]:
    """The sample after each further block. It must hold whole packs so far."""
    done = sample.moments.count if sample else 0
    for block in run_blocks(job, paths, options, done, sample.work * LANES / done if sample else pack_work):
        sample = sample.absorb(block) if sample else block
        yield sample


def extend(
    sample: Sample | None,
    job: BlockJob[Sample],
    paths: int,
    options: RunOptions,
    pack_work: float | None = None,
) -> Sample:
    return deque(grow(sample, job, paths, options, pack_work), maxlen=1)[0]


def from_other_lanes(values: Floats) -> Floats:
    """The kernels' `from_others`, along a last axis of paths."""
    packs = values.reshape(*values.shape[:-1], -1, LANES)
    sums = np.concatenate([packs, packs[..., : LANES // 2 - 1]], axis=-1).cumsum(axis=-1)
    return ((sums[..., LANES // 2 - 1 :] - sums[..., :LANES]) / (LANES // 2 - 1)).reshape(values.shape)
