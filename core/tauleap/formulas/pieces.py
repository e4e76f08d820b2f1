"""Formulas with many pieces in time, split so that one piece is found by bisection."""

from __future__ import annotations

from collections.abc import Sequence

from tauleap.formulas.bounds import moment_of
from tauleap.formulas.expression import TIME, Expr, apply, fold, rewrite, walk

_FEW_MOMENTS = 8  # so few comparisons cost less than a jump over them
_MOST_GROWTH = 1.25  # of the two halves together over the whole; past it, splitting would not pay
_SPARE = 40  # nodes that the halves may repeat besides


def crowded_parts(formulas: Sequence[Expr]) -> list[Expr]:
    """Of each formula that compares the time with many numbers, the least part that holds all those comparisons."""

    def visit(node: Expr, args: list[tuple[Expr, int]]) -> tuple[Expr, int]:
        if moment_of(node) is not None:
            return node, 1
        parts = dict(part for part in args if part[1])
        return parts.popitem() if len(parts) == 1 else (node, min(sum(parts.values()), _FEW_MOMENTS + 1))

    return list(dict.fromkeys(part for part, moments in fold(formulas, visit) if moments > _FEW_MOMENTS))


def halves(formula: Expr) -> tuple[float, Expr, Expr] | None:
    """The median moment, the formula before it, and the formula from then on."""
    nodes = walk([formula])
    moments = sorted({moment for node in nodes if (moment := moment_of(node)) is not None})
    if len(moments) <= _FEW_MOMENTS:
        return None
    median = moments[len(moments) // 2]

    def half(is_early: bool) -> Expr:
        def decided(node: Expr, _: list[Expr]) -> Expr | None:
            moment = moment_of(node)
            if moment is None or (moment < median) == is_early:
                return None
            time = -1.0 if is_early else 1.0  # beside the moment, which is put at 0
            return apply(node.op, *(time if arg.name == TIME.name else 0.0 for arg in node.args))

        return rewrite([formula], decided)[0]

    early, late = half(True), half(False)
    return (
        (median, early, late)
        if len(walk([early])) + len(walk([late])) <= _MOST_GROWTH * len(nodes) + _SPARE
        else None
    )


class Pieces:
    """Formulas, without the pieces that do not hold near a given time."""

    def __init__(self, formulas: Sequence[Expr]) -> None:
        self._formulas, self._crowded = formulas, crowded_parts(formulas)
        self._halves: dict[Expr, tuple[float, Expr, Expr] | None] = {}
        self._known: dict[tuple[Expr, ...], tuple[Expr, ...]] = {}

    def near(self, time: float) -> tuple[Expr, ...]:
        """The same object for all times in the same pieces."""
        pieces = tuple(self._piece(part, time) for part in self._crowded)
        if pieces not in self._known:
            new = dict(zip(self._crowded, pieces, strict=True))
            self._known[pieces] = tuple(rewrite(self._formulas, lambda node, _: new.get(node)))
        return self._known[pieces]

    def _piece(self, part: Expr, time: float) -> Expr:
        while True:
            if part not in self._halves:
                self._halves[part] = halves(part)
            if (found := self._halves[part]) is None:
                return part
            part = found[1] if time < found[0] else found[2]
