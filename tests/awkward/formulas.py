"""Reads the formulas, reactions and events that the templates write, so that an oracle sees the same text."""

import ast
import re
from collections import Counter
from functools import lru_cache, reduce

import numpy as np

PATH_TERM = re.compile(r"(ever|first_time|integral)\((.*)\)")
FUNCTIONS = {
    "abs": np.abs,
    "cos": np.cos,
    "exp": lambda x: np.exp(np.minimum(x, 700)),
    "floor": np.floor,
    "max": lambda *xs: reduce(np.maximum, xs),
    "min": lambda *xs: reduce(np.minimum, xs),
    "pi": np.pi,
    "piecewise": lambda value, condition, otherwise: np.where(condition, value, otherwise),
    "remainder": lambda a, b: np.round(np.mod(a + 1e-11, b), 9),  # so that 0.3 % 0.1 is 0
    "sin": np.sin,
}


class _ForArrays(ast.NodeTransformer):
    """A condition becomes an array of 0 and 1."""

    def visit_Compare(self, node):
        return ast.BinOp(ast.Constant(1.0), ast.Mult(), self.generic_visit(node))

    def visit_BoolOp(self, node):
        name = "min" if isinstance(node.op, ast.And) else "max"
        return ast.Call(ast.Name(name, ast.Load()), self.generic_visit(node).values, [])

    def visit_BinOp(self, node):
        self.generic_visit(node)
        if isinstance(node.op, ast.Mod):
            return ast.Call(ast.Name("remainder", ast.Load()), [node.left, node.right], [])
        return node


@lru_cache(1024)
def _compiled(formula):
    python = formula.replace("^", "**").replace("&&", " and ").replace("||", " or ").strip()
    tree = _ForArrays().visit(ast.parse(python, mode="eval"))
    return compile(ast.fix_missing_locations(tree), formula, "eval")


def evaluate(formula, values):
    return eval(_compiled(formula), FUNCTIONS, values)


def read_reaction(text):
    """The change in each count, and the rate law."""
    arrow, law = text.split(";")
    change = Counter()
    for sign, side in zip((-1, 1), arrow.split("=>"), strict=True):
        for number, name in re.findall(r"(\d*) ?([A-Z]\w*)", side):
            change[name] += sign * int(number or 1)
    return change, law


def read_event(text):
    """The trigger, and a formula for each name that is set."""
    trigger, assignments = text.removeprefix("at ").split(":")
    return trigger, dict(part.strip().split(" = ") for part in assignments.split(","))
