"""Gillespie's (1977) direct method, on 16 paths side by side. It wins on small networks with many paths."""

from __future__ import annotations

from functools import partial

import numpy as np

from tauleap.execution import Pulse, Stream, stream_key
from tauleap.formulas import TIME, Expr, names
from tauleap.kernels import LANES, STATE_WORDS, Lookups, direct, lane_zeros, packs_for
from tauleap.model import Network, dynamics_of
from tauleap.simulation.compiler import Compiled
from tauleap.simulation.steppers.base import WORK_BETWEEN_PAUSES, PathBlock
from tauleap.simulation.steppers.exact import ExactStepper
from tauleap.simulation.stops import run_to_end
from tauleap.simulation.tabulation import split_lookups

_LONGEST_TABLE, _TABLE_ENTRIES = 2**16, 2**19  # counts that one lookup holds, and all of them together
_FITS_THE_CACHE = 50  # operations; each further one is dearer
_MOST_REACTIONS = 250  # more need not be compiled, to see that they are too many
_LARGEST_NETWORK = 700  # operations; past it, computing every rate at each event has no chance
_MONITOR_WORK = 0.3  # of one operation; most are comparisons, which the tape does not inline


class CompiledWithLookups(Compiled):
    nears_conditions = False

    def _laws_and_rates(self) -> tuple[list[Expr], list[Expr]]:
        laws, parts = split_lookups(self.dynamics.laws)
        stretches, results = [0], []
        for name, part in parts.items():
            results.append(self._tape.define(name, part))
            stretches.append(len(self._tape.lines))
            self._tape.new_scope()
        species = [self.dynamics.index[names(part).pop()] for part in parts.values()]
        self.lookups = Lookups(
            self._tape.take(results), np.array(stretches, np.int64), np.array(species, np.int64)
        )
        return laws, self.dynamics.guarded(laws)


class DirectInPacks(ExactStepper):
    compiler = CompiledWithLookups
    compiled: CompiledWithLookups

    @classmethod
    def takes(cls, network: Network, paths: int) -> bool:
        """Never a single path, so that one is the same whether or not its every jump is recorded."""
        if paths == 1 or len(network.reactions) > _MOST_REACTIONS or not _has_monitors_at_most(network):
            return False
        return CompiledWithLookups.of(network).size <= _LARGEST_NETWORK

    @classmethod
    def predicted_work(cls, network: Network, paths: int) -> float:
        """Lanes without a path cost as much as the others."""
        compiled = CompiledWithLookups.of(network)
        monitors = (
            len(compiled.program.events.code) + len(compiled.flows[0].code) + 3 * len(compiled.flows[1])
        )
        work = 1.8 + 0.12 * compiled.size + 0.4 * len(compiled.lookups.species) + _MONITOR_WORK * monitors
        return (work + 0.08 * max(compiled.size - _FITS_THE_CACHE, 0)) * LANES / min(paths, LANES)

    def sample(self, seed: int, stream: Stream, first_path: int, paths: int, pulse: Pulse) -> PathBlock:
        compiled, outputs = self.compiled, self._new_outputs(paths)
        fuel, tables = WORK_BETWEEN_PAUSES / (LANES * self.step_work), len(compiled.lookups.species)
        plan = self._plan(
            stream_key(seed, stream), first_path // LANES, fuel, self.starts_of_packs(first_path, paths)
        )
        state = direct.DirectState(
            np.zeros(1, direct.CURSOR)[0],
            compiled.pack_registers(),
            lane_zeros(STATE_WORDS, dtype=np.uint64),
            lane_zeros(packs_for(paths)),
            np.full((tables, min(_LONGEST_TABLE, _TABLE_ENTRIES // max(tables, 1))), np.nan),
            lane_zeros(3),
        )
        integrands = direct.Integrands(*compiled.flows) if compiled.dynamics.monitored else None
        advance = partial(
            direct.advance, compiled.program, compiled.lookups, plan, state, outputs, integrands
        )
        run_to_end(advance, compiled, state.registers, self.max_steps, pulse)
        return self._block(outputs.states[:, :paths], state.events.ravel()[:paths].sum(), state.registers)


def _has_monitors_at_most(network: Network) -> bool:
    """Whether nothing but a firing changes the state, beside monitors that read no clock."""
    dynamics = dynamics_of(network)
    if (
        dynamics.timed
        or dynamics.drawn
        or dynamics.why_no_chain
        or len(dynamics.events) > len(dynamics.monitors)
    ):
        return False
    return TIME.name not in names(
        *(monitor.trigger for monitor in dynamics.monitors), *dynamics.flows.values()
    )
