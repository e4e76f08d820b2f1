"""Infix formulas, with the precedence of SBML level 3."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from tauleap.exceptions import ModelError
from tauleap.formulas.terms import MOST_MOLECULES, Call, Formula, Term, check_nesting
from tauleap.formulas.tokens import END, Tokens

_LOGIC, _RELATION, _UNARY = 1, 2, 5
_INFIX = {
    **dict.fromkeys(("||", "or"), ("or", _LOGIC)),
    **dict.fromkeys(("&&", "and"), ("and", _LOGIC)),
    "==": ("eq", _RELATION),
    "!=": ("neq", _RELATION),
    "<": ("lt", _RELATION),
    "<=": ("leq", _RELATION),
    ">": ("gt", _RELATION),
    ">=": ("geq", _RELATION),
    "+": ("plus", 3),
    "-": ("minus", 3),
    "*": ("times", 4),
    "/": ("divide", 4),
    "%": ("rem", 4),
    "^": ("power", 6),
}
_PREFIX = {"-": "minus", "+": "plus", "!": "not"}
_MOST_REPEATED = 1000


@dataclass
class _Open:
    """An operator, call or bracket that waits for its operands."""

    function: str
    level: int  # 0 for a bracket or call
    arity: int
    start: int = 0  # of its last operand's terms
    where: str = ""
    chained: bool = False  # a relation that continues another: 1 < X < 5


def read_formula(
    tokens: Tokens,
    is_unit: Callable[[str], bool] = lambda name: False,
    on_dollar: Callable[[str], None] | None = None,
    keep_units: bool = False,
    quoted_names: bool = False,
) -> Formula:
    """Reads as far as the formula goes. A unit after a number is passed over, or kept as a factor.

    A name may be written $X only if there is an `on_dollar` to tell. With `quoted_names` it may be any
    text in double quotes, which it keeps.
    """
    return _FormulaReader(tokens, is_unit, on_dollar, keep_units, quoted_names).read()


class _FormulaReader:
    def __init__(
        self,
        tokens: Tokens,
        is_unit: Callable[[str], bool],
        on_dollar: Callable[[str], None] | None,
        keep_units: bool,
        quoted_names: bool,
    ) -> None:
        self.tokens, self.is_unit, self.on_dollar, self.keep_units = tokens, is_unit, on_dollar, keep_units
        self.quoted_names = quoted_names
        self.terms: list[Term] = []
        self.waiting: list[_Open] = []
        self.brackets: list[_Open] = []
        self.signs = 0  # unary operators and powers that wait

    def read(self) -> Formula:
        where = self.tokens.where
        self._operand()
        while self._operator():
            self._operand()
        self._close(_LOGIC)
        return Formula(self.terms, where)

    def _skip_line_ends(self) -> None:
        while self.brackets and self.tokens.accept("\n"):
            pass

    def _push(self, waiting: _Open) -> None:
        self.waiting.append(waiting)
        if not waiting.level:
            self.brackets.append(waiting)
        self.signs += waiting.level >= _UNARY
        check_nesting(max(len(self.brackets), self.signs), self.tokens.where)

    def _operand(self) -> None:
        tokens = self.tokens
        while True:
            self._skip_line_ends()
            token = tokens.next
            if token.kind in _PREFIX:
                self._push(_Open(_PREFIX[tokens.take().kind], _UNARY, 1))
            elif token.kind == "(":
                self._push(_Open("", 0, 1, where=tokens.where))
                tokens.take()
            elif token.kind == "number":
                self.terms.append(_number(tokens.take().text))
                if tokens.next.kind == "name" and self.is_unit(tokens.next.text):
                    if self.keep_units and any(waiting.function == "power" for waiting in self.waiting[-2:]):
                        self._infix(*_INFIX["*"])  # 10^-3 mole
                        continue
                    unit = tokens.take().text
                    if self.keep_units:  # the two are one operand: mole / 1e-3 litre
                        self.terms += [unit, Call("times", 2)]
                return
            elif token.kind == "string" and self.quoted_names and token.text.startswith('"'):
                return self.terms.append(tokens.take().text)
            elif token.kind == "$" and self.on_dollar and tokens.peek(1).kind == "name":
                tokens.take()
                self.on_dollar(tokens.next.text)
            else:
                name = tokens.expect("name", "a number or a name")
                if not tokens.accept("("):
                    return self.terms.append(name)
                if tokens.accept(")"):
                    return self.terms.append(Call(name, 0, own=True))
                self._push(_Open(name, 0, 1, where=tokens.where))

    def _operator(self) -> bool:
        """Takes closing brackets, then an operator or a comma if one follows."""
        tokens = self.tokens
        while self.brackets:
            self._skip_line_ends()
            if not tokens.accept(")"):
                break
            self._close(_LOGIC)
            self.waiting.pop()
            if (bracket := self.brackets.pop()).function:
                self.terms.append(Call(bracket.function, bracket.arity, own=True))
        if tokens.next.text in _INFIX:
            self._infix(*_INFIX[tokens.take().text])
            return True
        if not self.brackets:
            return False
        bracket = self.brackets[-1]
        if bracket.function and tokens.accept(","):
            self._close(_LOGIC)
            bracket.arity += 1
            return True
        if tokens.last.kind == "\n" or tokens.next.kind in (";", ":", END):
            raise ModelError(f"{bracket.where}: a bracket is never closed. Add the missing ).")
        raise tokens.stray("inside the brackets")

    def _infix(self, function: str, level: int) -> None:
        self._close(level + 1)
        top = self.waiting[-1] if self.waiting and self.waiting[-1].level == level else None
        if top and top.function == function and function in ("plus", "times", "and", "or"):
            top.arity += 1
            return
        if top and level == _LOGIC:
            raise self.tokens.fault(
                "&& and || are mixed, and programs differ on which comes first. Add brackets."
            )
        repeated = self.terms[top.start :] if top and level == _RELATION else []
        if len(repeated) > _MOST_REPEATED:
            raise self.tokens.fault("this chain of comparisons is too long. Join single ones with &&.")
        if function != "power":
            self._close(level)
        self.terms += repeated
        self._push(_Open(function, level, 2, len(self.terms), chained=bool(repeated)))

    def _close(self, least: int) -> None:
        while self.waiting and self.waiting[-1].level >= least:
            done = self.waiting.pop()
            self.signs -= done.level >= _UNARY
            self.terms.append(Call(done.function, done.arity))
            if done.chained:
                self.terms.append(Call("and", 2))


def _number(text: str) -> float:
    value = float(text)
    # 2^53 + 1 would round down to the limit, and pass for it.
    past_limit = value == MOST_MOLECULES and text.endswith(str(MOST_MOLECULES + 1))
    return math.nextafter(value, math.inf) if past_limit else value
