"""Writes each rate as a constant times a count times one more factor, which is a count or a formula.

Many reactions share their factors, so a change of one count alters few factors, even where it alters
thousands of rates.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

from tauleap.formulas import (
    LONG_SUM,
    ONE,
    Expr,
    Product,
    apply,
    as_product,
    combine,
    fold,
    merged,
    rewrite,
    symbol,
    walk,
    weights_of,
)
from tauleap.model import Network, collector_paused, dynamics_of, solve_for_time

UNITY = "<1>"  # a count that is always 1, for the rates that have fewer than two factors
_LARGEST_WEIGHT = 1000  # in a sum that is kept as a count, which must stay whole and exact

Factor = str | Expr  # the name of a count, or a formula


class Factoring(NamedTuple):
    terms: dict[tuple[str, Factor], list[int]]  # the reactions that share two factors
    constants: list[float]  # of each reaction; one whose constant is 0 is in no term
    sums: dict[str, Expr]  # the counts that stand for long sums of species
    formulas: dict[Expr, list[int]]  # each with the reactions whose guarded rate it is


@lru_cache(maxsize=16)
@collector_paused()
def factoring_of(network: Network) -> Factoring:
    dynamics = dynamics_of(network)
    general, laws = dynamics.general_laws, list(dynamics.general_laws.values())
    laws, sums = _with_named_sums(
        merged(solve_for_time(laws)[0] if dynamics.timed else laws), network.initial
    )
    counts, found, guarded = {*network.initial, *sums}, {}, set()
    for j, law in zip(general, laws, strict=True):
        found[j], guard = as_product(law, counts), dynamics.guards[j]
        if not (0 <= found[j].constant < math.inf and (guard is ONE or _is_own_guard(found[j], network, j))):
            found[j] = Product(1.0, (), (apply("where", guard, law, 0),))
            guarded.add(j)
    products = [product or found[j] for j, product in enumerate(dynamics.mass_action)]

    uses = Counter(name for product in products for name in product.counts)
    pairs: list[tuple[str, Factor]] = []
    for j, (_, names, rest) in enumerate(products):
        if not rest and len(names) <= 2:
            first, second = (*names, UNITY, UNITY)[:2]
            pairs.append((second, first) if len(names) == 2 and second < first else (first, second))
        else:
            # The formula is not looked at while the count is 0, so a count that guards it must be that one.
            guarding = network.reactions[j].needs if dynamics.guards[j] is not ONE else ()
            first = max(names, key=lambda name: (name in guarding, uses[name]), default=UNITY)
            pairs.append((first, _without(first, names, rest)))

    with_formula = {j: other for j, (_, other) in enumerate(pairs) if isinstance(other, Expr)}
    formulas: dict[Expr, list[int]] = {}
    for j, formula in zip(with_formula, merged(list(with_formula.values())), strict=True):
        pairs[j] = pairs[j][0], formula
        formulas.setdefault(formula, []).extend([j] if j in guarded and dynamics.guards[j] is not ONE else [])
    terms: dict[tuple[str, Factor], list[int]] = {}
    for j, pair in enumerate(pairs):
        if products[j].constant:
            terms.setdefault(pair, []).append(j)
    return Factoring(terms, [product.constant for product in products], sums, formulas)


def _is_own_guard(product: Product, network: Network, j: int) -> bool:
    """Whether the reaction needs one molecule, whose count is a factor."""
    needs = network.reactions[j].needs
    return sum(needs.values()) == 1 and all(name in product.counts for name in needs)


def _without(first: str, names: Sequence[str], rest: Sequence[Expr]) -> Expr:
    """The product of the other factors. In X (X − 1) the second stops at 0, so that it is never negative."""
    others = list(names)
    if others:
        others.remove(first)
    falling = {(node.args[0].name, node.args[1].value): node for node in rest if _is_less_a_number(node)}
    floored = {
        node: apply("max", node, 0)
        for (name, n), node in falling.items()
        if name in names and all((name, k) in falling for k in range(1, int(min(n, len(rest) + 1))))
    }
    return combine("mul", [*map(symbol, sorted(others)), *(floored.get(node, node) for node in rest)], ONE)


def _is_less_a_number(node: Expr) -> bool:
    if node.op != "sub" or node.args[0].op != "symbol" or node.args[1].op != "number":
        return False
    return node.args[1].value >= 1 and node.args[1].value.is_integer()


def _with_named_sums(laws: list[Expr], species: Collection[str]) -> tuple[list[Expr], dict[str, Expr]]:
    """The laws with a symbol for each long sum of species with whole weights, such as a BioNetGen group.

    It is then kept up to date firing by firing, and has a bracket of its own.
    """
    lengths: dict[Expr, int] = {}

    def length(node: Expr, args: list[int]) -> int:
        """0 for a formula that is no such sum."""
        weights = [arg.value for arg in node.args if arg.op == "number"]
        if node.op == "mul" and weights:
            is_sum = 0 < weights[0] <= _LARGEST_WEIGHT and weights[0].is_integer()
        else:
            is_sum = node.op == "add" and all(args)
        lengths[node] = min(sum(args), LONG_SUM) if is_sum else int(node.name in species)
        return lengths[node]

    fold(laws, length)
    outermost = [*laws, *(arg for node in walk(laws) if not lengths[node] for arg in node.args)]
    long = [
        node for node in dict.fromkeys(outermost) if lengths[node] == LONG_SUM and weights_of(node, species)
    ]
    sums = {f"<sum {k}>": node for k, node in enumerate(long)}
    symbols = {node: symbol(name) for name, node in sums.items()}
    return rewrite(laws, lambda node, _: symbols.get(node)) if sums else laws, sums
