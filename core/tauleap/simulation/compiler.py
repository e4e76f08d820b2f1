"""Lays a network out as the arrays that the kernels read."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from tauleap.formulas import (
    ONE,
    TIME,
    UNTIL,
    Expr,
    apply,
    ceilings,
    combine,
    gradient,
    names,
    substitute,
    symbol,
    walk,
)
from tauleap.kernels import Floats, Formulas, Lookups, Program, Slopes, Sparse, Sprint, Updates, lane_zeros
from tauleap.model import Dynamics, Network, alarms, check_triggers, event_map, rate_gradients, solve_for_time
from tauleap.simulation.assembler import Assembler, sparse
from tauleap.simulation.rules import FINAL_TIME, RULES, SETTING
from tauleap.simulation.tabulation import split_lookups

_FEW_REACTIONS = 12  # up to here, computing all rates beats looking up which have changed
_MOST_DEPENDENCIES = 5_000_000


class Compiled:
    """A network's program, with the parts that one kind of run needs.

    `purpose` is "leap", "dual" (adds derivatives), "single" (adds what one exact path at a time needs),
    "packs" (exact paths side by side, with lookups) or "real" (states may be fractional or negative).
    """

    def __init__(self, network: Network, purpose: str, rule: str | None) -> None:
        check_triggers(network)
        self._recipe = (network, purpose, rule)
        self.network, self.rule = network, rule
        self.dynamics = dynamics = Dynamics(network)
        inputs = dict(zip(dynamics.variables, dynamics.start, strict=True))
        inputs |= {extra.name: 0.0 for extra in (TIME, UNTIL, SETTING, FINAL_TIME)}
        self._tape = tape = Assembler(inputs)
        real = purpose == "real"
        self._flags = {j: tape.new_register() for j, g in enumerate(dynamics.guards) if g is not ONE}
        self._laws, self._rates = dynamics.laws, _real_rates(dynamics) if real else dynamics.rates
        if purpose == "packs":
            self._laws, parts = split_lookups(dynamics.laws)
            self._rates = dynamics.guarded(self._laws)
            self.lookups = self._lookups(parts)
        if dynamics.timed:
            self._rates = solve_for_time(self._rates)[0]

        # The rule and the slopes run straight after the rates, and use what those computed.
        rates = tape.take(self._add_rates(range(len(self._rates))))
        with tape.aside():
            rate_slopes = self._slopes(rate_gradients(dynamics) if purpose == "dual" else [])
        limit = tape.take(tape.add([RULES[rule](dynamics)] if rule else []))

        new, fired = event_map(dynamics, whole_counts=not real)
        events = self._alone([*new.values(), fired])
        unrounded = event_map(dynamics, whole_counts=False)[0].values() if purpose == "dual" else []
        tape.new_scope()
        self.slopes = Slopes(*rate_slopes, *self._slopes([gradient(f, dynamics.index) for f in unrounded]))
        switches = self._alone(alarms(dynamics))

        jumps = [{dynamics.index[name]: float(n) for name, n in r.change.items()} for r in network.reactions]
        by_species: list[dict[int, float]] = [{} for _ in dynamics.variables]
        for j, jump in enumerate(jumps):
            for i, n in jump.items():
                by_species[i][j] = n
        if purpose == "single":
            self.updates = self._updates()
        self.program = Program(
            registers=np.array(tape.registers, float),
            species=len(network.initial),
            variables=len(dynamics.variables),
            timed=dynamics.timed,
            jumps=sparse(jumps),
            jumps_by_species=sparse(by_species),
            rates=rates,
            rule=limit,
            alarms=switches,
            events=events,
            assigned=np.array([dynamics.index[name] for name in new], np.int64),
        )
        del self._tape

    def __reduce__(self) -> tuple[Any, ...]:
        return compile_network, self._recipe

    def pack_registers(self, setting: float = 0.0, t_end: float = 0.0) -> Floats:
        registers = lane_zeros(len(self.program.registers))
        registers[:] = self.program.registers[:, None]
        registers[self.program.variables + 2] = setting
        registers[self.program.variables + 3] = t_end
        return registers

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

    def blocked(self, registers: Floats) -> set[int]:
        """The reactions whose positive law was overridden for lack of reactants."""
        return {j for j, flag in self._flags.items() if registers[flag].any()}

    @property
    def size(self) -> int:
        """Operations in one pass over the network."""
        return len(self.program.rates.code) + len(self.program.jumps.columns) + len(self.network.reactions)

    def _alone(self, formulas: list[Expr]) -> Formulas:
        self._tape.new_scope()
        return self._tape.take(self._tape.add(formulas))

    def _add_rates(self, reactions: Sequence[int]) -> list[int]:
        results = self._tape.add([self._rates[j] for j in reactions])
        for j in reactions:
            if j in self._flags:
                overridden = apply("where", self.dynamics.guards[j], 0, apply("lt", 0, self._laws[j]))
                self._tape.latch(self._flags[j], overridden)
        return results

    def _slopes(self, gradients: list[dict[str, Expr]]) -> tuple[Formulas, Sparse]:
        formulas = self._tape.take(self._tape.add([slope for row in gradients for slope in row.values()]))
        return formulas, sparse([{self.dynamics.index[name]: 1.0 for name in row} for row in gradients])

    def _lookups(self, parts: dict[str, Expr]) -> Lookups:
        stretches, results = [0], []
        for name, part in parts.items():
            results.append(self._tape.define(name, part))
            stretches.append(len(self._tape.lines))
            self._tape.new_scope()
        species = [self.dynamics.index[names(part).pop()] for part in parts.values()]
        return Lookups(self._tape.take(results), np.array(stretches, np.int64), np.array(species, np.int64))

    def _updates(self) -> Updates:
        bounds = self._alone(ceilings(self._rates) if self.dynamics.timed else [])
        affected = self._affected()
        stretches, results = [0] if affected else [], []
        for j in range(len(affected)):
            self._tape.new_scope()
            results += self._add_rates([j])
            stretches.append(len(self._tape.lines))
        small = len(self._rates) <= _FEW_REACTIONS
        one_by_one = self._tape.take(results)
        return Updates(bounds, one_by_one, np.array(stretches, np.int64), small, sparse(affected))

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


@lru_cache(maxsize=64)
def compile_network(network: Network, purpose: str = "leap", rule: str | None = None) -> Compiled:
    return Compiled(network, purpose, rule)


def _real_rates(dynamics: Dynamics) -> list[Expr]:
    """The rates between and below whole counts: the guard becomes a ramp, and x (x − 1) stops at 0."""
    floored = {name: apply("max", symbol(name), 0) for name in dynamics.network.initial}
    nearest = {name: apply("floor", x + 0.5) for name, x in floored.items()}
    rates = []
    for reaction, guard, law, on_lattice in zip(
        dynamics.network.reactions,
        dynamics.guards,
        substitute(dynamics.laws, floored),
        substitute(dynamics.rates, nearest),
        strict=True,
    ):
        ramps = [
            apply("min", apply("max", symbol(name) - (n - 1), 0), 1) for name, n in reaction.needs.items()
        ]
        ramp = ONE if guard is ONE else combine("mul", ramps, ONE)
        rate = apply("where", apply("lt", law, 0), apply("min", on_lattice, 0), law * ramp)
        rates.append(apply("where", ramp, rate, 0))
    return rates
