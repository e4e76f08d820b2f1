"""A network with its parameters filled in: what every solver starts from."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from enum import IntEnum
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from tauleap.exceptions import listing
from tauleap.formulas import (
    LONG_SUM,
    ONE,
    TIME,
    Expr,
    Product,
    apply,
    as_product,
    combine,
    dependents,
    draws_in,
    evaluate,
    fold,
    forward_difference,
    gradient,
    is_smooth,
    names,
    number,
    substitute,
    symbol,
    weights_of,
)
from tauleap.kernels import Floats, Indices, Sparse
from tauleap.model.closed_forms import closed_form
from tauleap.model.collector import collector_paused
from tauleap.model.equalities import at_instants, in_whole_numbers
from tauleap.model.monitors import HALTED, Monitor, is_integral
from tauleap.model.network import Network
from tauleap.model.ordering import by_priority, why_queued
from tauleap.model.randomness import drawn_names
from tauleap.model.reaction import Reaction, shared_symbol

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_SHORTAGES_TRIED = 8
_Sign = IntEnum("_Sign", ["UNKNOWN", "FINITE", "ZERO", "NON_NEGATIVE", "POSITIVE"])

# The state of a path's queue of events.
NEXT_DUE = "<next due>"  # the earliest time at which a waiting event fires; 0 if none waits
WAITING = "<waiting>"
SERIAL = "<serial>"  # goes up before anything is drawn


class Dynamics:
    """The state is the species, the flows, the other parameters that change, each event's trigger, the queue.

    A flow is a variable of a rate rule that must be integrated along each path.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.drawn = drawn_names(network.definitions)
        changing = {*self.drawn, *(name for event in network.events for name in event.assignments)}
        self._constants = {
            name: number(value)
            for name, value in network.parameters.items()
            if name not in changing and name not in network.flows
        }
        flows = dict(zip(network.flows, self.bind(list(network.flows.values())), strict=True))
        # Without species, the flows are all the state that there is.
        for name in [name for name in flows if name not in changing and network.initial]:
            if solution := closed_form(name, flows[name], network.parameters[name]):
                self._constants[name] = solution
                del flows[name]
        self.flows = dict(zip(flows, self.bind(list(flows.values())), strict=True))
        self._monomials: dict[tuple[float, tuple[str, ...]], Expr] = {}
        self.mass_action = self._mass_action()
        general = [j for j, product in enumerate(self.mass_action) if not product]
        laws = self.bind([network.reactions[j].rate for j in general])
        self.general_laws = dict(zip(general, laws, strict=True))  # those that are not mass action
        self.timed = TIME.name in names(*laws)

        written = [formula for event in network.events for formula in event.formulas()]
        bound = dict(zip(written, self.bind(written), strict=True))
        events = [event.with_formulas(bound) for event in network.events]
        triggers = at_instants(in_whole_numbers([e.trigger for e in events], network.initial), self.flows)
        self.events = by_priority([replace(e, trigger=t) for e, t in zip(events, triggers, strict=True)])
        self.why_queued = why_queued(self.events)
        self.monitors = [event for event in self.events if isinstance(event, Monitor)]
        self.integrands = {name: slope for name, slope in self.flows.items() if is_integral(name)}
        self.trigger_memories = [f"<trigger {e}>" for e in range(len(self.events))]

        start: dict[str, float] = {**network.initial, **{name: network.parameters[name] for name in flows}}
        start |= {name: value for name, value in network.parameters.items() if name in changing}
        for memory, event in zip(self.trigger_memories, self.events, strict=True):
            start[memory] = event.true_before_start
        if self.why_queued:
            start |= dict.fromkeys((NEXT_DUE, WAITING, SERIAL), 0.0)
        self.variables = tuple(start)
        self.index = {name: i for i, name in enumerate(start)}
        self.start = np.array(list(start.values()), dtype=float)
        self.known_gradients: dict[int, dict[str, Expr]] = {}  # see rate_gradient

    def _mass_action(self) -> list[Product | None]:
        """Of each law that is a constant times counts, and so vanishes without its reactants."""
        values = {name: formula.value for name, formula in self._constants.items() if formula.op == "number"}
        found: list[Product | None] = []
        counts, constants = self.network.initial, dict[Expr, Product]()
        for reaction in self.network.reactions:
            if constant := reaction.constant:
                if constant not in constants:
                    constants[constant] = as_product(constant, counts, values)
                factor, counted, rest = constants[constant]
                is_plain = not rest and 0 <= factor < math.inf
                found.append(Product(factor, (*counted, *reaction.needs), ()) if is_plain else None)
                continue
            product = as_product(reaction.rate, counts, values)
            is_plain = not product.rest and 0 <= product.constant < math.inf
            for name, needed in reaction.needs.items():
                is_plain = is_plain and needed == 1 and name in product.counts
            found.append(product if is_plain else None)
        return found

    @cached_property
    def laws(self) -> list[Expr]:
        reactions, products = self.network.reactions, self.mass_action
        unspelled = [p if r.constant else None for r, p in zip(reactions, products, strict=True)]
        written = iter(self.bind([r.rate for r, p in zip(reactions, unspelled, strict=True) if not p]))
        return [self.monomial(p.constant, p.counts) if p else next(written) for p in unspelled]

    def monomial(self, constant: float, counts: Sequence[str]) -> Expr:
        """Those that begin alike share their nodes, which keeps a large network small."""
        key = constant, tuple(counts)
        if key not in self._monomials:
            self._monomials[key] = (
                self.monomial(constant, counts[:-1]) * shared_symbol(counts[-1])
                if counts
                else number(constant)
            )
        return self._monomials[key]

    @property
    def why_no_chain(self) -> str:
        """Why the state is more than counts that jump, as the dual and the lattice take it to be."""
        if rules := [name for name in self.flows if name not in self.integrands]:
            return f"the rate rule for {listing(rules)} must be integrated along each path"
        return self.why_queued

    @cached_property
    def monitored(self) -> set[str]:
        """The variables that record the path."""
        return {*self.integrands, *(name for monitor in self.monitors for name in monitor.assignments)}

    @cached_property
    def watched_margins(self) -> list[Expr]:
        return [margin for monitor in self.monitors for margin in monitor.margins(self.network.initial)]

    @property
    def halt(self) -> int:
        """The place of HALTED in the state, or -1."""
        return self.index.get(HALTED, -1)

    def __reduce__(self) -> tuple[object, ...]:
        return dynamics_of, (self.network,)

    def bind(self, formulas: Sequence[Expr]) -> list[Expr]:
        """The formulas in state variables and TIME alone."""
        return substitute(formulas, self._constants)

    @cached_property
    def guards(self) -> list[Expr]:
        """Whether each reaction has its reactants; ONE where its law vanishes without them anyway."""
        reactions, guards = self.network.reactions, [ONE] * len(self.mass_action)
        for j, law in self.general_laws.items():
            guards[j] = _guard(reactions[j], law)
        return guards

    @cached_property
    def rates(self) -> list[Expr]:
        """a_j: the law, or 0 where reactants are lacking."""
        return self.guarded(self.laws)

    def guarded(self, laws: Sequence[Expr]) -> list[Expr]:
        return [
            law if guard is ONE else apply("where", guard, law, 0)
            for guard, law in zip(self.guards, laws, strict=True)
        ]

    @cached_property
    def sparse_jumps(self) -> Sparse:
        """ν by reaction, as the kernels read it."""
        changes = [reaction.change for reaction in self.network.reactions]
        return Sparse(
            np.cumsum([0, *map(len, changes)], dtype=np.int64),
            np.array([self.index[name] for change in changes for name in change], np.int64),
            np.array([n for change in changes for n in change.values()], float),
        )

    @cached_property
    def jumps(self) -> csr_array:
        """ν, as a sparse matrix of (reaction, variable)."""
        from scipy.sparse import csr_array

        starts, columns, values = self.sparse_jumps
        parts = values, columns.astype(np.int32), starts.astype(np.int32)
        return csr_array(parts, (len(starts) - 1, len(self.variables))).sorted_indices()

    @cached_property
    def has_draws(self) -> bool:
        """Only a start or an event can draw."""
        written = [formula for event in self.network.events for formula in event.formulas()]
        return bool(draws_in(*written, *self.network.definitions.values()))

    @cached_property
    def reads(self) -> list[Collection[str]]:
        """The names in each rate."""
        return [
            names(self.rates[j]) if not product else product.counts if product.constant else ()
            for j, product in enumerate(self.mass_action)
        ]

    def long_sum(self, formula: Expr, variables: Collection[str]) -> tuple[Indices, Floats] | None:
        """Their places in the state and their weights, if the formula is a sum of many, as a BioNetGen group is."""
        weights = weights_of(formula, variables)
        if len(weights) < LONG_SUM:
            return None
        return np.array([self.index[name] for name in weights]), np.array([*weights.values()])

    def at(self, formulas: Sequence[Expr], states: Floats, time: float | Floats) -> Floats:
        """Bound formulas at states (..., variable), as an array (..., formula)."""
        columns = np.moveaxis(np.asarray(states, dtype=float), -1, 0)
        values = {**dict(zip(self.variables, columns, strict=True)), TIME.name: time}
        table = np.empty((len(formulas), *columns.shape[1:]))
        for row, column in enumerate(evaluate(formulas, values)):
            table[row] = column
        return np.moveaxis(table, 0, -1)


@lru_cache(maxsize=64)
def dynamics_of(network: Network) -> Dynamics:
    with collector_paused():
        return Dynamics(network)


def _guard(reaction: Reaction, law: Expr) -> Expr:
    checks = [
        apply("le", needed, symbol(name))
        for name, needed in reaction.needs.items()
        if needed > _MOST_SHORTAGES_TRIED or not all(_vanishes(law, name, count) for count in range(needed))
    ]
    guard = combine("and", checks, ONE)
    return apply("or", guard, apply("lt", law, 0)) if reaction.is_net else guard


def _vanishes(law: Expr, name: str, count: int) -> bool:
    """Whether a factor of the law is 0 at this count, and no other can make that 0/0 or 0 × ∞."""

    def visit(node: Expr, args: list[_Sign]) -> _Sign:
        if node.op == "number":
            return _Sign.POSITIVE if node.value > 0 else _Sign.FINITE
        if node.op == "symbol":
            return _Sign.ZERO if node.name == name and count == 0 else _Sign.NON_NEGATIVE
        a, b = args[0], args[-1]
        if node.op == "where" and node.args[0].name == HALTED:  # the law, or 0
            return min(b, _Sign.NON_NEGATIVE)
        if _Sign.UNKNOWN in args:
            return _Sign.UNKNOWN
        if node.op == "sub":
            root = node.args[0].name == name and node.args[1].equals(count)
            return _Sign.ZERO if root else _Sign.FINITE
        if node.op == "mul":
            return _Sign.ZERO if _Sign.ZERO in args else min(a, b)
        if node.op == "add":
            return _Sign.FINITE if _Sign.FINITE in args else max(a, b)
        if b == _Sign.POSITIVE and (node.op == "div" or (node.op == "pow" and a != _Sign.FINITE)):
            return a
        return _Sign.UNKNOWN

    return fold([law], visit)[0] == _Sign.ZERO


def rate_gradients(dynamics: Dynamics) -> list[dict[str, Expr]]:
    return [rate_gradient(dynamics, j) for j in range(len(dynamics.mass_action))]


def rate_gradient(dynamics: Dynamics, j: int, pulse: Callable[[], object] = tuple) -> dict[str, Expr]:
    """∇a_j, derived once. `pulse` is called before a slow one, and may raise to stop."""
    known, product = dynamics.known_gradients, dynamics.mass_action[j]
    if j not in known and product and product.constant and product.is_at_most_a_pair:
        counts = sorted(product.counts)
        known[j] = {n: dynamics.monomial(product.constant, [m for m in counts if m != n]) for n in counts}
    elif j not in known:
        pulse()
        known[j] = _rate_gradient(dynamics, j)
    return known[j]


def _rate_gradient(dynamics: Dynamics, j: int) -> dict[str, Expr]:
    """Where the rate is 0, or has no finite slope, its forward difference stands in."""
    rate, law, guard = dynamics.rates[j], dynamics.laws[j], dynamics.guards[j]
    slopes = gradient(law, dynamics.index)
    for name, slope in slopes.items():
        exact_anyway = guard is ONE and name not in names(slope) and is_smooth(law, [name])
        if name in dynamics.network.initial and not exact_anyway:
            usable = rate
            if any(node.op in ("pow", "sqrt", "log") for node in dependents(law, [name])):
                usable = apply("and", rate, apply("lt", apply("abs", slope), math.inf))
            slopes[name] = apply("where", usable, slope, forward_difference(rate, name))
    return slopes
