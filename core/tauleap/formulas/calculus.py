"""Exact derivatives of formulas."""

from __future__ import annotations

from collections.abc import Collection

from tauleap.formulas.expression import ONE, ZERO, Expr, apply, substitute, symbol, walk

_STEP = 1e-5  # for the factorial alone, whose derivative is not among the operations


def _partials(node: Expr) -> tuple[Expr, ...]:
    """The derivative of one operation by each of its arguments."""
    a, b = node.args[0], node.args[-1]
    match node.op:
        case "add":
            return ONE, ONE
        case "sub":
            return ONE, -ONE
        case "mul":
            return b, a
        case "div":
            return 1 / b, -node / b
        case "pow":
            return b * a ** (b - 1), apply("where", node, node * apply("log", a), 0)
        case "sqrt":
            return (0.5 / node,)
        case "exp":
            return (node,)
        case "log":
            return (1 / a,)
        case "sin":
            return (apply("cos", a),)
        case "cos":
            return (-apply("sin", a),)
        case "atan":
            return (1 / (1 + a * a),)
        case "factorial":
            return ((apply("factorial", a + _STEP) - apply("factorial", a - _STEP)) / (2 * _STEP),)
        case "abs":
            return (apply("where", apply("lt", a, 0), -1, 1),)
    return (ZERO,) * len(node.args)


def dependents(formula: Expr, variables: Collection[str]) -> dict[Expr, None]:
    """The nodes that change with the variables, as an ordered set: each after its arguments."""
    found: dict[Expr, None] = {}
    for node in walk([formula]):
        if (node.op == "symbol" and node.name in variables) or any(arg in found for arg in node.args):
            found[node] = None
    return found


def gradient(formula: Expr, variables: Collection[str]) -> dict[str, Expr]:
    """The derivatives that are not identically 0, by one backward pass."""
    nodes = dependents(formula, variables)
    weights = {formula: ONE}
    branching: set[Expr] = set()  # nodes on a branch, which may hold NaN where it is not taken
    found: dict[str, Expr] = {}
    for node in reversed(nodes):
        weight = weights.get(node, ZERO)
        if weight.equals(0):
            continue
        if node.op == "symbol":
            found[node.name] = found.get(node.name, ZERO) + weight
            continue
        if node.op in ("where", "min", "max"):
            *_, a, b = node.args
            first = {"where": node.args[0], "min": apply("le", a, b), "max": apply("le", b, a)}[node.op]
            parts = [(a, apply("where", first, weight, 0)), (b, apply("where", first, 0, weight))]
            branching.update((a, b))
        else:
            parts = [(arg, weight * slope) for arg, slope in zip(node.args, _partials(node), strict=True)]
            if node in branching:
                parts = [(arg, apply("where", weight, part, 0)) for arg, part in parts]
                branching.update(node.args)
        for arg, part in parts:
            weights[arg] = weights.get(arg, ZERO) + part
    return {name: slope for name, slope in sorted(found.items()) if not slope.equals(0)}


def partial_derivatives(
    formula: Expr, variables: Collection[str], degree: int
) -> dict[tuple[str, ...], Expr]:
    """Those up to this degree that are not identically 0, by their variables in sorted order."""
    found = latest = {tuple[str, ...](): formula}
    for _ in range(degree):
        latest = {
            (*taken, name): slope
            for taken, derivative in latest.items()
            for name, slope in gradient(derivative, _from(variables, taken)).items()
        }
        found = found | latest
    return found


def _from(variables: Collection[str], taken: tuple[str, ...]) -> Collection[str]:
    return {name for name in variables if name >= taken[-1]} if taken else variables


def forward_difference(formula: Expr, name: str) -> Expr:
    return substitute([formula], {name: symbol(name) + 1})[0] - formula


def is_smooth(formula: Expr, variables: Collection[str]) -> bool:
    """False if the formula jumps as the variables move, as a threshold does."""
    varying = dependents(formula, variables)
    return not any(
        node.op in ("lt", "le", "eq", "and", "or", "not", "floor")
        or (node.op == "where" and node.args[0] in varying)
        for node in varying
    )
