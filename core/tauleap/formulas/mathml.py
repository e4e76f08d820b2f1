"""All of MathML's functions, and a model's own, in terms of the primitive operations."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import pairwise

from tauleap.exceptions import ModelError, excerpt, suggestion
from tauleap.formulas.draws import DISTRIBUTIONS, new_draw
from tauleap.formulas.expression import ONE, TIME, ZERO, Expr, apply, combine, number, symbol
from tauleap.formulas.terms import MOST_NESTING, SBML_AVOGADRO, Call, Formula, unsupported

CONSTANTS = {
    "time": TIME,
    "pi": number(math.pi),
    "π": number(math.pi),
    "exponentiale": number(math.e),
    "avogadro": number(SBML_AVOGADRO),
    **dict.fromkeys(("true", "True", "TRUE"), ONE),
    **dict.fromkeys(("false", "False", "FALSE"), ZERO),
    **dict.fromkeys(("inf", "INF", "infinity"), number(math.inf)),
    **dict.fromkeys(("nan", "NaN", "NAN", "notanumber"), number(math.nan)),
}
_FREE_TERMS = 300_000  # that calls of a model's functions may unfold to, beyond...
_TERMS_PER_CALL = 150  # ...this many for each call that the model spells out

_exp, _log, _sqrt, _sin, _cos, _atan, _abs, _floor, _not, _where = (
    partial(apply, op) for op in ("exp", "log", "sqrt", "sin", "cos", "atan", "abs", "floor", "not", "where")
)


def _truncate(x: Expr) -> Expr:
    return _where(apply("lt", x, 0), -_floor(-x), _floor(x))


def _tanh(x: Expr) -> Expr:
    shrunk = _exp(-2 * _where(apply("lt", x, 0), -x, x))  # never overflows
    size = (1 - shrunk) / (1 + shrunk)
    return _where(apply("lt", x, 0), -size, size)


def _asin(x: Expr) -> Expr:
    return 2 * _atan(x / (1 + _sqrt(1 - x * x)))


def _asinh(x: Expr) -> Expr:
    root = _sqrt(x * x + 1)
    return _where(apply("lt", x, 0), -_log(root - x), _log(root + x))


def _piecewise(*args: Expr) -> Expr:
    result = args[-1] if len(args) % 2 else number(math.nan)
    for i in reversed(range(0, len(args) - 1, 2)):
        result = _where(args[i + 1], args[i], result)
    return result


def _associative(op: str, empty: Expr) -> Callable[..., Expr]:
    return lambda *args: combine(op, args, empty)


def _logical(op: str, empty: Expr) -> Callable[..., Expr]:
    return lambda *args: _not(_not(args[0])) if len(args) == 1 else combine(op, args, empty)


def _chained(op: str, swap: bool = False) -> Callable[..., Expr]:
    def relation(*args: Expr) -> Expr:
        return combine("and", [apply(op, *(pair[::-1] if swap else pair)) for pair in pairwise(args)], ONE)

    return relation


def _xor(*args: Expr) -> Expr:
    true = combine("add", [_not(_not(a)) for a in args], ZERO)
    return true - 2 * _floor(true / 2)


def _of_reciprocal(function: str) -> Callable[[Expr], Expr]:
    return lambda x: _UNARY[function](1 / x)


_UNARY: dict[str, Callable[[Expr], Expr]] = {
    **{op: partial(apply, op) for op in ("exp", "sqrt", "sin", "cos", "abs", "floor", "factorial", "not")},
    "minus": lambda x: -x,
    "ln": _log,
    "log": _log,  # as Antimony has it; the SBML reader always passes the base
    "log10": lambda x: _log(x) / math.log(10),
    "log2": lambda x: _log(x) / math.log(2),
    "root": _sqrt,
    "sqr": lambda x: x * x,
    "ceiling": lambda x: -_floor(-x),
    "tan": lambda x: _sin(x) / _cos(x),
    "sec": lambda x: 1 / _cos(x),
    "csc": lambda x: 1 / _sin(x),
    "cot": lambda x: _cos(x) / _sin(x),
    "sinh": lambda x: (_exp(x) - _exp(-x)) / 2,
    "cosh": lambda x: (_exp(x) + _exp(-x)) / 2,
    "tanh": _tanh,
    "sech": lambda x: 2 / (_exp(x) + _exp(-x)),
    "csch": lambda x: 2 / (_exp(x) - _exp(-x)),
    "coth": lambda x: 1 / _tanh(x),
    "arcsin": _asin,
    "arccos": lambda x: math.pi / 2 - _asin(x),
    "arctan": _atan,
    "arcsinh": _asinh,
    "arccosh": lambda x: _log(x + _sqrt(x * x - 1)),
    "arctanh": lambda x: _log((1 + x) / (1 - x)) / 2,
    "arcsec": _of_reciprocal("arccos"),
    "arccsc": _of_reciprocal("arcsin"),
    "arccot": _of_reciprocal("arctan"),
    "arcsech": _of_reciprocal("arccosh"),
    "arccsch": _of_reciprocal("arcsinh"),
    "arccoth": _of_reciprocal("arctanh"),
}
_BINARY: dict[str, Callable[[Expr, Expr], Expr]] = {
    "minus": lambda a, b: a - b,
    "divide": lambda a, b: a / b,
    "power": lambda a, b: a**b,
    "root": lambda degree, x: _sqrt(x) if degree.equals(2) else x ** (1 / degree),
    "log": lambda base, x: _log(x) / _log(base),
    "quotient": lambda a, b: _truncate(a / b),
    "rem": lambda a, b: a - b * _truncate(a / b),
    "neq": lambda a, b: _not(apply("eq", a, b)),
    "implies": lambda a, b: apply("or", _not(a), b),
}
_VARIADIC: dict[str, Callable[..., Expr]] = {
    "plus": _associative("add", ZERO),
    "times": _associative("mul", ONE),
    "min": _associative("min", number(math.nan)),
    "max": _associative("max", number(math.nan)),
    "and": _logical("and", ONE),
    "or": _logical("or", ZERO),
    "xor": _xor,
    "eq": _chained("eq"),
    "lt": _chained("lt"),
    "leq": _chained("le"),
    "gt": _chained("lt", swap=True),
    "geq": _chained("le", swap=True),
    "piecewise": _piecewise,
}
_SYNONYMS = {"pow": "power", "ceil": "ceiling"} | {"a" + f[3:]: f for f in _UNARY if f.startswith("arc")}
FUNCTIONS = frozenset({*_UNARY, *_BINARY, *_VARIADIC, *_SYNONYMS, "delay", "rateOf"})


class Lowering:
    """Turns formulas into Exprs whose symbols are the names as written, with functions unfolded."""

    def __init__(self, functions: Mapping[str, tuple[list[str], Formula]]) -> None:
        self._functions = functions
        self._allowance = _FREE_TERMS
        self._symbols: dict[str, Expr] = {}
        self.first_use: dict[str, str] = {}  # where each name was first met
        self.slopes: dict[str, Expr] = {}  # the symbol for each rateOf, and its argument
        self.draws = 0

    def __call__(self, formula: Formula) -> Expr:
        return self._lower(formula, {}, 0)

    def _lower(self, formula: Formula, bound: Mapping[str, Expr], depth: int) -> Expr:
        stack: list[Expr] = []
        for term in formula.terms:
            if isinstance(term, Call):
                first = len(stack) - term.arity
                stack[first:] = [self._call(term, stack[first:], formula.where, depth)]
            elif not isinstance(term, str):
                stack.append(number(term))
            elif term in bound:
                stack.append(bound[term])
            else:
                stack.append(self.use(term, formula.where))
        return stack[0]

    def use(self, name: str, where: str) -> Expr:
        if name not in self._symbols:
            self._symbols[name], self.first_use[name] = symbol(name), where
        return self._symbols[name]

    def _call(self, call: Call, args: list[Expr], where: str, depth: int) -> Expr:
        name = call.function
        if call.own and name in self._functions:
            return self._unfold(name, args, where, depth)
        name = _SYNONYMS.get(name, name)
        if name in _VARIADIC:
            return _VARIADIC[name](*args)
        if len(args) == 1 and name in _UNARY:
            return _UNARY[name](*args)
        if len(args) == 2 and name in _BINARY:
            return _BINARY[name](*args)
        if name == "rateOf" and len(args) == 1:
            self.slopes[slope := f"<rateOf {len(self.slopes) + 1}>"] = args[0]
            return symbol(slope)
        if name in DISTRIBUTIONS:
            self.draws += 1
            if draw := new_draw(name, args, self.draws):
                return draw
            raise _wrong_arity(where, name, DISTRIBUTIONS[name].parameters, len(args))
        if name == "delay":
            raise unsupported(where, name, f"the function {name}")
        if name in FUNCTIONS:
            raise _wrong_arity(where, name, 1 if name in _UNARY or name == "rateOf" else 2, len(args))
        raise ModelError(
            f"{where}: there is no function {excerpt(name)}.",
            suggestion(name, [*self._functions, *sorted(FUNCTIONS), *DISTRIBUTIONS]).strip(),
            f"For a product, write {excerpt(name)}*(…).",
        )

    def _unfold(self, name: str, args: list[Expr], where: str, depth: int) -> Expr:
        arguments, body = self._functions[name]
        if len(args) != len(arguments):
            raise _wrong_arity(where, name, len(arguments), len(args))
        self._allowance += (0 if depth else _TERMS_PER_CALL) - len(body.terms)
        if depth > MOST_NESTING or self._allowance < 0:
            raise ModelError(
                f"{where}: the function {excerpt(name)} calls itself, or unfolds to too large a formula.",
                "Write its value as a rule.",
            )
        return self._lower(body, dict(zip(arguments, args, strict=True)), depth + 1)


def _wrong_arity(where: str, name: str, wanted: int, given: int) -> ModelError:
    hint = "A decimal number takes a point, not a comma." if given > wanted else ""
    plural = "" if wanted == 1 else "s"
    return ModelError(f"{where}: {excerpt(name)} takes {wanted} argument{plural}, not {given}.", hint)
