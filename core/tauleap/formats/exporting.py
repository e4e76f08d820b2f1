"""A network as a draft that any other program can read: in counts, with names that all of them allow."""

from __future__ import annotations

import re
import unicodedata
import warnings
from collections import Counter
from functools import partial
from graphlib import TopologicalSorter
from typing import TYPE_CHECKING

from tauleap.exceptions import ModelError, ModelWarning
from tauleap.formats.antimony.words import DECLARATIONS, OTHER_RESERVED, STRUCTURE
from tauleap.formulas import (
    COMPARISONS,
    CONSTANTS,
    DISTRIBUTIONS,
    FUNCTIONS,
    ZERO,
    Call,
    Expr,
    Formula,
    apply,
    fold,
    number,
    terms_of,
    walk,
)
from tauleap.model import (
    Draft,
    DraftEvent,
    DraftReaction,
    InitialValues,
    Side,
    Species,
    collector_paused,
    dynamics_of,
    is_whole,
)

if TYPE_CHECKING:
    from tauleap.model import Network

_RESERVED = {
    word.casefold()
    for word in (*FUNCTIONS, *DISTRIBUTIONS, *CONSTANTS, *STRUCTURE, *DECLARATIONS, *OTHER_RESERVED)
}
_RESERVED |= {"substance", "extent", "volume", "area", "length", "time_unit", "item", "_cell", "_model"}
_TRUTHS = (*COMPARISONS, "and", "or", "not")
_MOST_REPEATED = 40  # terms of a shared part that is spelled out at each use
_MOST_DEPTH = 60


def draft_of(network: Network, level: int = 3) -> Draft:
    with collector_paused():
        return _DraftWriter(network, level).draft()


class _DraftWriter:
    def __init__(self, network: Network, level: int) -> None:
        self.network, self.level = network, level
        self.start = InitialValues({}, {**network.parameters, **network.initial})
        own = [*network.initial, *network.parameters, *network.derived]
        self.names = {name: name for name in own if _portable(name) == name}
        self.taken = Counter(self.names.values())
        self.names |= {name: self._fresh(name) for name in own if name not in self.names}
        self.assignments = {event: event.in_counts(event.assignments) for event in network.events}
        written = network.formulas() + [f for values in self.assignments.values() for f in values.values()]
        self.typed = dict(zip(written, fold(written, partial(_typed, level)), strict=True))
        self.parts = {self.typed[f]: self.names[name] for name, f in network.derived.items() if f.args}
        self.parts = {part: name for part, name in self.parts.items() if part.op not in _TRUTHS}
        self.helpers: dict[str, Expr] = {}
        self._name_large_parts()

    def _fresh(self, wish: str) -> str:
        name = stem = _portable(wish)
        while self.taken[name]:
            self.taken[stem] += 1
            name = f"{stem}_{self.taken[stem]}"
        self.taken[name] += 1
        return name

    def _name_large_parts(self) -> None:
        """Keeps the text in proportion to the graph, and within the limit of nesting."""
        nodes = walk(self.typed.values())
        uses = Counter(arg for node in nodes for arg in node.args)
        shape: dict[Expr, tuple[int, int]] = {}
        drawing: set[Expr] = set()  # a rule cannot hold a draw
        for node in nodes:
            if node.op in DISTRIBUTIONS or not drawing.isdisjoint(node.args):
                drawing.add(node)
                if uses[node] > 1:
                    raise ModelError(
                        "A function of the model uses one random draw twice, which cannot be written out.",
                        "Give the draw a name of its own, as a parameter.",
                    )
            size = 1 + sum(shape[arg][0] for arg in node.args)
            depth = 1 + max((shape[arg][1] for arg in node.args), default=0)
            is_large = node not in drawing and (
                depth > _MOST_DEPTH or (size > _MOST_REPEATED and uses[node] > 1)
            )
            if is_large and node not in self.parts and (node.op not in _TRUTHS or size > 25 * _MOST_REPEATED):
                self.parts[node] = self._fresh("part")
                self.helpers[self.parts[node]] = node
            shape[node] = (1, 1) if node in self.parts else (size, depth)

    def _formula(self, typed: Expr, defines: str = "") -> Formula:
        if self.parts.get(typed, defines) != defines:
            return Formula([self.parts[typed]], "")
        terms = terms_of(typed, self.parts)
        return Formula([self.names.get(t, t) if isinstance(t, str) else t for t in terms], "")

    def _value(self, formula: Expr, defines: str = "") -> Formula:
        return self._formula(_as_number(self.typed[formula]), defines)

    def _side(self, counts: dict[str, int]) -> Side:
        return [(Formula([float(count)], ""), self.names[name]) for name, count in counts.items() if count]

    def draft(self) -> Draft:
        network, names = self.network, self.names
        reactions = [
            self._fresh(f"J{j}" if "→" in r.name else r.name) for j, r in enumerate(network.reactions, 1)
        ]
        observable = self._observable(dict(zip((r.name for r in network.reactions), reactions, strict=True)))
        draft = Draft(network.name, network.description)
        # A default that nobody chose is left out, so that it does not come back as the file's own.
        if "observable" in network.stated or observable != names[(network.species + network.reported)[0]]:
            draft.observable = observable
        if "t_end" in network.stated or network.t_end != 1:
            draft.t_end = float(network.t_end)
        moving = {name for reaction in network.reactions for name in (*reaction.change, *reaction.needs)}
        for name in network.species + tuple(name for name in network.reported if name not in network.flows):
            draft.species[names[name]] = Species("", is_amount=True, fixed=name not in moving)
        drawn = dynamics_of(network).drawn
        for name, value in {**network.parameters, **network.initial}.items():
            definition = network.definitions.get(name)
            is_fixed_count = definition and name in network.initial and name not in drawn
            if definition and is_fixed_count and not is_whole(self.start(definition)):
                definition = None  # the count was rounded
            draft.values[names[name]] = self._value(definition) if definition else Formula([float(value)], "")
        draft.rules = {names[name]: self._value(rule, names[name]) for name, rule in network.derived.items()}
        draft.rules |= {name: self._formula(part, name) for name, part in self.helpers.items()}
        draft.rules = _in_order_of_use(draft.rules)
        for name, reaction in zip(reactions, network.reactions, strict=True):
            products = Counter(reaction.needs)
            products.update(reaction.change)
            sides = self._side(dict(reaction.needs)), self._side(products)
            draft.steps.append(DraftReaction(name, "", *sides, self._value(reaction.rate)))
        draft.rates = {names[name]: self._value(slope) for name, slope in network.flows.items()}
        draft.switches = self._switches()
        return draft

    def _observable(self, reactions: dict[str, str]) -> str:
        """In the names that are written. Labels are not, and a reaction may have become several."""
        network = self.network
        spelled = {label: self.names[name] for name, label in network.labels.items() if name in self.names}
        quoted = {f'"{label}"': name for label, name in spelled.items()}
        spelled = {label: name for label, name in spelled.items() if label not in (*FUNCTIONS, *CONSTANTS)}
        spelled |= quoted | reactions | self.names
        for name, weights in network.recast.items():
            spelled[name] = (
                f"({' + '.join(f'{weight}*{reactions[part]}' for part, weight in weights.items())})"
            )
        words = r'"[^"]*+"|(?<![\w.])[^\W\d]\w*'
        return spelled.get(network.observable) or re.sub(
            words, lambda word: spelled.get(word[0], word[0]), network.observable
        )

    def _switches(self) -> list[DraftEvent]:
        events = self.network.events
        targets = Counter(name for event in events for name in event.assignments)
        order_matters = len(events) > 1 and (
            max(targets.values(), default=0) > 1
            or not all(e.values_from_trigger and e.persistent for e in events)
        )
        if order_matters and self.level == 2:
            _warn("SBML level 2 has no priorities: other programs may fire simultaneous events in any order.")
        if any(event.sizes and event.delay and event.values_from_trigger for event in events):
            _warn(
                "A delayed event sets a concentration. It is written as a count, by the size at its trigger."
            )
        # Without priorities of its own, the order in which they fire here is written as priorities.
        numbered = order_matters and not any(event.priority for event in events)
        switches = []
        for index, event in enumerate(events):
            priority = self._value(event.priority) if event.priority else None
            priority = Formula([float(len(events) - index)], "") if numbered else priority
            switches.append(
                DraftEvent(
                    self._fresh(event.name),
                    self._trigger(self.typed[event.trigger]),
                    {self.names[name]: self._value(value) for name, value in self.assignments[event].items()},
                    priority if self.level > 2 else None,
                    event.true_before_start or (self.level == 2 and not self.start(event.trigger)),
                    event.persistent or (len(events) == 1 and not event.delay),
                    event.values_from_trigger,
                    self._value(event.delay) if event.delay else None,
                )
            )
        return switches

    def _trigger(self, typed: Expr) -> Formula:
        if typed.op == "number":
            return Formula([0.0, abs(typed.value), Call("lt", 2)], "")
        return self._formula(_as_truth(typed))


def _warn(message: str) -> None:
    warnings.warn(message, ModelWarning, stacklevel=8)


def _portable(name: str) -> str:
    spelled = "".join(c if c.isascii() else unicodedata.name(c, "x").split()[-1].lower() for c in name)
    spelled = re.sub(r"[^0-9A-Za-z_]+|^(?=[0-9])", "_", spelled)
    return spelled + "_" if spelled.casefold() in _RESERVED or not spelled else spelled


def _as_number(node: Expr) -> Expr:
    return Expr("where", (node, number(1), ZERO)) if node.op in _TRUTHS else node


def _as_truth(node: Expr) -> Expr:
    return node if node.op in _TRUTHS else Expr("not", (Expr("eq", (node, ZERO)),))


def _typed(level: int, node: Expr, args: list[Expr]) -> Expr:
    """The node with truth values and numbers kept apart. Level 2 has no min or max either."""
    if not args:
        return node
    if node.op in ("and", "or", "not"):
        return Expr(node.op, tuple(map(_as_truth, args)))
    values = [_as_number(arg) for arg in args]
    if node.op == "where":
        values[0] = _as_truth(args[0])
    if node.op in ("min", "max") and level == 2:
        low, high = values
        return apply("where", apply("lt", low, high), *((low, high) if node.op == "min" else (high, low)))
    return values[0] ** 0.5 if node.op == "sqrt" else Expr(node.op, tuple(values))


def _in_order_of_use(rules: dict[str, Formula]) -> dict[str, Formula]:
    needs = {
        name: [t for t in rule.terms if isinstance(t, str) and t in rules] for name, rule in rules.items()
    }
    return {name: rules[name] for name in TopologicalSorter(needs).static_order()}
