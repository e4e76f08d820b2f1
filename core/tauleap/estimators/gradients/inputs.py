"""What a derivative by each name rests on, and which routes can take it.

A name acts by itself, and through the values that the model defines by formulas of it. Each of those is an
**input**, whose own derivative is found with the others held still. The chain rule then adds them up.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from enum import Enum, auto
from graphlib import TopologicalSorter

import numpy as np

from tauleap.exceptions import ModelError, Remedy, excerpt, listing, suggestion
from tauleap.formulas import COMPARISONS, TIME, Expr, evaluate, gradient, names, walk
from tauleap.model import Network, Problem, channel_slopes, influence_on

_LOGIC = ("and", "or", "not")
_MANY = 1000  # molecules, at which a difference of one is a derivative to six digits


class Role(Enum):
    IDLE = auto()  # it cannot act on the observable
    RATE = auto()  # it enters rates, flows and the observable smoothly, and nothing else
    COUNT = auto()
    OTHER = auto()  # it sets a time, an assignment or a random start, or it is 0 and so keeps a reaction off
    THRESHOLD = auto()  # the mean jumps as it passes a whole number, and so has no derivative


class Inputs:
    """`chain` is (asked name, input). `problem` is posed on a network in which no input follows another."""

    def __init__(self, problem: Problem, parameters: object) -> None:
        network, own = problem.network, problem.unmonitored or problem.network
        asked = list(own.parameters) if parameters is None else _checked_names(own, parameters)
        drawn = problem.dynamics.drawn
        if parameters is None:
            asked = [name for name in asked if name not in drawn and math.isfinite(own.parameters[name])]
        elif random := [name for name in asked if name in drawn]:
            raise ModelError(
                f"{listing(random)} is drawn at random, so it has no one value.",
                "Name a parameter of its distribution.",
            )
        followers = {name: formula for name, formula in network.definitions.items() if name not in drawn}
        definitions = {name: network.definitions[name] for name in drawn}
        self.problem = problem.on(replace(network, definitions=definitions)) if followers else problem
        self._values: dict[str, float] = {**network.parameters, **network.initial}
        rows = _chain_rule(asked, followers, self._values)
        roles = _roles(self.problem, list(dict.fromkeys(name for row in rows.values() for name in row)))

        self.notes: list[str] = []
        if refused := [name for name, row in rows.items() if Role.THRESHOLD in map(roles.get, row)]:
            cause = (
                f"The mean has no derivative by {listing(refused)}, which moves a threshold: it stands still until "
                "the threshold passes a whole count or value, and then jumps."
            )
            if parameters is not None or len(refused) == len(rows):
                raise ModelError(cause, Remedy("Compare two values of it with {}.", "tauleap.estimate"))
            self.notes.append(f"{cause} It is left out.")
        if not rows:
            raise ModelError(
                "The model has no parameters.", Remedy("Name initial counts with {}.", "parameters")
            )
        self.asked = [name for name in rows if name not in refused]
        acting = (name for asked in self.asked for name in rows[asked] if roles[name] != Role.IDLE)
        self.roles = {name: roles[name] for name in acting}
        self.names = list(self.roles)
        self.chain = np.array([[rows[asked].get(name, 0.0) for name in self.names] for asked in self.asked])

    def values(self, chosen: Iterable[str]) -> np.ndarray:
        return np.array([self._values[name] for name in chosen], float)

    def scales(self, chosen: Iterable[str]) -> np.ndarray:
        """What makes a derivative comparable with others: the size of the value, or 1 for 0."""
        sizes = np.abs(self.values(chosen))
        return np.where((sizes > 0) & (sizes < np.inf), sizes, 1.0)

    def in_role(self, role: Role) -> list[str]:
        return [name for name, own in self.roles.items() if own == role]


def _checked_names(network: Network, parameters: object) -> list[str]:
    asked = (
        list(parameters)
        if isinstance(parameters, Iterable) and not isinstance(parameters, str)
        else [parameters]
    )
    if not asked or not all(isinstance(name, str) for name in asked):
        raise ModelError("parameters must be a name of a parameter or a species, or a list of them.")
    known, texts = [*network.parameters, *network.initial], list(map(str, asked))
    for name, count in Counter(texts).items():
        if count > 1:
            raise ModelError(f"The parameter {excerpt(name)} is given twice.", "Give each once.")
        if name in network.derived:
            raise ModelError(
                f"{excerpt(name)} is defined by a rule, or shapes the network, so it cannot vary by itself.",
                "Name a parameter that it depends on.",
            )
        if name not in network.parameters and name not in network.initial:
            raise ModelError(
                f"The model has no parameter or species {excerpt(name)}.",
                suggestion(name, known).strip(),
                f"It has {listing(known, 16)}.",
            )
    return texts


def _chain_rule(
    asked: Sequence[str], followers: dict[str, Expr], values: dict[str, float]
) -> dict[str, dict[str, float]]:
    """For each asked name, the derivative of every value that moves with it. Its own formula is set aside."""
    partials = {}
    for name, formula in followers.items():
        slopes = gradient(formula, values)
        partials[name] = dict(
            zip(slopes, map(float, evaluate(list(slopes.values()), {**values, TIME.name: 0.0})), strict=True)
        )
    order = [name for name in TopologicalSorter(partials).static_order() if name in partials]
    rows = {}
    for name in asked:
        row = rows[name] = {name: 1.0}
        for follower in order:
            slope = sum(partial * row[read] for read, partial in partials[follower].items() if read in row)
            if follower != name and slope:
                if not math.isfinite(slope):
                    raise ModelError(
                        f"{excerpt(follower)} has no finite derivative by {excerpt(name)}.", "Leave that out."
                    )
                row[follower] = slope
    return rows


def _roles(problem: Problem, inputs: Sequence[str]) -> dict[str, Role]:
    network, dynamics = problem.network, problem.dynamics
    zeros = {name: 1 for name in inputs if not network.parameters.get(name, network.initial.get(name))}
    awake = replace(
        network,
        initial={name: zeros.get(name, count) for name, count in network.initial.items()},
        parameters={name: zeros.get(name, value) for name, value in network.parameters.items()},
    )
    # A reaction that a 0 keeps off may act as soon as that value moves.
    shut = [j for j, rate in enumerate(dynamics.rates) if rate.equals(0)]
    acting = {
        *shut,
        *influence_on(problem.g).reactions,
        *(influence_on(problem.on(awake).g).reactions if zeros else ()),
    }
    smooth = [
        *(network.reactions[j].constant or network.reactions[j].rate for j in sorted(acting)),
        *network.flows.values(),
        problem.g.written,
    ]
    rest = [
        *(formula for event in network.events for formula in event.formulas()),
        *network.definitions.values(),
    ]
    needed = {name for j in acting for name in network.reactions[j].needs}

    on_counts, on_others = _in_conditions(problem, [*smooth, *rest])
    closed = names(*(slope for name, slope in network.flows.items() if name not in dynamics.flows))
    formulas, _, places = channel_slopes(dynamics, inputs, shut)
    opening = {inputs[k] for formula, k in zip(formulas, places, strict=True) if not formula.equals(0)}
    other = {*names(*rest), *on_others, *closed, *opening, *zeros, *dynamics.variables, *network.flows}
    read = names(*smooth, *rest) | needed

    changed = {
        name
        for each in (*(r.change for r in network.reactions), *(e.assignments for e in network.events))
        for name in each
    }

    def role(name: str) -> Role:
        if name not in read:
            return Role.IDLE
        if name in network.initial:  # many molecules that nothing changes act as a parameter does
            is_constant = name not in changed and name not in on_counts and name not in names(*rest)
            return Role.RATE if is_constant and network.initial[name] >= _MANY else Role.COUNT
        return Role.THRESHOLD if name in on_counts else Role.OTHER if name in other else Role.RATE

    return {name: role(name) for name in inputs}


def _in_conditions(problem: Problem, formulas: Sequence[Expr]) -> tuple[set[str], set[str]]:
    """The names in a condition at which the mean jumps, and those in one on the time or on a real variable."""
    network, dynamics, nodes = problem.network, problem.dynamics, walk(formulas)
    moving = {TIME.name, *dynamics.variables, *network.flows}
    truths = [arg for node in nodes if node.op in _LOGIC for arg in node.args]
    truths += [node.args[0] for node in nodes if node.op == "where"]
    # Each is 0 where its condition switches.
    margins = [node.args[0] - node.args[1] for node in nodes if node.op in COMPARISONS]
    margins += [node.args[0] - node for node in nodes if node.op == "floor"]
    margins += [truth for truth in truths if truth.op not in (*COMPARISONS, *_LOGIC)]
    jumping, shifting = set[str](), set[str]()
    for margin, bound in zip(margins, dynamics.bind(margins), strict=True):
        read = names(margin)
        if bound.equals(0) or not read.isdisjoint(network.initial):
            jumping |= read
        elif read & moving:
            shifting |= read
    return jumping, shifting
