"""The job behind every error measure: leap paths, their duals, and partners on the same Poisson processes."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from tauleap.error import kolmogorov
from tauleap.error.moments import Moments
from tauleap.error.probes import StepProbes
from tauleap.error.quantity import Quantity
from tauleap.exceptions import BudgetExceeded
from tauleap.execution import BlockJob, Pulse, Resources, run_blocks
from tauleap.kernels import LANES, Floats, Key, Record, by_path, dual, lane_zeros, leap, packs_for
from tauleap.lattice import ValueFunction
from tauleap.simulation import Leap, LeapRun, follow_exactly

Columns = dict[str, Floats]
LARGEST_DENSITY = 25_000_000  # cells × reactions
_BLOCK_BYTES = 8e6
_FEW_PAIRS = 8
_DUAL_WORK = 1.5  # times that of the leap alone
_READING_WORK = 2.5  # for a partner, which draws binomial shares


@dataclass
class Sample:
    """What a block, or several merged, found."""

    moments: Moments
    work: float
    blocked: set[int] = field(default_factory=set)
    cells: dict[str, Floats] = field(default_factory=dict)  # by measure, summed over paths
    probes: StepProbes | None = None
    columns: list[Columns] = field(default_factory=list)

    @property
    def seldom_differs(self) -> bool:
        """So few pairs have ended apart that the jump which makes the error may not have been seen."""
        return self.moments.mean("differ") * self.moments.count < _FEW_PAIRS

    def absorb(self, other: Sample) -> Sample:
        self.moments += other.moments
        self.work += other.work
        self.blocked |= other.blocked
        self.columns += other.columns
        for measure in self.cells:
            self.cells[measure] += other.cells.pop(measure)
        return self


@dataclass(frozen=True)
class LeapSampler:
    """Each path gives "value" (g), "steps", "events" and "halvings"; with the dual, "dual" and "control".

    A partner, "half" or "exact", gives the same with "fine " before the name. `derive` turns these
    into the columns whose moments are kept.
    """

    scheme: Leap
    quantity: Quantity
    key: Key
    dual: bool = False
    control: bool = False  # with the dual: its control variate, and the dual of a partner too
    drift_only: bool = False  # a quieter dual than the paper's, for correcting the bias
    density: bool = False
    partner: str = ""
    solution: ValueFunction | None = None
    derive: Callable[[Columns], Columns] = dict
    probed: bool = False
    keep_columns: bool = False

    @property
    def most_paths(self) -> int:
        table = (
            self.scheme.cells * len(self.quantity.network.reactions) if self.density or self.solution else 0
        )
        if table > LARGEST_DENSITY:
            raise BudgetExceeded(
                f"The error density would have {table:,} entries (cells × reactions), and the limit is "
                f"{LARGEST_DENSITY:,}. Use fewer steps."
            )
        return (
            LANES
            if 16 * table > _BLOCK_BYTES
            else int(_BLOCK_BYTES / (16 * self.scheme.compiled.program.variables + 200))
        )

    def __call__(self, first_path: int, paths: int, pulse: Pulse) -> Sample:
        packs = range(first_path // LANES, packs_for(first_path + paths))
        walk = LeapRun(self.scheme, self.key, packs, self.scheme.new_history(len(packs), self.dual), pulse)
        live = lane_zeros(len(packs))
        live.ravel()[:paths] = 1
        table = (self.scheme.cells, len(self.quantity.network.reactions), 2)
        cells = {
            m: np.zeros(table)
            for m, wanted in [("dual", self.density), ("kolmogorov", self.solution)]
            if wanted
        }
        true_errors = lane_zeros(len(packs))
        probes = (
            StepProbes(self.quantity.network, self.quantity.t_end)
            if self.probed and first_path == 0
            else None
        )

        def visit(walk: LeapRun) -> None:
            if probes:
                probes.visit(walk)
            if self.solution:
                kolmogorov.add_errors(walk, self.solution, live, true_errors, cells["kolmogorov"])

        sweep = _new_sweep(walk, live, cells.get("dual"), self) if self.dual else None
        partner = _Partner(self, len(packs), pulse) if self.partner else None
        for group, record in walk.groups(visit, recorded=bool(partner)):
            if sweep:
                _sweep_back(walk, sweep, group, self.quantity)
            if partner:
                partner.follow(packs[group], record)

        columns = _columns(walk, sweep, self.quantity) | (partner.columns() if partner else {})
        if self.solution:
            columns["kolmogorov"] = true_errors.ravel()
        with np.errstate(all="ignore"):
            columns = self.derive({name: column[:paths] for name, column in columns.items()})
        work = walk.work * (_DUAL_WORK if self.dual else 1) + (partner.work if partner else 0) + 30 * paths
        blocked = self.scheme.compiled.blocked(walk.state.registers)
        return Sample(
            Moments.of(columns), work, blocked, cells, probes, [columns] if self.keep_columns else []
        )


class _Partner:
    """Paths at half the step, or exact ones, that read what the leap drew."""

    def __init__(self, job: LeapSampler, packs: int, pulse: Pulse) -> None:
        self._job, self._pulse = job, pulse
        self._key = job.key[::-1].copy()
        self._parts: dict[str, list[Floats]] = defaultdict(list)
        self.work = 0.0
        if job.partner == "half":
            self._scheme = job.scheme.halved()
            self._history = self._scheme.new_history(packs, job.dual and job.control)

    def follow(self, packs: range, record: Record) -> None:
        job = self._job
        if job.partner == "exact":
            finals, work = follow_exactly(job.scheme, self._key, packs, record, self._pulse)
            columns = {"value": job.quantity(finals)}
        else:
            walk = LeapRun(self._scheme, self._key, packs, self._history, self._pulse, record)
            sweep = _new_sweep(walk, lane_zeros(len(packs)), None, job) if job.dual and job.control else None
            for group, _ in walk.groups(lambda _: None, recorded=False):
                if sweep:
                    _sweep_back(walk, sweep, group, job.quantity)
            columns, work = _columns(walk, sweep, job.quantity), walk.work * _READING_WORK
        self.work += work
        for name, column in columns.items():
            self._parts[f"fine {name}"].append(column)

    def columns(self) -> Columns:
        return {name: np.concatenate(parts) for name, parts in self._parts.items()}


def _new_sweep(walk: LeapRun, live: Floats, cells: Floats | None, job: LeapSampler) -> dual.DualState:
    variables, reactions = walk.program.variables, len(walk.program.rates.results)
    return dual.DualState(
        drift_only=job.drift_only,
        registers=walk.scheme.compiled.pack_registers(),
        phi=lane_zeros(variables),
        psi=lane_zeros(variables if job.control else 0),
        later_rates=lane_zeros(reactions),
        weights=lane_zeros(reactions),
        scratch=lane_zeros(variables),
        pull=lane_zeros(reactions),
        seeds=lane_zeros(len(live), variables),
        live=live,
        paths=lane_zeros(len(live), 2),
        cells=np.zeros((0, 0, 2)) if cells is None else cells,
    )


def _sweep_back(walk: LeapRun, sweep: dual.DualState, group: slice, quantity: Quantity) -> None:
    slopes = quantity.gradient(by_path(walk.state.finals[group]))
    sweep.seeds[group] = slopes.reshape(-1, LANES, slopes.shape[1]).transpose(0, 2, 1)
    for rows in walk.backward():
        dual.sweep_back(walk.program, walk.scheme.compiled.slopes, walk.history, rows, sweep)


def _columns(walk: LeapRun, sweep: dual.DualState | None, quantity: Quantity) -> Columns:
    finals, tallies = by_path(walk.state.finals), by_path(walk.state.tallies)
    columns = {
        "value": quantity(finals),
        "steps": tallies[:, leap.STEPS],
        "events": tallies[:, leap.EVENTS],
        "halvings": tallies[:, leap.HALVINGS],
    }
    columns |= {f"margin {k}": margin for k, margin in enumerate(quantity.margins(finals).T)}
    if sweep:
        columns |= {
            "dual": sweep.paths[:, dual.DUAL].ravel(),
            "control": sweep.paths[:, dual.CONTROL].ravel(),
        }
    return columns


def grow(
    sample: Sample | None,
    job: BlockJob[Sample],
    paths: int,
    resources: Resources,
    pack_work: float | None = None,
) -> Iterator[Sample]:
    """The sample after each further block. It must hold whole packs so far."""
    done = sample.moments.count if sample else 0
    for block in run_blocks(job, paths, resources, done, sample.work * LANES / done if sample else pack_work):
        sample = sample.absorb(block) if sample else block
        yield sample


def extend(
    sample: Sample | None,
    job: BlockJob[Sample],
    paths: int,
    resources: Resources,
    pack_work: float | None = None,
) -> Sample:
    return deque(grow(sample, job, paths, resources, pack_work), maxlen=1)[0]
