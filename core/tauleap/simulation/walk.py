"""Drives the leap kernel over a block of paths, in stretches of history that can be played again."""

from __future__ import annotations

import math
import weakref
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tauleap.exceptions import BudgetExceeded, ModelError
from tauleap.execution import Pulse
from tauleap.kernels import DEEPEST, LANES, STATE_WORDS, Floats, Key, Pending, Record, lane_zeros, leap
from tauleap.model import MAX_STEPS, Network, check_choice, check_positive
from tauleap.simulation.compiler import Compiled, compile_network
from tauleap.simulation.rules import DEFAULT_RULE, RULES, setting_for
from tauleap.simulation.stops import raise_unless_running

SHORT_HISTORY = 4e6  # bytes; enough to make the cost of a kernel call small
LONG_HISTORY = 48e6  # a pack that needs more is walked twice for its dual
LARGEST_RECORD = 1e9
_spare: deque[Floats] = deque(maxlen=4)
_NO_RECORD = Record(
    lane_zeros(0, 0), lane_zeros(0, 0), np.zeros(0, np.int64), lane_zeros(0), lane_zeros(0), lane_zeros(0)
)


@dataclass(frozen=True)
class Leap:
    """A network and a way to step through it."""

    compiled: Compiled
    mesh: Floats
    setting: float = 0.0  # of the leap rule
    variant: int = leap.BRIDGE
    rule_share: float = 1.0
    max_steps: int = MAX_STEPS

    @classmethod
    def of(
        cls,
        network: Network,
        mesh: Floats,
        epsilon: Any = None,
        rule: Any = DEFAULT_RULE,
        purpose: str = "leap",
        **more: Any,
    ) -> Leap:
        rule = check_choice("rule", rule, RULES)
        if epsilon is None:
            return cls(compile_network(network, purpose), mesh, **more)
        if check_positive("epsilon", epsilon) > 1:
            raise ModelError(f"epsilon is a share, so at most 1, not {epsilon:g}. A usual value is 0.03.")
        return cls(compile_network(network, purpose, rule), mesh, setting_for(rule, float(epsilon)), **more)

    @property
    def cells(self) -> int:
        return len(self.mesh) - 1

    @property
    def row_bytes(self) -> int:
        return 8 * LANES * (self.compiled.program.variables + 4 + 3 * len(self.compiled.network.reactions))

    @property
    def step_work(self) -> float:
        return 4.0 + 7 * len(self.compiled.network.reactions) + 0.2 * self.compiled.size

    @property
    def path_work(self) -> float:
        """With one step in each cell."""
        return self.cells * self.step_work

    def halved(self) -> Leap:
        """The same leap at half the step."""
        points = np.arange(2 * self.cells + 1) / 2
        mesh = np.interp(points, points[::2], self.mesh)
        return replace(self, mesh=mesh, rule_share=self.rule_share / 2, max_steps=2 * self.max_steps)

    def new_history(self, packs: int, whole_packs: bool) -> leap.LeapHistory:
        """`whole_packs` asks for room that spares walking a pack twice, within reason."""
        per_pack = 2 * self.cells + 64 if not len(self.compiled.program.rule.results) else np.inf
        rows = min(SHORT_HISTORY / self.row_bytes, packs * per_pack + 256)
        if whole_packs:
            rows = min(max(rows, per_pack), LONG_HISTORY / self.row_bytes)
        rows = max(int(rows), 4)
        reactions = len(self.compiled.network.reactions)
        shapes = [(rows, self.compiled.program.variables + 1), *[(rows,)] * 3, *[(rows, reactions)] * 3]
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
    def __init__(
        self,
        scheme: Leap,
        key: Key,
        packs: range,
        history: leap.LeapHistory,
        pulse: Pulse,
        record: Record = _NO_RECORD,
    ) -> None:
        self.scheme, self.history, self._pulse, self._record = scheme, history, pulse, record
        self.program = scheme.compiled.program
        self.plan = leap.LeapPlan(
            scheme.mesh, scheme.variant, scheme.rule_share, scheme.max_steps, key, packs.start
        )
        reactions = len(self.program.rates.results)
        self._cursor = np.zeros(1, leap.CURSOR)
        self.state = leap.LeapState(
            self._cursor[0],
            scheme.compiled.pack_registers(scheme.setting, scheme.mesh[-1]),
            lane_zeros(STATE_WORDS, dtype=np.uint64),
            Pending(
                lane_zeros(DEEPEST, reactions),
                lane_zeros(DEEPEST, reactions),
                lane_zeros(reactions, dtype=np.int64),
            ),
            lane_zeros(len(packs), self.program.variables),
            lane_zeros(len(packs), 3),
        )
        self.rows_walked = 0
        self._checkpoints: list[list[NDArray[Any]]] = []

    @property
    def rows(self) -> int:
        return int(self.state.cursor["rows"])

    @property
    def work(self) -> float:
        return self.rows_walked * LANES * self.scheme.step_work

    @property
    def _pack(self) -> int:
        return int(self.state.cursor["pack"])

    def stretches(self) -> Iterator[int]:
        """Walk to the end, giving the number of rows in the history after each stretch."""
        while self._pack < len(self.state.finals):
            yield self._advance()

    def groups(self, visit: Callable[[LeapRun], None], recorded: bool) -> Iterator[tuple[slice, Record]]:
        """Walk to the end, stopping after whole packs. Gives those packs and, if asked, what they drew.

        `visit` sees each stretch once.
        """
        while (first := self._pack) < len(self.state.finals):
            self._checkpoints = []
            parts: list[tuple[NDArray[Any], ...]] = []
            while not self._checkpoints or self.state.cursor["age"]:
                self._checkpoints.append(self._save())
                rows = self._advance()
                visit(self)
                if recorded:
                    part = self.history.labels[:rows], self.history.lengths[:rows], self.history.counts[:rows]
                    parts.append(tuple(array.copy() for array in part))
                    _check_record_size(parts)
            yield slice(first, self._pack), _join(parts) if recorded else _NO_RECORD

    def backward(self) -> Iterator[int]:
        """The stretches of the latest group, last to first."""
        yield self.rows
        if len(self._checkpoints) > 1:
            end = self._save()
            for checkpoint in self._checkpoints[-2::-1]:
                self._restore(checkpoint)
                yield self._advance()
            self._restore(end)

    def _advance(self) -> int:
        self._pulse()
        status = leap.advance(self.program, self.plan, self.state, self._record, self.history)
        raise_unless_running(status, self.scheme.compiled, self.state.registers, self.scheme.max_steps)
        self.rows_walked += self.rows
        return self.rows

    def _changing(self) -> list[NDArray[Any]]:
        state = self.state
        return [
            self._cursor,
            state.registers,
            state.rng,
            state.tallies,
            *state.pending,
            *self._record[3:],
        ]

    def _save(self) -> list[NDArray[Any]]:
        pending = self.state.pending
        depth = pending.buried.max(initial=0) + 1
        return [
            (a[:depth] if a is pending.lengths or a is pending.counts else a).copy() for a in self._changing()
        ]

    def _restore(self, checkpoint: list[NDArray[Any]]) -> None:
        for array, saved in zip(self._changing(), checkpoint, strict=True):
            array[: len(saved)] = saved


def _check_record_size(parts: list[tuple[NDArray[Any], ...]]) -> None:
    if len(parts) * 2 * parts[0][1].nbytes > LARGEST_RECORD:
        raise BudgetExceeded(
            f"A coupled path must keep all that the leap drew, which here is over {LARGEST_RECORD / 1e9:g} GB. "
            "Use fewer steps, or the dual alone."
        )


def _join(parts: list[tuple[NDArray[Any], ...]]) -> Record:
    labels, lengths, counts = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    starts = np.append(0, np.flatnonzero(labels[:, 0] == leap.END) + 1)
    return Record(lengths, counts, starts, *(lane_zeros(lengths.shape[1]) for _ in range(3)))
