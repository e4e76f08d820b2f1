"""What the exact steppers that take one path at a time share. They can record every jump."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tauleap.execution import Pulse, Stream, stream_key
from tauleap.formulas import walk
from tauleap.kernels import STATE_WORDS, Floats, Key, direct, lane_zeros, single
from tauleap.model import Network, dynamics_of
from tauleap.simulation.steppers.base import BLOCK_BYTES, WORK_BETWEEN_PAUSES, PathBlock
from tauleap.simulation.steppers.exact import ExactStepper
from tauleap.simulation.stops import run_to_end


class PathByPath(ExactStepper):
    @abstractmethod
    def _kernel(self, plan: direct.ExactPlan, state: single.TreeState) -> Callable[[], int]:
        """Advances the state until the next pause, and gives a status."""

    @staticmethod
    def _event_work(network: Network) -> float:
        """Of looking whether an event is due."""
        return 2.0 * len(
            walk(formula for event in dynamics_of(network).events for formula in event.formulas())
        )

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
        flowing = [self.compiled.dynamics.index[name] for name in self.compiled.dynamics.flows]
        jumping = np.delete(rows[:, :-1], flowing, axis=1)
        changed = np.append(True, (jumping[1:] != jumping[:-1]).any(axis=1))
        changed[-1] = True
        return replace(block, states=rows[changed].T[:, None])

    def _run(
        self, key: Key, first: int, paths: int, pulse: Pulse, journal: Floats, keep: Callable[[int], None]
    ) -> PathBlock:
        compiled, program, times = self.compiled, self.compiled.program, self.problem.times
        fuel = len(journal) or WORK_BETWEEN_PAUSES / self.step_work
        plan = self._plan(key, first, fuel, self.starts_of(first, paths))
        state = single.TreeState(
            np.zeros(1, single.CURSOR)[0],
            program.registers.copy(),
            lane_zeros(STATE_WORDS, dtype=np.uint64),
            lane_zeros(3),
            np.zeros(single.tree_size(len(program.rates.results))),
            np.zeros(paths),
            times,
            np.empty((program.variables, paths, len(times))),
            journal,
        )
        kernel = self._kernel(plan, state)

        def advance() -> int:
            status = kernel()
            keep(state.cursor["logged"])
            return status

        run_to_end(advance, compiled, state.registers, self.max_steps, pulse)
        return self._block(state.states, state.events.sum(), state.registers)
