"""Rate rules whose solutions are formulas of the time. They cost nothing, and keep the dual and the lattice."""

from __future__ import annotations

from tauleap.formulas import TIME, ZERO, Expr, apply, gradient, names, polynomial_degree, substitute


def closed_form(name: str, slope: Expr, start: float) -> Expr | None:
    """The solution of y' = a or of y' = b y, for numbers a and b."""
    if names(slope) - {name} or polynomial_degree(slope, [name]) > 1:
        return None
    (a,), b = substitute([slope], {name: ZERO}), gradient(slope, [name]).get(name, ZERO)
    if b.equals(0):
        return start + a * TIME
    return start * apply("exp", b * TIME) if a.equals(0) and b.op == "number" else None
