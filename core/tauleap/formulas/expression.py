"""Formulas as immutable graphs of a few primitive operations.

Nodes are shared and compared by identity, and every walk is a loop, so a deep or
heavily shared formula costs time in proportion to its nodes.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from operator import add, attrgetter, mul, sub
from typing import Any, TypeVar

import numpy as np

from tauleap.kernels import Floats

T = TypeVar("T")


def _from_scipy(module: str, name: str) -> Callable[..., Floats]:
    """A function whose module is imported only when it is called, since that is slow."""
    return lambda *args: attrgetter(name)(import_module(f"scipy.{module}"))(*args)


def _of_law(name: str) -> Callable[..., Floats]:
    """Here a law's parameters come first, and in SciPy last."""
    return lambda *args: _from_scipy("stats", name)(args[-1], *args[:-1])


# A truth value is 1.0 or 0.0, and any number but 0 counts as true.
OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "pow": np.power,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "atan": np.arctan,
    "factorial": lambda x: _from_scipy("special", "gamma")(x + 1.0),
    "abs": np.abs,
    "floor": np.floor,
    "min": np.minimum,
    "max": np.maximum,
    "lt": lambda a, b: 1.0 * np.less(a, b),
    "le": lambda a, b: 1.0 * np.less_equal(a, b),
    "eq": lambda a, b: 1.0 * np.equal(a, b),
    "and": lambda a, b: 1.0 * np.logical_and(a, b),
    "or": lambda a, b: 1.0 * np.logical_or(a, b),
    "not": lambda a: 1.0 * np.logical_not(a),
    "where": lambda condition, a, b: np.where(condition != 0, a, b),
    "normal_cdf": _from_scipy("special", "ndtr"),
    "normal_quantile": _from_scipy("special", "ndtri"),
    "gamma_cdf": _from_scipy("special", "gammainc"),
    "gamma_quantile": _from_scipy("special", "gammaincinv"),
    "poisson_cdf": _of_law("poisson.cdf"),
    "poisson_quantile": _of_law("poisson.ppf"),
    "binomial_cdf": _of_law("binom.cdf"),
    "binomial_quantile": _of_law("binom.ppf"),
}
COMPARISONS = ("lt", "le", "eq")
_NEVER_RAISE = {"add": add, "sub": sub, "mul": mul}  # and are far quicker on plain numbers than NumPy's


# Never assign to a node. It is not frozen only because that would make each one three times as dear.
@dataclass(eq=False, slots=True, repr=False)
class Expr:
    """A "number" with a value, a "symbol" with a name, or one of OPERATIONS or a draw with its arguments."""

    op: str
    args: tuple[Expr, ...] = ()
    value: float = 0.0
    name: str = ""

    def equals(self, value: float) -> bool:
        return self.op == "number" and self.value == value

    def __add__(self, other: Expr | float) -> Expr:
        return apply("add", self, other)

    def __radd__(self, other: float) -> Expr:
        return apply("add", other, self)

    def __sub__(self, other: Expr | float) -> Expr:
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> Expr:
        return apply("sub", other, self)

    def __mul__(self, other: Expr | float) -> Expr:
        return self if other is ONE else apply("mul", self, other)

    def __rmul__(self, other: float) -> Expr:
        return self if other == 1 else apply("mul", other, self)

    def __truediv__(self, other: Expr | float) -> Expr:
        return apply("div", self, other)

    def __rtruediv__(self, other: float) -> Expr:
        return apply("div", other, self)

    def __pow__(self, other: Expr | float) -> Expr:
        return apply("pow", self, other)

    def __neg__(self) -> Expr:
        return apply("sub", 0.0, self)


def number(value: float) -> Expr:
    return Expr("number", (), float(value))


def symbol(name: str) -> Expr:
    return Expr("symbol", name=name)


ZERO = number(0)
ONE = number(1)
TIME = symbol("<time>")  # no model can spell this name, so a parameter may be called t or time


def apply(op: str, *operands: Expr | float) -> Expr:
    """The node op(*operands), with numbers folded and neutral operands dropped."""
    if len(operands) == 2:  # the usual case is told first, as a large network has millions of them
        a, b = operands
        if isinstance(a, Expr) and isinstance(b, Expr) and a.op != "number" != b.op:
            return Expr(op, (a, b))
    args = tuple([a if isinstance(a, Expr) else number(a) for a in operands])
    first, last = args[0], args[-1]
    if first.op == last.op == args[len(args) // 2].op == "number":
        if op in _NEVER_RAISE:
            return number(_NEVER_RAISE[op](first.value, last.value))
        with np.errstate(all="ignore"):
            return number(OPERATIONS[op](*(np.float64(a.value) for a in args)))
    if op == "where" and first.op == "number":
        return args[1] if first.value else last
    if op == "where" and (args[1] is last or (last.op == "number" and args[1].equals(last.value))):
        return last
    if (op == "mul" and (first.equals(0) or last.equals(0))) or (op == "div" and first.equals(0)):
        return ZERO
    if (op in ("add", "sub") and last.equals(0)) or (op in ("mul", "div", "pow") and last.equals(1)):
        return first
    if (op == "add" and first.equals(0)) or (op == "mul" and first.equals(1)):
        return last
    if op == "pow" and last.equals(0):
        return ONE
    if op == "and" and (first.equals(0) or last.equals(0)):
        return ZERO
    if op == "or" and (first.equals(1) or last.equals(1)):
        return ONE
    return Expr(op, args)


def combine(op: str, terms: Sequence[Expr], empty: Expr) -> Expr:
    """An associative operation over many terms, as a balanced tree."""
    if len(terms) <= 1:
        return terms[0] if terms else empty
    if len(terms) == 2:
        return apply(op, *terms)
    middle = (len(terms) + 1) // 2
    return apply(op, combine(op, terms[:middle], empty), combine(op, terms[middle:], empty))


def walk(roots: Iterable[Expr]) -> list[Expr]:
    """Every node once, each after its arguments."""
    done: dict[Expr, None] = {}
    open_nodes: list[Expr] = []
    unseen = [iter(roots)]  # the arguments of each open node that are still to come
    while unseen:
        for node in unseen[-1]:
            if node not in done:
                if node.args:
                    open_nodes.append(node)
                    unseen.append(iter(node.args))
                    break
                done[node] = None
        else:
            unseen.pop()
            if open_nodes:
                done[open_nodes.pop()] = None
    return list(done)


def fold(roots: Sequence[Expr], visit: Callable[[Expr, list[T]], T]) -> list[T]:
    """visit(node, results of its arguments), from the leaves up, for each root."""
    results: dict[Expr, T] = {}
    result_of = results.__getitem__
    for node in walk(roots):
        results[node] = visit(node, [*map(result_of, node.args)])
    return [*map(result_of, roots)]


def rewrite(roots: Sequence[Expr], replacement: Callable[[Expr, list[Expr]], Expr | None]) -> list[Expr]:
    """The formulas with each node for which replacement(node, new arguments) gives one replaced."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if (new := replacement(node, args)) is not None:
            return new
        return node if tuple(args) == node.args else apply(node.op, *args)

    return fold(roots, visit)


def merged(roots: Sequence[Expr]) -> list[Expr]:
    """The same formulas, in which parts that are written alike are one node."""
    known: dict[tuple[object, ...], Expr] = {}

    def visit(node: Expr, args: list[Expr]) -> Expr:
        key = (node.op, node.value, node.name, *args)
        if key not in known:
            known[key] = Expr(node.op, tuple(args), node.value, node.name) if args else node
        return known[key]

    return fold(roots, visit)


def names(*roots: Expr) -> set[str]:
    seen = level = set(roots)
    while level:
        level = {arg for node in level for arg in node.args} - seen
        seen |= level
    return {node.name for node in seen if node.op == "symbol"}


def substitute(roots: Sequence[Expr], replacements: Mapping[str, Expr]) -> list[Expr]:
    """The formulas with symbols replaced, all at once."""
    return rewrite(roots, lambda node, _: replacements.get(node.name))


def evaluate(roots: Sequence[Expr], values: Mapping[str, float | Floats]) -> list[Floats]:
    """The formulas at float numbers or arrays. A formula without symbols gives a scalar."""

    def visit(node: Expr, args: list[Any]) -> Any:
        if node.op == "symbol":
            return values[node.name]
        return OPERATIONS[node.op](*args) if args else np.float64(node.value)

    with np.errstate(all="ignore"):
        return fold(roots, visit)
