"""Reads what users ask about: observables, and conditions at which a path is to stop."""

from __future__ import annotations

from collections.abc import Sequence

from tauleap.exceptions import ModelError, Remedy
from tauleap.formulas import (
    FUNCTIONS,
    Call,
    Expr,
    Formula,
    Lowering,
    Tokens,
    names,
    read_formula,
    substitute,
    symbol,
)
from tauleap.model.limits import MOST_PLAIN_BYTES, check_length
from tauleap.model.monitors import PATH_FUNCTIONS, PathTerm
from tauleap.model.naming import by_id, meaning_of
from tauleap.model.network import Network
from tauleap.model.slips import lone_extreme

OBSERVABLE = "The observable"


class _PathLowering(Lowering):
    """Puts a symbol in place of each term of the whole path. A function of the model keeps its name."""

    def __init__(self, network: Network) -> None:
        super().__init__({name: own for name, own in network.functions.items() if name not in FUNCTIONS})
        self.terms: dict[str, PathTerm] = {}

    def _call(self, call: Call, args: list[Expr], where: str, depth: int) -> Expr:
        function = call.function
        if function not in PATH_FUNCTIONS or function in self._functions:
            return super()._call(call, args, where, depth)
        if len(args) != 1:
            raise ModelError(
                f"{where}: {function} takes 1 argument, not {len(args)}.", "Join conditions with && or ||."
            )
        if nested := sorted(names(*args) & self.terms.keys()):
            raise ModelError(
                f"{where} has {self.terms[nested[0]].function}(…) nested in {function}(…). The argument must be a "
                "formula of the state at one time.",
                "Put them side by side, as in ever(A > 5) && ever(B > 5), or first_time(A > 5) < first_time(B > 5).",
            )
        self.terms[name := f"<term {len(self.terms)}>"] = PathTerm(function, args[0])
        return symbol(name)


def parse_observable(network: Network, text: str, where: str = OBSERVABLE) -> Expr:
    """A formula of the state at one time, in species counts, parameters and TIME."""
    (formula,), terms = parse_with_path_terms(network, [text], where)
    for term in terms.values():
        raise ModelError(
            f"{where} cannot hold {term.function}(…) here: it must be a formula of the state at one time.",
            Remedy("For an observable of the whole path, use {}.", "tauleap.estimate"),
        )
    return formula


def parse_with_path_terms(
    network: Network, texts: Sequence[str], where: str = OBSERVABLE
) -> tuple[list[Expr], dict[str, PathTerm]]:
    """The formulas, and what their symbols for terms of the whole path stand for. A species means its count."""
    lowering = _PathLowering(network)
    formulas = [_lowered(network, text, lowering, where) for text in texts]
    if lowering.draws or lowering.slopes:
        raise ModelError(
            f"{where} can hold neither a random draw nor a rateOf.",
            "Give that a name in the model, and use the name.",
        )
    meanings = {name: meaning_of(network, name, where) for name in lowering.first_use}
    arguments = substitute([term.argument for term in lowering.terms.values()], meanings)
    terms = {
        name: term._replace(argument=argument)
        for (name, term), argument in zip(lowering.terms.items(), arguments, strict=True)
    }
    return substitute(formulas, meanings), terms


def _lowered(network: Network, text: str, lowering: Lowering, where: str) -> Expr:
    if not isinstance(text, str) or not text.strip():
        example = (network.species + network.reported)[0]
        raise ModelError(f"{where} must be a formula of the species, as text, such as {example}.")
    if text in network.initial or text in network.flows:  # even an SBML id that no formula could spell
        return symbol(text)
    check_length(len(text), MOST_PLAIN_BYTES)
    text = " ".join(text.split())
    if text in network.labels.values() and not _is_formula_of_ids(network, text):
        return lowering.use(f'"{text}"', where)
    formula = _formula(text, where)
    if function := lone_extreme(formula):
        raise _no_extreme(function, where)
    return lowering(formula)


def _formula(text: str, where: str) -> Formula:
    tokens = Tokens(text, where)
    formula = read_formula(tokens, quoted_names=True)
    if not tokens.at_end:
        raise tokens.stray("after the formula")
    return formula


def _is_formula_of_ids(network: Network, text: str) -> bool:
    """A label such as A-B may also be one, and then that meaning holds."""
    lowering = _PathLowering(network)
    try:
        lowering(_formula(text, ""))
    except ModelError:
        return False
    return all(by_id(network, name) for name in lowering.first_use)


def _no_extreme(function: str, where: str) -> ModelError:
    extreme, size, sign = ("peak", "larger", ">=") if function == "max" else ("trough", "smaller", "<=")
    return ModelError(
        f"{where} has {function}(…) with one argument. That is no {extreme} over time: {function} gives the "
        f"{size} of two or more values at one time.",
        f"Give a second value, as in {function}(X, 10).",
        f"For the chance that the {extreme} reaches a level, ask for ever(X {sign} 10).",
    )
