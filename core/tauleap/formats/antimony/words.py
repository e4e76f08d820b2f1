"""Words that Antimony keeps for itself. Here each may still name a species or parameter."""

from tauleap.formulas import Tokens

DECLARATIONS = frozenset(
    (
        "species",
        "compartment",
        "const",
        "var",
        "substanceOnly",
        "formula",
        "reaction",
        "gene",
        "DNA",
        "operator",
        "geneProduct",
    )
)
_STRUCTURE = "model module end function unit event at after in has is delete constraint maximize minimize"
_OTHERS = """import lambda normal uniform bernoulli binomial cauchy chisquare exponential gamma laplace
lognormal poisson rayleigh truncatedNormal"""
STRUCTURE = frozenset(_STRUCTURE.split())
OTHER_RESERVED = frozenset(_OTHERS.split())
AFTER_FORMULAS = ("in", "has", "after", "and", "or", "end")  # no unit, though it follows a number
TRUNCATED_DRAWS = {f"truncated{law.title()}": law for law in ("normal", "exponential", "gamma", "poisson")}
DEFAULT_COMPARTMENT = "default_compartment"


def refuse_import(tokens: Tokens) -> None:
    if tokens.next.text == "import" and tokens.peek(1).kind in ("string", '"', "'"):
        raise tokens.fault("import is refused, because a model may not read files. Paste that text here.")
