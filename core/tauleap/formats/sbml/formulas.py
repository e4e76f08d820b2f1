"""libSBML's trees as formulas, and back."""

from __future__ import annotations

import math
from collections.abc import Mapping

import libsbml

from tauleap.exceptions import ModelError, excerpt
from tauleap.formulas.terms import SBML_AVOGADRO, TIME_NAME, Call, Formula, Term

_CONSTANTS: dict[int, Term] = {
    libsbml.AST_NAME_TIME: TIME_NAME,
    libsbml.AST_NAME_AVOGADRO: SBML_AVOGADRO,
    libsbml.AST_CONSTANT_E: math.e,
    libsbml.AST_CONSTANT_PI: math.pi,
    libsbml.AST_CONSTANT_TRUE: 1.0,
    libsbml.AST_CONSTANT_FALSE: 0.0,
}
_OPERATORS = {
    libsbml.AST_PLUS: "plus",
    libsbml.AST_MINUS: "minus",
    libsbml.AST_TIMES: "times",
    libsbml.AST_DIVIDE: "divide",
    libsbml.AST_POWER: "power",
    libsbml.AST_FUNCTION_RATE_OF: "rateOf",
} | {
    kind: name.split("_")[2].lower()
    for name, kind in vars(libsbml).items()
    if name.startswith(("AST_FUNCTION_", "AST_LOGICAL_", "AST_RELATIONAL_")) and name.count("_") == 2
}
_OPERATORS |= {
    kind: name.split("_")[3].lower()
    for name, kind in vars(libsbml).items()
    if name.startswith("AST_DISTRIB_FUNCTION_")
}
_FEW = 100
_KINDS = {name: kind for kind, name in _OPERATORS.items()}


def formula_of(tree: libsbml.ASTNode, where: str, renamed: Mapping[str, str] | None = None) -> Formula:
    backwards: list[Term] = []
    pending = [tree]
    while pending:
        node = pending.pop()
        kind = node.getType()
        if kind == libsbml.AST_NAME:
            name = node.getName() or ""
            backwards.append(renamed.get(name, name) if renamed else name)
        elif kind in _CONSTANTS:
            backwards.append(_CONSTANTS[kind])
        elif kind == libsbml.AST_REAL_E and math.isfinite(node.getMantissa()):
            backwards.append(float(f"{node.getMantissa():.20f}e{node.getExponent()}"))
        elif node.isNumber():
            backwards.append(float(node.getValue()))
        else:
            arity = node.getNumChildren()
            backwards.append(_call(node, kind, arity, where))
            pending += _children(node, arity)
    return Formula(backwards[::-1], where)


def _children(node: libsbml.ASTNode, arity: int) -> list[libsbml.ASTNode]:
    if arity <= _FEW:
        return [node.getChild(i) for i in range(arity)]
    children = []
    for _ in range(arity):  # they are a linked list, so only the first is found at once
        children.append(node.getChild(0))
        node.removeChild(0)
    return children


def _call(node: libsbml.ASTNode, kind: int, arity: int, where: str) -> Call:
    if kind == libsbml.AST_FUNCTION:
        return Call(node.getName() or "", arity, own=True)
    if kind not in _OPERATORS:
        raise ModelError(
            f"{where}: the function {excerpt(node.getName() or 'here')} is not part of core SBML, "
            "and is not supported.",
            "Replace it by a number or a formula.",
        )
    return Call("log10" if kind == libsbml.AST_FUNCTION_LOG and arity == 1 else _OPERATORS[kind], arity)


def tree_of(formula: Formula) -> libsbml.ASTNode:
    stack: list[libsbml.ASTNode] = []
    for term in formula.terms:
        if isinstance(term, Call):
            node = libsbml.ASTNode(_KINDS[term.function])
            for child in stack[-term.arity :]:
                node.addChild(child)
            del stack[-term.arity :]
        elif isinstance(term, str):
            node = libsbml.ASTNode(libsbml.AST_NAME_TIME if term == TIME_NAME else libsbml.AST_NAME)
            node.setName(term.strip("<>"))
        else:
            node = libsbml.ASTNode(libsbml.AST_REAL)
            node.setValue(float(term))
        stack.append(node)
    return stack[0]


def has_draw(formula: Formula) -> bool:
    draws = range(libsbml.AST_DISTRIB_FUNCTION_NORMAL, libsbml.AST_DISTRIB_FUNCTION_RAYLEIGH + 1)
    return any(isinstance(term, Call) and _KINDS[term.function] in draws for term in formula.terms)
