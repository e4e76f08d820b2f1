"""Drives the leap kernel over a block of paths, in stretches of history that can be played again."""

from __future__ import annotations

import math
import weakref
from collections import deque
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from tauleap.exceptions import BudgetExceeded
from tauleap.execution import Pulse
from tauleap.kernels import DEEPEST, LANES, STATE_WORDS, Floats, Key, Pending, Record, lane_zeros, leap
from tauleap.simulation.checkpoints import Checkpoint, Checkpoints
from tauleap.simulation.stops import raise_unless_running

if TYPE_CHECKING:
    from tauleap.simulation.steppers.leap import Leap

SHORT_HISTORY = 4e6  # bytes; enough to make the cost of a kernel call small
LONG_HISTORY = 48e6  # a pack that needs more is walked twice for its dual
LARGEST_RECORD = 1e9
_spare: deque[Floats] = deque(maxlen=4)
NO_RECORD = Record(
    lane_zeros(0, 0), lane_zeros(0, 0), np.zeros(0, np.int64), lane_zeros(0), lane_zeros(0), lane_zeros(0)
)


def new_history(stepper: Leap, packs: int, whole_packs: bool) -> leap.LeapHistory:
    """`whole_packs` asks for room that spares walking a pack twice, within reason."""
    per_pack = 2 * stepper.cells + 64 if not len(stepper.compiled.program.rule.results) else np.inf
    rows = min(SHORT_HISTORY / stepper.row_bytes, packs * per_pack + 256)
    if whole_packs:
        rows = min(max(rows, per_pack), LONG_HISTORY / stepper.row_bytes)
    rows = max(int(rows), 4)
    reactions = len(stepper.compiled.network.reactions)
    shapes = [(rows, stepper.compiled.program.variables + 1), *[(rows,)] * 3, *[(rows, reactions)] * 3]
    shapes.append((rows, stepper.own_entries))
    sizes = [math.prod(shape) for shape in shapes]
    parts = np.split(_borrow(sum(sizes)), np.cumsum(sizes))
    arrays = (part.reshape(*shape, LANES) for part, shape in zip(parts, shapes, strict=False))
    return leap.LeapHistory(np.empty((rows, 3), np.int64), *arrays)


def _borrow(packs: int) -> Floats:
    """Room for a history. It is used again once dropped: fresh pages would cost a third as much as the leap."""
    try:
        memory = _spare.pop()
    except IndexError:
        memory = lane_zeros(0)
    if len(memory) < packs:
        memory = lane_zeros(packs)
    loan = np.frombuffer(memory.data)  # views of the loan keep it alive, where views of a view would not
    weakref.finalize(loan, _spare.append, memory).atexit = False
    return loan.reshape(-1, LANES)


class LeapRun:
    """The leap of some packs, under way. With a `record` it reads what another leap drew."""

    def __init__(
        self,
        stepper: Leap,
        key: Key,
        packs: range,
        pulse: Pulse,
        history: leap.LeapHistory | None = None,
        record: Record = NO_RECORD,
    ) -> None:
        self.stepper, self.packs, self.pulse, self.record = stepper, packs, pulse, record
        self.history = history or new_history(stepper, len(packs), whole_packs=False)
        self.program, self.plan = stepper.compiled.program, stepper.plan(key, packs)
        reactions = len(self.program.rates.results)
        self._cursor = np.zeros(1, leap.CURSOR)
        self.state = leap.LeapState(
            self._cursor[0],
            stepper.compiled.pack_registers(stepper.setting, stepper.mesh[-1]),
            lane_zeros(STATE_WORDS, dtype=np.uint64),
            Pending(
                lane_zeros(DEEPEST, reactions),
                lane_zeros(DEEPEST, reactions),
                lane_zeros(reactions, dtype=np.int64),
            ),
            lane_zeros(len(packs), self.program.variables),
            lane_zeros(len(packs), 3),
            np.empty(reactions, np.int64),
        )
        self.extras = stepper.compiled.new_extras(LANES, stepper.problem.t_end)
        self.workspace = stepper.new_workspace()
        self.rows_walked = 0
        self._checkpoints = Checkpoints()

    @property
    def rows(self) -> int:
        return int(self.state.cursor["rows"])

    @property
    def work(self) -> float:
        return self.rows_walked * LANES * self.stepper.step_work

    @property
    def _pack(self) -> int:
        return int(self.state.cursor["pack"])

    def stretches(self) -> Iterator[int]:
        """Walk to the end, giving the number of rows in the history after each stretch."""
        while self._pack < len(self.state.finals):
            yield self._advance()

    def groups(self, visit: Callable[[], None], recorded: bool) -> Iterator[tuple[slice, Record]]:
        """Walk to the end, stopping after whole packs. Gives those packs and, if asked, what they drew.

        `visit` sees each stretch once.
        """
        while (first := self._pack) < len(self.state.finals):
            self._checkpoints = Checkpoints()
            parts: list[tuple[np.ndarray, ...]] = []
            while not self._checkpoints.stretches or self.state.cursor["age"]:
                rows = self._advance_past(self._checkpoints)
                visit()
                if recorded:
                    part = self.history.labels[:rows], self.history.lengths[:rows], self.history.counts[:rows]
                    parts.append(tuple(array.copy() for array in part))
                    _check_record_size(parts)
            yield slice(first, self._pack), _join(parts) if recorded else NO_RECORD

    def backward(self) -> Iterator[int]:
        """The stretches of the latest group, last to first."""
        yield self.rows
        if self._checkpoints.stretches > 1:
            end = self._save()
            yield from self._replay(self._checkpoints, self._checkpoints.stretches - 1)
            end.restore(self._changing(), self.state.pending)

    def _replay(self, checkpoints: Checkpoints, stretches: int) -> Iterator[int]:
        """The first so many, last to first."""
        for checkpoint, between in checkpoints.last_to_first(stretches):
            checkpoint.restore(self._changing(), self.state.pending)
            finer = Checkpoints()
            for _ in range(between - 1):
                self._advance_past(finer)
            yield self._advance()
            yield from self._replay(finer, between - 1)

    def _advance_past(self, checkpoints: Checkpoints) -> int:
        checkpoints.pass_stretch(self._save() if checkpoints.wants_one else None)
        return self._advance()

    def _advance(self) -> int:
        self.pulse()
        status = self.stepper.advance(self)
        raise_unless_running(status, self.stepper.compiled, self.state.registers, self.stepper.max_steps)
        self.rows_walked += self.rows
        return self.rows

    def _changing(self) -> list[np.ndarray]:
        state = self.state
        queues = [self.extras.queues] if self.extras else []
        own = [
            self._cursor,
            *(state.registers[part] for part in self.stepper.lasting_registers),
            state.rng,
            state.tallies,
        ]
        return [*own, *self.record[3:], *queues]

    def _save(self) -> Checkpoint:
        return Checkpoint.of(self._changing(), self.state.pending)


def _check_record_size(parts: list[tuple[np.ndarray, ...]]) -> None:
    if len(parts) * 2 * parts[0][1].nbytes > LARGEST_RECORD:
        raise BudgetExceeded(
            f"A coupled path must keep all that the leap drew, which here is over {LARGEST_RECORD / 1e9:g} GB.",
            "Use fewer steps, or the dual alone.",
        )


def _join(parts: list[tuple[np.ndarray, ...]]) -> Record:
    labels, lengths, counts = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    starts = np.append(0, np.flatnonzero(labels[:, 0] == leap.END) + 1)
    return Record(lengths, counts, starts, *(lane_zeros(lengths.shape[1]) for _ in range(3)))
