"""The direct method on one path at a time, over a tree of partial sums.

It takes every network, and wins on large ones and with few paths.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tauleap.execution import Pulse, Stream, stream_key
from tauleap.formulas import ceilings, names, walk
from tauleap.kernels import STATE_WORDS, Floats, Key, Sprint, Updates, lane_zeros, single
from tauleap.simulation.assembler import sparse
from tauleap.simulation.compiler import Compiled
from tauleap.simulation.steppers.base import BLOCK_BYTES, WORK_BETWEEN_PAUSES, PathBlock
from tauleap.simulation.steppers.exact import ExactStepper
from tauleap.simulation.stops import run_to_end

_FEW_REACTIONS = 12  # up to here, computing all rates beats looking up which have changed
_MOST_DEPENDENCIES = 5_000_000


class CompiledWithUpdates(Compiled):
    def _add_parts(self) -> None:
        bounds = self._alone(ceilings(self._rates) if self.dynamics.timed else [])
        affected = self._affected()
        stretches, results = [0] if affected else [], []
        for j in range(len(affected)):
            self._tape.new_scope()
            results += self._add_rates([j])
            stretches.append(len(self._tape.lines))
        small = len(self._rates) <= _FEW_REACTIONS
        one_by_one = self._tape.take(results)
        self.updates = Updates(bounds, one_by_one, np.array(stretches, np.int64), small, sparse(affected))

    def new_sprint(self) -> Sprint:
        program, flags = self.program, np.array(list(self._flags.values()), np.int64)
        return Sprint(
            program.rates,
            program.jumps,
            flags,
            self.pack_registers(),
            lane_zeros(program.species),
            lane_zeros(1),
        )

    def _affected(self) -> list[dict[int, float]]:
        """For each reaction those whose rates it changes, or nothing if it pays to compute all rates."""
        if self.dynamics.timed or len(self._rates) <= _FEW_REACTIONS:
            return []
        readers: dict[str, list[int]] = defaultdict(list)
        spare = 4 * len(walk(self._rates))  # rates that share a long rule would each repeat it
        for j, rate in enumerate(self._rates):
            spare -= len(walk([rate]))
            if spare < 0:
                return []
            for name in names(rate):
                readers[name].append(j)
        changes = [reaction.change for reaction in self.network.reactions]
        if sum(len(readers[name]) for change in changes for name in change) > _MOST_DEPENDENCIES:
            return []
        return [{j: 1.0 for name in change for j in readers[name]} for change in changes]


class DirectWithTree(ExactStepper):
    compiler = CompiledWithUpdates
    compiled: CompiledWithUpdates

    @property
    def step_work(self) -> float:
        updates, program = self.compiled.updates, self.compiled.program
        if len(updates.stretches):
            return 150.0 + 12 * len(updates.affected.columns) / len(self.problem.network.reactions)
        return (20.0 + self.compiled.size + 2 * len(program.events.code)) * (5 if program.timed else 1)

    def sample(self, seed: int, stream: Stream, first_path: int, paths: int, pulse: Pulse) -> PathBlock:
        return self._run(stream_key(seed, stream), first_path, paths, pulse, np.empty((0, 0)), lambda _: None)

    def every_jump(self, seed: int, path: int, pulse: Pulse, check_rows: Callable[[int], None]) -> PathBlock:
        """One path at the start, after each change and at the end, with the time as last variable."""
        program = self.compiled.program
        journal = np.empty((max(int(BLOCK_BYTES / 8 / len(program.registers)), 1), program.variables + 1))
        parts: list[Floats] = []

        def keep(rows: int) -> None:
            parts.append(journal[:rows].copy())
            check_rows(len(parts) * len(parts[0]))

        block = self._run(stream_key(seed, Stream.PATHS), path, 1, pulse, journal, keep)
        rows = np.concatenate(parts)
        changed = np.append(True, (rows[1:, :-1] != rows[:-1, :-1]).any(axis=1))
        changed[-1] = True
        return replace(block, states=rows[changed].T[:, None])

    def _run(
        self, key: Key, first: int, paths: int, pulse: Pulse, journal: Floats, keep: Callable[[int], None]
    ) -> PathBlock:
        compiled, program, outputs = self.compiled, self.compiled.program, self._new_outputs(paths)
        plan = self._plan(key, first, len(journal) or WORK_BETWEEN_PAUSES / self.step_work)
        state = single.TreeState(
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
        sprint = compiled.new_sprint()

        def advance() -> int:
            status = single.advance(program, compiled.updates, sprint, plan, state)
            keep(state.cursor["logged"])
            return status

        run_to_end(advance, compiled, state.registers, self.max_steps, pulse)
        return self._block(outputs.states[:, :paths], state.events.sum(), state.registers)
