"""Whether a rate law can turn negative."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from zlib import crc32

import numpy as np

from tauleap.formulas import TIME, Expr, evaluate, fold, names
from tauleap.kernels import Floats

_KEEP_SIGN = {"add", "mul", "div", "sqrt", "min", "floor"}
_NEVER_NEGATIVE = {"exp", "abs", "lt", "le", "eq", "and", "or", "not"}
_LARGEST_SIZE = 20_000
_PROBES = 2048  # enough to meet a corner in which three or four names are extreme at once
_DECADES = 3.0  # that a value is taken to move from its start
_GROWTH_DECADES = 6.0  # that a count may rise, as a tumour does toward its carrying capacity


def signs_and_sizes(formulas: Sequence[Expr], signed: Collection[str] = ()) -> list[tuple[bool, int]]:
    """Whether each formula's form lets it be negative when only `signed` names are, and a bound on its nodes."""

    def visit(node: Expr, args: list[tuple[bool, int]]) -> tuple[bool, int]:
        signs, size = [sign for sign, _ in args], min(1 + sum(size for _, size in args), _LARGEST_SIZE)
        if not args:
            return node.value < 0 or node.name in signed, size
        if node.op in ("max", "pow", "where"):
            return {"max": all(signs), "pow": signs[0], "where": any(signs[1:])}[node.op], size
        return node.op not in _NEVER_NEGATIVE and (node.op not in _KEEP_SIGN or any(signs)), size

    return fold(formulas, visit)


class SignProbe:
    """Tries laws on many states, far wider than a path is likely to go. The states are always the same."""

    def __init__(
        self,
        values: Mapping[str, float],
        counts: Collection[str],
        changes: Sequence[tuple[str, Expr]],
        unit: float,
    ) -> None:
        """`changes` are the formulas that move parameters, and `unit` is the molecules in one of amount."""
        self._values, self._counts = values, counts
        self._changing = {name for name, _ in changes}
        self._most_count = max([1.0, unit, *(values[name] for name in counts)]) * 10**_GROWTH_DECADES
        self.signed = {name for name, value in values.items() if value < 0}
        while True:
            shapes = signs_and_sizes([formula for _, formula in changes], self.signed)
            found = {name for (name, _), (sign, _) in zip(changes, shapes, strict=True) if sign}
            if found <= self.signed:
                break
            self.signed |= found

    def turns_negative(self, law: Expr, needs: Mapping[str, int]) -> bool:
        state = {name: self._spread(name, needs.get(name, 0)) for name in names(law)}
        return bool(np.any(evaluate([law], state)[0] < 0))

    def runs_without(self, law: Expr, absent: str) -> bool:
        """Whether the law reads this species, and yet can be positive where there is none of it."""
        state = {name: self._spread(name, 0) for name in names(law)}
        return absent in state and bool(np.any(evaluate([law], state | {absent: 0.0})[0] > 0))

    def _spread(self, name: str, needed: int) -> float | Floats:
        start = self._values.get(name, 0.0)
        if name != TIME.name and name not in self._counts and name not in self._changing:
            return start
        random = np.random.default_rng(crc32(name.encode()))
        near = (start or 1.0) * 10 ** random.uniform(-_DECADES, _DECADES, _PROBES)
        if name in self._counts:
            far = np.exp(random.uniform(0, math.log(self._most_count), _PROBES))
            choices = np.broadcast_arrays(0.0, start, near, far, self._most_count)
            return np.maximum(np.round(np.choose(random.integers(5, size=_PROBES), choices)), needed)
        far = 10 ** random.uniform(-3 * _DECADES, 3 * _DECADES, _PROBES)
        spread = np.choose(random.integers(4, size=_PROBES), np.broadcast_arrays(0.0, start, near, far))
        return spread * random.choice([-1.0, 1.0], _PROBES) if name in self.signed else spread
