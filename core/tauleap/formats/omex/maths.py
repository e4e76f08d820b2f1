"""The MathML of SED-ML: its value, or the same formula for the text of an SBML model."""

from __future__ import annotations

import math
from collections.abc import Mapping
from xml.etree.ElementTree import Element

from tauleap.exceptions import ModelError, excerpt
from tauleap.formats.sbml.grammar import NUMBER
from tauleap.formulas import CONSTANTS, FUNCTIONS, Call, Formula, Lowering, check_nesting

NAMESPACE = "http://www.w3.org/1998/Math/MathML"
_QUALIFIERS = {"root": ("degree", 2.0), "log": ("logbase", 10.0)}  # and what holds without one
_OF_A_WHOLE_RUN = "it takes a sum or an extreme over a whole run"

Terms = list[float | str | Call]


def terms_in(owner: Element) -> Terms:
    """Of a change or a data generator, with the values of its own parameters put in."""
    formula = owner.findall("math/*")
    if len(formula) != 1:
        raise ModelError("it has no formula")
    given = {
        p.get("id", ""): _number(p.get("value", "")) for p in owner.iterfind("listOfParameters/parameter")
    }
    terms = [given.get(term, term) if isinstance(term, str) else term for term in _terms(formula[0], 0)]
    try:
        Lowering({})(Formula(terms, ""))
    except ModelError:
        raise ModelError("a function has the wrong number of arguments") from None
    return terms


def value_of(terms: Terms, values: Mapping[str, float]) -> float:
    numbers: Terms = [values.get(term, math.nan) if isinstance(term, str) else term for term in terms]
    return Lowering({})(Formula(numbers, "")).value


def mathml_of(terms: Terms, spelled: Mapping[str, str]) -> str:
    """`spelled` has the MathML for each name."""
    stack: list[str] = []
    for term in terms:
        if isinstance(term, Call):
            first = len(stack) - term.arity
            stack[first:] = [_call(term.function, stack[first:])]
        else:
            stack.append(spelled[term] if isinstance(term, str) else f"<cn>{term!r}</cn>")
    return f'<math xmlns="{NAMESPACE}">{stack[0]}</math>'


def _call(function: str, args: list[str]) -> str:
    if function == "piecewise":
        pieces = [f"<piece>{value}{test}</piece>" for value, test in zip(args[::2], args[1::2], strict=False)]
        otherwise = f"<otherwise>{args[-1]}</otherwise>" if len(args) % 2 else ""
        return f"<piecewise>{''.join(pieces)}{otherwise}</piecewise>"
    if function in _QUALIFIERS:
        tag = _QUALIFIERS[function][0]
        args = [f"<{tag}>{args[0]}</{tag}>", *args[1:]]
    return f"<apply><{function}/>{''.join(args)}</apply>"


def _terms(node: Element, depth: int) -> Terms:
    check_nesting(depth, "it")
    if node.tag == "ci":
        return [(node.text or "").strip()]
    if node.tag == "cn":
        return [_literal(node)]
    if node.tag in ("pi", "exponentiale", "true", "false"):
        return [CONSTANTS[node.tag].value]
    if node.tag == "piecewise":
        function, args = node.tag, [*node.findall("piece/*"), *node.findall("otherwise/*")]
    elif node.tag == "apply" and len(node) > 1:
        function, args = node[0].tag, node[1:]
    else:
        function, args = node.tag, []
    if function in ("csymbol", "sum", "product") or (function in ("min", "max") and len(args) == 1):
        name = (node[0] if args else node).get("definitionURL", function).replace("/", "#").split("#")[-1]
        raise ModelError(
            _OF_A_WHOLE_RUN if name in ("min", "max", "sum", "product") else f"it uses {excerpt(name)}"
        )
    if function not in FUNCTIONS - {"delay", "rateOf"} or not args:
        raise ModelError(f"it uses <{excerpt(function)}>")
    first: Terms = []
    if function in _QUALIFIERS:
        tag, usual = _QUALIFIERS[function]
        qualifier, args = node.find(f"{tag}/*"), [arg for arg in args if arg.tag != tag]
        first = [usual] if qualifier is None else _terms(qualifier, depth + 1)
    rest = [term for arg in args for term in _terms(arg, depth + 1)]
    return [*first, *rest, Call(function, len(args) + bool(first))]


def _literal(node: Element) -> float:
    first, second = (node.text or "").strip(), "".join(sep.tail or "" for sep in node).strip()
    if not second:
        return _number(first)
    if node.get("type") == "rational":
        return _number(repr(_number(first) / (_number(second) or math.nan)))
    return _number(f"{first}e{second}")


def _number(text: str) -> float:
    if not (NUMBER.fullmatch(text.strip()) and math.isfinite(float(text))):
        raise ModelError(f"“{excerpt(text)}” is no finite number")
    return float(text)
