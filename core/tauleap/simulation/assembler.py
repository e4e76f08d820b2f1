"""Turns formulas into instructions for the kernels' tape."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from tauleap.exceptions import BudgetExceeded
from tauleap.formulas import TIME, Expr, apply, crowded_parts, fold, halves, rewrite
from tauleap.kernels import OPCODES, Floats, Formulas, Indices, Sparse

LONGEST_TAPE = 4_000_000  # enough for the dual of the largest network of mass action that is read
_HIGHEST_MULTIPLIED_POWER = 64
_OPCODE = {name: code for code, name in enumerate(OPCODES)}


class Assembler:
    """Gives every input, constant and instruction a register. Within a scope nothing is computed twice."""

    def __init__(self, inputs: dict[str, float], reads_time: bool = True) -> None:
        self._reads_time = reads_time
        self.registers = list(inputs.values())
        self._inputs = {name: register for register, name in enumerate(inputs)}
        self._constants: dict[float, int] = {}
        self._computed: dict[tuple[object, ...], int] = {}
        self.lines: list[tuple[int, ...]] = []

    def new_scope(self) -> None:
        """What follows may run without what came before."""
        self._computed = {}

    @contextmanager
    def aside(self) -> Iterator[None]:
        """What follows this block may run without it."""
        computed, known = self._computed, len(self._computed)
        yield
        while len(computed) > known:
            computed.popitem()
        self._computed = computed

    def new_register(self, value: float = 0.0) -> int:
        if len(self.registers) >= LONGEST_TAPE:
            raise BudgetExceeded(
                f"The rates, with the derivatives that this run needs, take over {LONGEST_TAPE:,} operations.",
                "Leave out the leap rule and the dual, or simplify the rate laws.",
            )
        self.registers.append(value)
        return len(self.registers) - 1

    def new_registers(self, count: int) -> int:
        """So many in a row. Gives the first."""
        self.registers += [0.0] * (count - 1)
        return self.new_register() - count + 1

    def add(self, formulas: Sequence[Expr]) -> list[int]:
        if self._reads_time and (crowded := crowded_parts(formulas)):
            held = {part: Expr("register", value=self._bisected(part)) for part in crowded}
            formulas = rewrite(formulas, lambda node, _: held.get(node))
        return fold(formulas, self._visit)

    def new_input(self, name: str) -> int:
        self._inputs[name] = self.new_register()
        return self._inputs[name]

    def define(self, name: str, formula: Expr) -> int:
        """From here on, the symbol stands for the register that holds the formula."""
        (self._inputs[name],) = self.add([formula])
        return self._inputs[name]

    def latch(self, flag: int, condition: Expr) -> None:
        """The flag's register turns 1 once the condition has held."""
        self._write("max", flag, flag, *self.add([condition]))

    def take(self, results: Sequence[int]) -> Formulas:
        """The instructions since the last call."""
        code, self.lines = np.array(self.lines, np.uint32).reshape(-1, 5), []
        return Formulas(code, np.array(results, np.uint32))

    def _bisected(self, formula: Expr) -> int:
        """A formula of many pieces in time, as a tree in which a run skips the halves that it is not in."""
        key = ("pieces", formula)
        if key in self._computed:
            return self._computed[key]
        if (found := halves(formula)) is None:
            return fold([formula], self._visit)[0]
        (is_early,) = fold([apply("lt", TIME, found[0])], self._visit)
        results = []
        for needed, half in ((is_early, found[1]), (self._emit("not", is_early), found[2])):
            skip = len(self.lines)
            self._write("skip", 0, needed)
            with self.aside():
                results.append(self._bisected(half))
            self.lines[skip] = (_OPCODE["skip"], len(self.lines) - skip - 1, *self.lines[skip][2:])
        self._computed[key] = self._emit("where", is_early, *results)
        return self._computed[key]

    def _write(self, op: str, target: int, *operands: int) -> None:
        self.lines.append((_OPCODE[op], target, *operands, 0, 0)[:5])

    def _emit(self, op: str, *operands: int) -> int:
        key = (op, *operands)
        if key not in self._computed:
            self._computed[key] = self.new_register()
            self._write(op, self._computed[key], *operands)
        return self._computed[key]

    def _constant(self, value: float) -> int:
        if value not in self._constants:
            self._constants[value] = self.new_register(value)
        return self._constants[value]

    def _whole_power(self, base: int, n: int) -> int:
        if n < 0:
            return self._emit("div", self._constant(1.0), self._whole_power(base, -n))
        if n == 1:
            return base
        return self._emit("mul", self._whole_power(base, n // 2), self._whole_power(base, n - n // 2))

    def _visit(self, node: Expr, operands: list[int]) -> int:
        if node.op == "symbol":
            return self._inputs[node.name]
        if node.op == "number":
            return self._constant(node.value)
        if node.op == "register":
            return int(node.value)
        if node.op == "pow" and node.args[1].op == "number":
            exponent = node.args[1].value
            if exponent == 0.5:
                return self._emit("sqrt", operands[0])
            if exponent.is_integer() and abs(exponent) <= _HIGHEST_MULTIPLIED_POWER:
                return self._whole_power(operands[0], int(exponent))
        return self._emit(node.op, *operands)


def sparse(rows: Sequence[dict[int, float]]) -> Sparse:
    return Sparse(
        np.cumsum([0, *map(len, rows)], dtype=np.int64),
        np.array([column for row in rows for column in row], np.int64),
        np.array([value for row in rows for value in row.values()], float),
    )


def sparse_from(rows: Indices, columns: Indices, values: Floats, height: int) -> Sparse:
    """From entries in any order. Those of one row keep theirs."""
    order = np.argsort(rows, kind="stable")
    starts = np.append(0, np.bincount(rows, minlength=height).cumsum())
    return Sparse(starts.astype(np.int64), columns[order].astype(np.int64), values[order].astype(float))


def rows_of(matrix: Sparse) -> Indices:
    """The row of each entry."""
    return np.repeat(np.arange(len(matrix.starts) - 1), np.diff(matrix.starts))
