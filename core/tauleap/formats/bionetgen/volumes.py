"""BioNetGen folds a compartment's volume into a rate as a number, and says in a comment how."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping
from itertools import accumulate

from tauleap.exceptions import ModelError, excerpt
from tauleap.formats.bionetgen.expressions import Terms, built_in_functions, read_expression
from tauleap.formulas import Call, Formula, Lowering, names
from tauleap.model import InitialValues

_CONVERSION = re.compile(r"\bunit_conversion=(.*\S)")
_TIMES, _DIVIDE = Call("times", 2), Call("divide", 2)


class Volumes:
    """Makes a rate follow the volumes, by a factor that is 1 at the file's own values."""

    def __init__(self, parameters: Mapping[str, Formula], defined: Collection[str]) -> None:
        self._parameters, self._defined = parameters, defined
        self._lowering = Lowering(built_in_functions())
        self._start: InitialValues | None = None
        self._rescaled: dict[
            tuple[object, ...], Formula
        ] = {}  # so that reactions still share their constants

    def rescaled(self, law: Formula, comment: str, where: str) -> Formula:
        if not (found := _CONVERSION.search(comment)):
            return law
        if (key := (found[1], *law.terms)) not in self._rescaled:
            conversion = read_expression(found[1], where, self._defined)
            self._rescaled[key] = Formula([*law.terms, *self._rescaling(conversion)], where)
        return self._rescaled[key]

    def _rescaling(self, conversion: Formula) -> Terms:
        """The terms that follow the rate's own."""
        terms, where, value = conversion.terms, conversion.where, self._value(conversion)
        read = [term for term in terms if isinstance(term, str)]
        calls = [term.function for term in terms if isinstance(term, Call)]
        divisor = terms[1:-1]
        is_reciprocal = terms[0] == 1 and calls == [*["times"] * (len(calls) - 1), "divide"]
        if is_reciprocal and _is_one_formula(divisor):
            # 1/(NA*V) is undone one name at a time, a form in which the rate is still seen as mass action.
            return [t for name in read for t in (self._value(Formula([name], where)), _TIMES, name, _DIVIDE)]
        return [*terms, _TIMES, value, _DIVIDE] if read else []

    def _value(self, formula: Formula) -> float:
        if not self._start:
            definitions = {name: self._lowering(value) for name, value in self._parameters.items()}
            self._start = InitialValues(definitions, dict.fromkeys(self._unknown(), math.nan))
        lowered = self._lowering(formula)
        value = self._start(lowered) if names(lowered) <= self._parameters.keys() else math.nan
        if not 0 < value < math.inf:
            raise ModelError(
                f"{formula.where}: the unit_conversion of {excerpt(', '.join(sorted(names(lowered))))} "
                "is no positive number.",
                "Give each volume a value among the parameters, or delete that comment.",
            )
        return value

    def _unknown(self) -> set[str]:
        return self._lowering.first_use.keys() - self._parameters.keys()


def _is_one_formula(terms: Terms) -> bool:
    """Whether no call reaches back past the first term."""
    return min(accumulate(1 - t.arity if isinstance(t, Call) else 1 for t in terms), default=0) > 0
