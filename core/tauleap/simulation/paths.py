"""Jobs that sample paths at output times, by the leap or exactly."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tauleap.exceptions import BudgetExceeded
from tauleap.execution import Pulse, Stream, stream_key
from tauleap.kernels import (
    FINISHED,
    LANES,
    STATE_WORDS,
    BridgeState,
    Floats,
    Key,
    Outputs,
    Record,
    by_path,
    coupled,
    direct,
    lane_zeros,
    packs_for,
    read_outputs,
    single,
)
from tauleap.model import MAX_STEPS, Network
from tauleap.simulation.compiler import Compiled, compile_network
from tauleap.simulation.stepping import uses_time
from tauleap.simulation.stops import raise_unless_running
from tauleap.simulation.walk import Leap, LeapRun

LARGEST_RESULT = 4e9  # bytes
_BLOCK_BYTES = 8e6
_WORK_BETWEEN_PAUSES = 15e6
_LONGEST_TABLE, _TABLE_ENTRIES = 2**16, 2**19  # of one lookup, and of all
_FEWEST_PATHS_FOR_PACKS = 6
_LARGEST_NETWORK_FOR_PACKS = 700


@dataclass(frozen=True)
class PathBlock:
    states: Floats  # (variable, path, time)
    tallies: Floats  # sums of steps, events and halvings
    blocked: set[int]
    work: float


def _outputs(compiled: Compiled, paths: int, times: Floats) -> Outputs:
    states = np.empty((compiled.program.variables, packs_for(paths) * LANES, len(times)))
    return Outputs(times, states, np.zeros(LANES, np.int64), lane_zeros(1))


def _paths_that_fit(compiled: Compiled, times: Floats) -> int:
    return int(_BLOCK_BYTES / (8 * (compiled.program.variables * (len(times) + 1) + 4)))


def _drive(
    advance: Callable[[], int], compiled: Compiled, registers: Any, max_steps: int, pulse: Pulse
) -> None:
    status = None
    while status != FINISHED:
        pulse()
        status = advance()
        raise_unless_running(status, compiled, registers, max_steps)


@dataclass(frozen=True)
class LeapPaths:
    scheme: Leap
    times: Floats
    seed: int

    @property
    def most_paths(self) -> int:
        return _paths_that_fit(self.scheme.compiled, self.times)

    def __call__(self, first_path: int, paths: int, pulse: Pulse) -> PathBlock:
        compiled = self.scheme.compiled
        packs = range(first_path // LANES, packs_for(first_path + paths))
        history = self.scheme.new_history(len(packs), whole_packs=False)
        walk = LeapRun(self.scheme, stream_key(self.seed, Stream.PATHS), packs, history, pulse)
        outputs = _outputs(compiled, paths, self.times)
        bridge = BridgeState(
            stream_key(self.seed, Stream.READING),
            lane_zeros(STATE_WORDS, dtype=np.uint64),
            np.array([-1], np.int64),
            lane_zeros(compiled.program.variables),
            *(lane_zeros(len(compiled.network.reactions)) for _ in range(2)),
        )
        for rows in walk.stretches():
            read_outputs(compiled.program, walk.plan, history, rows, bridge, outputs)
        tallies = by_path(walk.state.tallies)[:paths].sum(axis=0)
        return PathBlock(
            outputs.states[:, :paths], tallies, compiled.blocked(walk.state.registers), walk.work
        )


@dataclass(frozen=True)
class ExactPaths:
    compiled: Compiled
    t_end: float
    times: Floats
    key: Key
    max_steps: int
    in_packs: bool

    @classmethod
    def of(
        cls,
        network: Network,
        t_end: float,
        times: Floats,
        key: Key,
        paths: int = LANES,
        max_steps: int = MAX_STEPS,
    ) -> ExactPaths:
        """With the kernel that suits this network and number of paths."""
        in_packs = paths >= _FEWEST_PATHS_FOR_PACKS and suits_packs(network)
        return cls(
            compile_network(network, "packs" if in_packs else "single"),
            t_end,
            times,
            key,
            max_steps,
            in_packs,
        )

    @property
    def most_paths(self) -> int:
        return _paths_that_fit(self.compiled, self.times)

    @property
    def event_work(self) -> float:
        if self.in_packs:
            return 1.8 + 0.12 * self.compiled.size + 0.4 * len(self.compiled.lookups.species)
        if len(self.compiled.updates.stretches):
            return 150.0 + 12 * len(self.compiled.updates.affected.columns) / len(
                self.compiled.network.reactions
            )
        program = self.compiled.program
        return (20.0 + self.compiled.size + 2 * len(program.events.code)) * (5 if program.timed else 1)

    def __call__(self, first_path: int, paths: int, pulse: Pulse) -> PathBlock:
        outputs = _outputs(self.compiled, paths, self.times)
        if self.in_packs:
            events, registers = self._in_packs(first_path, paths, outputs, pulse)
        else:
            events, registers = self._one_by_one(
                first_path, paths, outputs, np.empty((0, 0)), pulse, lambda _: None
            )
        work = (events + 10 * paths) * self.event_work
        return PathBlock(
            outputs.states[:, :paths], np.array([events, events, 0]), self.compiled.blocked(registers), work
        )

    def every_jump(self, path: int, room: float, pulse: Pulse) -> tuple[Floats, PathBlock]:
        """One path's state and time, as (row, variable), at the start, after each change and at the end."""
        journal = np.empty(
            (max(int(_BLOCK_BYTES / 8 / len(self.compiled.program.registers)), 1), self.columns)
        )
        parts: list[Floats] = []

        def keep(rows: int) -> None:
            parts.append(journal[:rows].copy())
            if len(parts) * parts[0].nbytes > room:
                raise BudgetExceeded(
                    f"Recording every jump takes over {LARGEST_RESULT / 1e9:g} GB here. "
                    "Give output times, or ask for fewer paths or a shorter run."
                )

        outputs = _outputs(self.compiled, 1, self.times)
        events, registers = self._one_by_one(path, 1, outputs, journal, pulse, keep)
        rows = np.concatenate(parts)
        changed = np.append(True, (rows[1:, :-1] != rows[:-1, :-1]).any(axis=1))
        changed[-1] = True
        block = PathBlock(
            outputs.states, np.array([events, events, 0]), self.compiled.blocked(registers), 0.0
        )
        return rows[changed], block

    @property
    def columns(self) -> int:
        return self.compiled.program.variables + 1

    def _course(self, first: int, fuel: float) -> direct.ExactPlan:
        return direct.ExactPlan(self.t_end, self.max_steps, self.key, first, max(int(fuel), 1))

    def _in_packs(self, first_path: int, paths: int, outputs: Outputs, pulse: Pulse) -> tuple[float, Any]:
        course = self._course(first_path // LANES, _WORK_BETWEEN_PAUSES / (LANES * self.event_work))
        lookups = self.compiled.lookups
        tables = len(lookups.species)
        runner = direct.DirectState(
            np.zeros(1, direct.CURSOR)[0],
            self.compiled.pack_registers(),
            lane_zeros(STATE_WORDS, dtype=np.uint64),
            lane_zeros(packs_for(paths)),
            np.full((tables, min(_LONGEST_TABLE, _TABLE_ENTRIES // max(tables, 1))), np.nan),
            lane_zeros(3),
        )
        program = self.compiled.program
        _drive(
            lambda: direct.advance(program, lookups, course, runner, outputs),
            self.compiled,
            runner.registers,
            self.max_steps,
            pulse,
        )
        return runner.events.ravel()[:paths].sum(), runner.registers

    def _one_by_one(
        self,
        first_path: int,
        paths: int,
        outputs: Outputs,
        journal: Any,
        pulse: Pulse,
        keep: Callable[[int], None],
    ) -> tuple[float, Any]:
        program = self.compiled.program
        course = self._course(first_path, len(journal) or _WORK_BETWEEN_PAUSES / self.event_work)
        traveller = single.TreeState(
            np.zeros(1, single.CURSOR)[0],
            program.registers.copy(),
            lane_zeros(STATE_WORDS, dtype=np.uint64),
            lane_zeros(3),
            np.zeros(single.tree_size(len(program.rates.results))),
            np.zeros(paths),
            outputs.times,
            outputs.states,
            journal,
        )
        sprint = self.compiled.new_sprint()

        def advance() -> int:
            status = single.advance(program, self.compiled.updates, sprint, course, traveller)
            keep(traveller.cursor["logged"])
            return status

        _drive(advance, self.compiled, traveller.registers, self.max_steps, pulse)
        return traveller.events.sum(), traveller.registers


def suits_packs(network: Network) -> bool:
    if network.events or len(network.reactions) > _LARGEST_NETWORK_FOR_PACKS or uses_time(network):
        return False
    return compile_network(network).size <= _LARGEST_NETWORK_FOR_PACKS


def follow_exactly(
    scheme: Leap, key: Key, packs: range, record: Record, pulse: Pulse
) -> tuple[Floats, float]:
    """The final states (path, variable) of exact paths on a leap's Poisson processes, and their work."""
    compiled, program = scheme.compiled, scheme.compiled.program
    work = coupled_event_work(compiled)
    course = direct.ExactPlan(
        scheme.mesh[-1], MAX_STEPS, key, packs.start, int(_WORK_BETWEEN_PAUSES / (LANES * work)) + 1
    )
    follower = coupled.CoupledState(
        np.zeros(1, direct.CURSOR)[0],
        compiled.pack_registers(),
        lane_zeros(STATE_WORDS, dtype=np.uint64),
        lane_zeros(len(compiled.network.reactions)),
        lane_zeros(len(packs), program.variables),
        lane_zeros(len(packs)),
    )
    _drive(
        lambda: coupled.advance(program, course, follower, record),
        compiled,
        follower.registers,
        MAX_STEPS,
        pulse,
    )
    return by_path(follower.finals), work * follower.events.sum()


def coupled_event_work(compiled: Compiled) -> float:
    return 30.0 + 0.3 * compiled.size
