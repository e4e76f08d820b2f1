"""Formulas as graphs: reading and printing them, their derivatives and their bounds."""

from tauleap.formulas.bounds import UNTIL, ceilings, enclosures, moment_of, ranges, stay_constant
from tauleap.formulas.calculus import dependents, forward_difference, gradient, is_smooth, partial_derivatives
from tauleap.formulas.degrees import polynomial_degree
from tauleap.formulas.draws import DISTRIBUTIONS, as_quantiles, draws_in, quantile
from tauleap.formulas.expression import (
    COMPARISONS,
    ONE,
    OPERATIONS,
    TIME,
    ZERO,
    Expr,
    apply,
    combine,
    evaluate,
    fold,
    merged,
    names,
    number,
    rewrite,
    substitute,
    symbol,
    walk,
)
from tauleap.formulas.factors import Product, as_product, cancelled
from tauleap.formulas.faults import why_not_finite
from tauleap.formulas.mathml import CONSTANTS, FUNCTIONS, Lowering
from tauleap.formulas.parsing import read_formula
from tauleap.formulas.pieces import Pieces, crowded_parts, halves
from tauleap.formulas.printing import infix, short_text, terms_of
from tauleap.formulas.pulses import AbruptPart, FoundPulses, abrupt_parts, find_pulses
from tauleap.formulas.sums import LONG_SUM, weights_of
from tauleap.formulas.terms import (
    AVOGADRO,
    MOST_MOLECULES,
    SBML_AVOGADRO,
    Call,
    Formula,
    check_nesting,
    unsupported,
)
from tauleap.formulas.tokens import ARROWS, BREAKS, END, Token, Tokens, without_prose

__all__ = [
    "ARROWS", "AVOGADRO", "BREAKS", "COMPARISONS", "CONSTANTS", "DISTRIBUTIONS", "END", "FUNCTIONS",
    "LONG_SUM", "MOST_MOLECULES", "ONE", "OPERATIONS", "SBML_AVOGADRO", "TIME", "UNTIL", "ZERO", "AbruptPart",
    "Call", "Expr", "Formula", "FoundPulses", "Lowering", "Pieces", "Product", "Token", "Tokens",
    "abrupt_parts", "apply", "as_product", "as_quantiles", "cancelled", "ceilings", "check_nesting",
    "combine", "crowded_parts", "dependents", "draws_in", "enclosures", "evaluate", "find_pulses", "fold",
    "forward_difference", "gradient", "halves", "infix", "is_smooth", "merged", "moment_of", "names",
    "number", "partial_derivatives", "polynomial_degree", "quantile", "ranges", "read_formula", "rewrite",
    "short_text", "stay_constant", "substitute", "symbol", "terms_of", "unsupported", "walk", "weights_of",
    "why_not_finite", "without_prose",
]  # fmt: skip
