"""Lays a network's factors out for the rejection method: their bounds on the tape, and their places in the tree."""

from __future__ import annotations

import numpy as np

from tauleap.formulas import TIME, Expr, apply, enclosures, names, weights_of
from tauleap.kernels import (
    Floats,
    Formulas,
    alias_tables,
    brackets,
    lane_zeros,
    rejection,
    sum_tree,
)
from tauleap.model import Network
from tauleap.simulation.assembler import rows_of, sparse, sparse_from
from tauleap.simulation.compiler import Compiled
from tauleap.simulation.factoring import UNITY, Factor, factoring_of
from tauleap.simulation.tree_layout import lay_out

# The rejections that a factor may cause before it is narrowed: some, and more where a new bound is dear.
_LEAST_PATIENCE, _PATIENCE_PER_LEAF, _PATIENCE_PER_LINE = 2.0, 0.7, 0.6


class CompiledForRejection(Compiled):
    """Its program has no rates: the factors stand for them."""

    nears_conditions = watches_rates = False

    def _laws_and_rates(self) -> tuple[list[Expr], list[Expr]]:
        return [], []

    def rates_at(self, registers: Floats) -> Floats:
        clock = self.program.variables
        return self.dynamics.at(self.dynamics.rates, registers[:clock], registers[clock])

    def _add_parts(self) -> None:
        factoring, tape, clock = factoring_of(self.network), self._tape, len(self.dynamics.variables)
        self._places: dict[Factor, int] = {
            name: i for i, name in enumerate((*self.dynamics.variables, TIME.name))
        }
        places, first_sum = self._places, len(tape.registers)
        places |= {name: tape.new_input(name) for name in factoring.sums}
        places[UNITY] = tape.new_register(1.0)
        counts = len(tape.registers)
        places |= {formula: tape.new_register() for formula in factoring.formulas}
        size = len(tape.registers)
        lows, highs = tape.new_registers(counts), tape.new_registers(counts)
        sums = self._alone(list(factoring.sums.values()))

        read = [sorted(map(places.__getitem__, names(formula))) for formula in factoring.formulas]
        reads = sparse([dict.fromkeys(sorted(row, key=lambda i: i != clock), 1.0) for row in read])
        readers = sparse_from(reads.columns, counts + rows_of(reads), reads.values, counts)
        formulas, stretches = self._add_bounds(lows, highs)
        pairs = np.array([(places[a], places[b]) for a, b in factoring.terms], np.int64).reshape(-1, 2)
        self.terms, constants = self._terms(pairs)
        shape, leaves, partners, hubs = lay_out(pairs, constants, size, places[UNITY])
        self.factors = brackets.Factors(
            len(self.network.initial), clock, counts, lows, highs, sums, first_sum, formulas, stretches,
            reads, readers, leaves, partners, hubs, shape,
        )  # fmt: skip
        self._patience = _patience(self.factors)
        del self._places

    def new_bounds(self, registers: Floats) -> brackets.Bounds:
        nodes = len(self.factors.shape.parents)
        table = np.zeros((len(self._patience), 4))
        table[:, brackets.PATIENCE] = self._patience
        sums = sum_tree.Sums(
            lane_zeros(nodes), lane_zeros(nodes), np.ones(nodes, np.uint8), np.ones(4 * nodes)
        )
        return brackets.Bounds(registers, table, sums)

    def _add_bounds(self, lows: int, highs: int) -> tuple[Formulas, np.ndarray]:
        """Two stretches for each formula: its value, and then its floor and its ceiling."""
        factoring, tape, dynamics = factoring_of(self.network), self._tape, self.dynamics
        ends = {
            name: (Expr("register", value=lows + place), Expr("register", value=highs + place))
            for name in names(*factoring.formulas)
            if (place := self._places[name]) < len(self.network.initial) or name in factoring.sums
        }
        stretches, results = [0], []
        for formula, guarded in factoring.formulas.items():
            tape.new_scope()
            results += tape.add([formula])
            for j in guarded:
                self._watch_guard(j, dynamics.laws[j])
            stretches.append(len(tape.lines))
            # Under a clock no bracket shrinks to a point, so there a rate is checked only where it is evaluated.
            strict = TIME.name not in names(formula)
            (low, high), *guards = enclosures([formula, *(dynamics.guards[j] for j in guarded)], ends, strict)
            proved = apply("le", 0, low) if strict else None
            for surely, possibly in guards:  # so that a reaction is seen to be blocked
                proved = apply("and", apply("eq", surely, possibly), proved or 1)
            results += tape.add([low, apply("where", proved or 1, high, np.inf)])
            stretches.append(len(tape.lines))
        return tape.take(results), np.array(stretches, np.int64)

    def _terms(self, pairs: np.ndarray) -> tuple[rejection.Terms, Floats]:
        """With the constant of each term."""
        factoring, network = factoring_of(self.network), self.network
        members = np.array([len(reactions) for reactions in factoring.terms.values()], np.int64)
        order = np.array([j for reactions in factoring.terms.values() for j in reactions], np.int64)
        starts, constants = np.append(0, members.cumsum()), np.array(factoring.constants)[order]
        rank = np.full(len(network.reactions), -1)
        rank[order] = np.arange(len(order))
        reactions, counts, changes = self._jumps_with_sums()
        kept = rank[reactions] >= 0
        jumps = sparse_from(rank[reactions][kept], counts[kept], changes[kept], len(order))
        table = np.column_stack([pairs, starts[:-1], members]).astype(np.int32)
        chances, aliases = alias_tables(starts, constants)
        totals = np.bincount(np.repeat(np.arange(len(members)), members), constants, len(members))
        return rejection.Terms(table, chances, aliases, jumps, triggers_read_counts(network)), totals.astype(
            float
        )

    def _jumps_with_sums(self) -> tuple[np.ndarray, ...]:
        """As reactions, counts and changes."""
        jumps, dynamics = self.dynamics.sparse_jumps, self.dynamics
        parts = [(rows_of(jumps), jumps.columns, jumps.values)]
        for name, total in factoring_of(self.network).sums.items():
            weights = np.zeros(len(dynamics.variables))
            for species, weight in weights_of(total, self.network.initial).items():
                weights[dynamics.index[species]] = weight
            changes = np.bincount(parts[0][0], weights[jumps.columns] * jumps.values)
            moving = np.flatnonzero(changes)
            parts.append((moving, np.full(len(moving), self._places[name]), changes[moving]))
        return tuple(map(np.concatenate, zip(*parts, strict=True)))


def triggers_read_counts(network: Network) -> bool:
    return not names(*(event.trigger for event in network.events)).isdisjoint(network.initial)


def _patience(factors: brackets.Factors) -> Floats:
    cost = _PATIENCE_PER_LEAF * (np.diff(factors.leaves.starts) + (factors.hubs >= 0))
    cost[factors.counts :] += _PATIENCE_PER_LINE * np.diff(factors.stretches[::2])
    readers = factors.readers
    cost[: factors.counts] += np.bincount(rows_of(readers), cost[readers.columns], factors.counts)
    return _LEAST_PATIENCE + cost
