"""Lays out what the implicit leap needs: the rates at real counts, their Jacobian, and the channels."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from tauleap.formulas import ONE, ZERO, Expr, apply, gradient, names, rewrite, substitute, symbol
from tauleap.kernels import Channels, Rounding, implicit, lane_zeros, newton
from tauleap.model import Dynamics
from tauleap.simulation.assembler import sparse
from tauleap.simulation.compiler import Compiled, CompiledWithSlopes
from tauleap.simulation.elimination import plan_elimination

_JUMPING = ("lt", "le", "eq", "and", "or", "not", "floor")
_MOST_MODIFIERS = 3  # of one law that are read along a line below one molecule; each doubles the formula
# Newton's method puts up with slower progress where new factors cost as much as several iterations.
_DEAR_FACTORS = 5
_QUICK_CONTRACTION, _SLOW_CONTRACTION = 0.05, 0.4


class CompiledImplicit(Compiled):
    nears_conditions = False

    def _add_parts(self) -> None:
        super()._add_parts()
        dynamics, tape = self.dynamics, self._tape
        real = {name: symbol(f"<real {name}>") for name in self.network.species}
        inputs = len(tape.registers)
        for count in real.values():
            tape.new_input(count.name)
        self.memory = len(tape.registers)
        for _ in range(len(real) + 1):
            tape.new_register()

        columns = {count.name: i for i, count in enumerate(real.values())}
        columns |= {n: i for n, i in dynamics.index.items() if n not in real and n not in dynamics.flows}
        laws = _between_whole_counts(dynamics, _read_at(self._laws, real), real)
        gradients = [{columns[n]: slope for n, slope in gradient(law, columns).items()} for law in laws]
        tape.new_scope()
        rates = tape.take(tape.add(laws))
        slopes = tape.take(tape.add([slope for row in gradients for slope in row.values()]))

        jumps = [{dynamics.index[name]: n for name, n in r.change.items()} for r in self.network.reactions]
        terms: list[dict[int, dict[int, float]]] = [defaultdict(dict) for _ in real]  # of J_ik, by slope
        for entry, (j, k) in enumerate((j, k) for j, row in enumerate(gradients) for k in row):
            for i, change in jumps[j].items() if k < len(real) else ():
                terms[i][k][entry] = change
        plan, self.products = plan_elimination([set(row) for row in terms])
        rows = np.repeat(np.arange(len(real)), np.diff(plan.starts)).tolist()
        assembly = sparse([terms[i].get(k, {}) for i, k in zip(rows, plan.columns.tolist(), strict=True)])
        pattern = sparse([dict.fromkeys(row, 1.0) for row in gradients])
        dear = self.products > _DEAR_FACTORS * (len(plan.columns) + len(slopes.code) + len(rates.code))
        contraction = _SLOW_CONTRACTION if dear else _QUICK_CONTRACTION
        self.system = newton.ImplicitSystem(
            rates, slopes, pattern, inputs, assembly, plan, _channels(jumps, len(real)), contraction
        )

    def new_newton_state(self) -> newton.NewtonState:
        system, species, reactions = self.system, self.program.species, len(self.network.reactions)
        state = newton.NewtonState(
            y=lane_zeros(species),
            free=lane_zeros(species),
            noise=lane_zeros(reactions),
            rates=lane_zeros(reactions),
            slopes=lane_zeros(len(system.pattern.columns)),
            factored_slopes=lane_zeros(len(system.pattern.columns)),
            factors=lane_zeros(len(system.elimination.columns)),
            firings=lane_zeros(reactions),
            net=lane_zeros(len(system.channels.reversible)),
            correction=lane_zeros(self.program.variables),
            row=lane_zeros(species),
        )
        state.free[:] = 1
        return state

    def new_work(self) -> implicit.ImplicitWork:
        channels, species = len(self.system.channels.reversible), self.program.species
        rounding = Rounding(
            real=lane_zeros(channels),
            traffic=lane_zeros(channels),
            whole=lane_zeros(channels),
            counts=lane_zeros(species),
            marks=lane_zeros(channels),
            stack=np.zeros(len(self.system.channels.jumps.columns) + species + 1, np.int64),
            parents=np.zeros(species, np.int64),
            species_seen=np.zeros(species, bool),
            channels_seen=np.zeros(channels, bool),
        )
        lengths = lane_zeros(len(self.network.reactions))
        return implicit.ImplicitWork(self.new_newton_state(), rounding, lengths, self.memory)


class CompiledImplicitWithSlopes(CompiledImplicit, CompiledWithSlopes):
    """With the derivatives of the events too, for the dual."""


def _read_at(laws: list[Expr], real: dict[str, Expr]) -> list[Expr]:
    """The laws in real counts. A condition keeps the whole counts at the start of the step.

    An equation that jumps may have no root, and `X == 1` would hardly ever hold.
    """

    def visit(node: Expr, args: list[Expr]) -> Expr | None:
        if node.op in _JUMPING:
            return node
        if node.op == "where":
            return apply("where", node.args[0], *args[1:])
        return real.get(node.name) if node.op == "symbol" else None

    return rewrite(laws, visit)


def _between_whole_counts(dynamics: Dynamics, laws: list[Expr], real: dict[str, Expr]) -> list[Expr]:
    """Over the last molecule that a reaction needs, or reads, its rate runs along a straight line.

    That is the mean of the rate after rounding, and its slope is finite even for a law such as √X.
    """
    rates, counts = [], {y.name: y for y in real.values()}
    for reaction, guard, law in zip(dynamics.network.reactions, dynamics.guards, laws, strict=True):
        slopes = gradient(law, counts)
        curved = [name for name, slope in slopes.items() if name in names(slope)]
        needs = {real[name].name: needed for name, needed in reaction.needs.items()}
        for name in [name for name in curved if name not in needs][:_MOST_MODIFIERS]:
            y = counts[name]
            (without,), (present,) = (substitute([law], {name: x}) for x in (ZERO, apply("max", 1, y)))
            law = apply("where", apply("lt", y, 1), without + y * (present - without), present)
        for name, needed in needs.items():
            if guard is not ONE or name not in slopes or name in curved:
                y = counts[name]
                ramp = apply("min", y if needed == 1 else apply("max", 0, y - (needed - 1)), 1)
                law = substitute([law], {name: apply("max", needed, y)})[0] * ramp
        rates.append(law)
    return rates


def _channels(jumps: list[dict[int, int]], species: int) -> Channels:
    members: dict[frozenset[tuple[int, int]], dict[int, float]] = {}
    for j, jump in enumerate(jumps):
        opposite = frozenset((i, -change) for i, change in jump.items())
        if opposite in members:
            members[opposite][j] = -1.0
        elif jump:
            members.setdefault(frozenset(jump.items()), {})[j] = 1.0
    moves = [{i: float(change) for i, change in sorted(jump)} for jump in members]
    by_species: list[dict[int, float]] = [{} for _ in range(species)]
    for c, move in enumerate(moves):
        for i, change in move.items():
            by_species[i][c] = change
    reversible = np.array([min(signs.values()) < 0 for signs in members.values()], bool)
    return Channels(sparse(list(members.values())), sparse(moves), sparse(by_species), reversible)
