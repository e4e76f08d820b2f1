"""Bounds on a formula over a window of time or a box of states, as formulas again (interval arithmetic).

An end that is not a number means that nothing is known.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import reduce

from tauleap.formulas.expression import COMPARISONS, ONE, TIME, Expr, apply, combine, fold, number, symbol

UNTIL = symbol("<until>")
_INFINITY = number(math.inf)
Bounds = tuple[Expr, Expr]


def ceilings(formulas: Sequence[Expr], between_moments: bool = False) -> list[Expr]:
    """A non-negative upper bound on each formula while the time runs from TIME to UNTIL.

    `between_moments` promises that no comparison of the time with a number switches within the window.
    """
    bounds = fold(formulas, _bound_between_moments if between_moments else _bound)
    return [apply("max", high, 0) for _, high in bounds]


def enclosures(formulas: Sequence[Expr], brackets: Mapping[str, Bounds], strict: bool) -> list[Bounds]:
    """Bounds while the named symbols stay in their brackets, and the time in a window between moments.

    If `strict`, nothing is known wherever a root, a logarithm or a power might be taken of a negative number.
    """

    def visit(node: Expr, args: list[Bounds]) -> Bounds:
        if node.name in brackets:
            return brackets[node.name]
        low, high = _bound_between_moments(node, args)
        if strict and low is not high and _needs_positive(node):
            is_safe = apply("le", 0, args[0][0])
            return apply("where", is_safe, low, math.nan), apply("where", is_safe, high, math.nan)
        return low, high

    return fold(formulas, visit)


def ranges(formulas: Sequence[Expr], between_moments: bool = False) -> list[Bounds]:
    """Bounds while the time runs from TIME to UNTIL. Those on a sine are dearer than a ceiling's, and exact."""

    def visit(node: Expr, args: list[Bounds]) -> Bounds:
        if node.op in ("sin", "cos") and args[0][0] is not args[0][1]:
            return _wave(node.op, args[0])
        return (_bound_between_moments if between_moments else _bound)(node, args)

    return fold(formulas, visit)


def _wave(op: str, angle: Bounds) -> Bounds:
    def passes(phase: float) -> Expr:
        return apply("lt", *(apply("floor", (end - phase) / math.tau) for end in angle))

    low, high = _hull(*(apply(op, end) for end in angle))
    crest = math.pi / 2 if op == "sin" else 0.0
    return apply("where", passes(crest + math.pi), -1, low), apply("where", passes(crest), 1, high)


def _needs_positive(node: Expr) -> bool:
    power = node.args[-1] if node.op == "pow" else None
    return node.op in ("sqrt", "log") or bool(
        power and not (power.op == "number" and power.value.is_integer())
    )


def stay_constant(formulas: Sequence[Expr]) -> Expr:
    """True only if none of the formulas changes from TIME to UNTIL, a window between moments."""
    return combine("and", [apply("eq", *bounds) for bounds in ranges(formulas, between_moments=True)], ONE)


def moment_of(node: Expr) -> float | None:
    """The number, if the node compares the time with one."""
    if node.op in COMPARISONS:
        for time, other in (node.args, node.args[::-1]):
            if time.name == TIME.name and other.op == "number" and not math.isnan(other.value):
                return other.value
    return None


def _bound_between_moments(node: Expr, args: list[Bounds]) -> Bounds:
    return _bound(node, args) if moment_of(node) is None else (node, node)


def _hull(*values: Expr) -> Bounds:
    distinct = list(dict.fromkeys(values))
    low, high = (reduce(lambda a, b, op=op: apply(op, a, b), distinct) for op in ("min", "max"))  # type: ignore[misc]
    return low, high


def _corners(op: str, a: Bounds, b: Bounds) -> Bounds:
    """For an operation that is monotone in each argument."""
    return _hull(*(apply(op, x, y) for x in dict.fromkeys(a) for y in dict.fromkeys(b)))


def _unbounded_if(condition: Expr, bounds: Bounds) -> Bounds:
    return apply("where", condition, -_INFINITY, bounds[0]), apply("where", condition, _INFINITY, bounds[1])


def _spans_zero(a: Bounds) -> Expr:
    return apply("not", apply("or", apply("lt", 0, a[0]), apply("lt", a[1], 0)))


def _truth(a: Bounds) -> Bounds:
    return apply("not", _spans_zero(a)), apply("or", *a)


def _clamped(a: Bounds) -> Bounds:
    return (apply("max", a[0], 0), apply("max", a[1], 0)) if a[0] is not a[1] else a


def _power(base: Bounds, exponent: Bounds) -> Bounds:
    n = exponent[0]
    if n.op != "number" or not n.value.is_integer():
        return _corners("pow", _clamped(base), exponent)
    low, high = _corners("pow", base, exponent)
    if n.value < 0:
        return _unbounded_if(_spans_zero(base), (low, high))
    return apply("where", _spans_zero(base), apply("min", low, 0), low), high


def _bound(node: Expr, args: list[Bounds]) -> Bounds:
    if node.op == "symbol" and node.name == TIME.name:
        return TIME, UNTIL
    if all(low is high for low, high in args):
        return node, node
    a, b = args[0], args[-1]
    match node.op:
        case "add" | "min" | "max":
            return apply(node.op, a[0], b[0]), apply(node.op, a[1], b[1])
        case "sub":
            return a[0] - b[1], a[1] - b[0]
        case "mul":
            return _corners("mul", a, b)
        case "div":
            return _unbounded_if(_spans_zero(b), _corners("div", a, b))
        case "pow":
            return _power(a, b)
        case "exp" | "atan" | "floor":
            return apply(node.op, a[0]), apply(node.op, a[1])
        case "sqrt" | "log":
            return apply(node.op, _clamped(a)[0]), apply(node.op, a[1])
        case "sin" | "cos":  # the slope is at most 1
            middle, reach = apply(node.op, (a[0] + a[1]) * 0.5), (a[1] - a[0]) * 0.5
            return apply("max", middle - reach, -1), apply("min", middle + reach, 1)
        case "factorial":  # convex above −1, with its least value 0.8856 at 0.46
            low, high = _hull(apply("factorial", a[0]), apply("factorial", a[1]))
            low = apply("where", apply("lt", a[0], 0.5), 0.88, low)
            return _unbounded_if(apply("le", a[0], -1), (low, high))
        case "abs":
            low, high = _hull(apply("abs", a[0]), apply("abs", a[1]))
            return apply("where", _spans_zero(a), 0, low), high
        case "lt" | "le":
            opposite = "le" if node.op == "lt" else "lt"
            return apply(node.op, a[1], b[0]), apply("not", apply(opposite, b[1], a[0]))
        case "eq":
            difference = (a[0] - b[1], a[1] - b[0])
            return apply("not", apply("or", *difference)), _spans_zero(difference)
        case "and" | "or":
            a, b = _truth(a), _truth(b)
            return apply(node.op, a[0], b[0]), apply(node.op, a[1], b[1])
        case "not":
            return ONE - _truth(a)[1], ONE - _truth(a)[0]
    surely, possibly = _truth(a)
    either = apply("min", args[1][0], b[0]), apply("max", args[1][1], b[1])
    low, high = (
        apply("where", surely, args[1][k], apply("where", possibly, either[k], b[k])) for k in (0, 1)
    )
    return low, high
