"""Leap rules: each gives the longest step that it allows, as a formula in the state."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from statistics import NormalDist

from tauleap.exceptions import BudgetExceeded, Remedy
from tauleap.formulas import ONE, ZERO, Expr, apply, combine, names, number, symbol
from tauleap.model import Dynamics, rate_gradients
from tauleap.simulation.assembler import LONGEST_TAPE

SETTING = symbol("<rule>")  # an input of the tape, so that one program serves every ε
FINAL_TIME = symbol("<final time>")
NO_LIMIT = number(math.inf)
DEFAULT_RULE = "gillespie-petzold"


def _sum(terms: Iterable[Expr]) -> Expr:
    return combine("add", list(terms), ZERO)


def changes_by_species(dynamics: Dynamics) -> dict[str, list[tuple[int, int]]]:
    changes: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for j, reaction in enumerate(dynamics.network.reactions):
        for name, change in reaction.change.items():
            changes[name].append((j, change))
    return changes


def drift_and_variance(rates: list[Expr], changes: Iterable[tuple[int, Expr | int]]) -> tuple[Expr, Expr]:
    """Per unit time, of a quantity that each firing of reaction j changes by the given amount."""
    flows = [(rates[j] * change, change) for j, change in changes]
    return _sum(flow for flow, _ in flows), _sum(flow * change for flow, change in flows)


def gillespie_petzold(dynamics: Dynamics) -> Expr:
    """τ = min_j min(ε a₀/|μ_j|, ε² a₀²/σ_j²): no rate moves by more than ε of their sum.

    Where one firing moves a rate by more than a₀, no step can meet that, and the formula only idles until
    the firing. So τ is at least ε² of the wait for it, or of the final time if that is shorter.
    """
    changes = changes_by_species(dynamics)
    gradients = rate_gradients(dynamics)
    if sum(len(changes[name]) for slopes in gradients for name in slopes) > LONGEST_TAPE // 8:
        raise BudgetExceeded(
            "This network is too dense for that leap rule.",
            Remedy("Use {}.", "rule", "cao-gillespie-petzold"),
        )
    drifts, variances = [], []
    for slopes in gradients:
        effects: dict[int, Expr] = defaultdict(lambda: ZERO)  # ∇a_j·ν_i
        for name, slope in slopes.items():
            for i, change in changes[name]:
                effects[i] += slope * change
        drift, variance = drift_and_variance(dynamics.rates, effects.items())
        drifts.append(apply("abs", drift))
        variances.append(apply("abs", variance))
    all_rates = _sum(dynamics.rates)
    allowed = SETTING * all_rates
    tau = apply("min", allowed / combine("max", drifts, ZERO), allowed**2 / combine("max", variances, ZERO))
    shortest = SETTING**2 * apply("min", 1 / all_rates, FINAL_TIME)
    return apply("where", allowed, apply("max", tau, shortest), NO_LIMIT)


def cao_gillespie_petzold(dynamics: Dynamics) -> Expr:
    """τ = min_i min(b_i/|μ_i|, b_i²/σ_i²) with b_i = max(ε x_i/g_i, 1): no rate moves by ε of itself."""
    changes = changes_by_species(dynamics)
    orders: dict[str, set[tuple[int, int]]] = defaultdict(set)
    for reaction, law in zip(dynamics.network.reactions, dynamics.laws, strict=True):
        powers = dict.fromkeys(names(law) & changes.keys(), 1) | dict(reaction.needs)
        for name, power in powers.items():
            orders[name].add((sum(powers.values()), power))
    limits = []
    for name in sorted(orders):
        x = symbol(name)
        # g_i = (order/power) Σ_k x/(x − k), for the most demanding reaction
        demands = [
            order / power * _sum([ONE, *(x / apply("max", x - k, 1) for k in range(1, power))])
            for order, power in sorted(orders[name])
        ]
        allowed = apply("max", SETTING * x / combine("max", demands, ONE), 1)
        drift, variance = drift_and_variance(dynamics.rates, changes[name])
        limits += [allowed / apply("abs", drift), allowed**2 / apply("abs", variance)]
    return combine("min", limits, NO_LIMIT)


def exit_probability(dynamics: Dynamics) -> Expr:
    """The longest step after which each count is negative with probability under ε, were it normal.

    That is the least root of x + ½ + μ τ = z σ √τ, where z, the setting, is the normal quantile of 1 − ε.
    """
    limits = []
    for name, changes in changes_by_species(dynamics).items():
        room = symbol(name) + 0.5
        drift, variance = drift_and_variance(dynamics.rates, changes)
        loss = _sum(dynamics.rates[j] for j, change in changes if change < 0)
        discriminant = SETTING**2 * variance - 4 * drift * room
        root = 2 * room / (SETTING * apply("sqrt", variance) + apply("sqrt", discriminant))
        limits.append(apply("where", apply("and", loss, apply("le", 0, discriminant)), root**2, NO_LIMIT))
    return combine("min", limits, NO_LIMIT)


RULES: dict[str, Callable[[Dynamics], Expr]] = {
    DEFAULT_RULE: gillespie_petzold,
    "exit-probability": exit_probability,
    "cao-gillespie-petzold": cao_gillespie_petzold,
}


def setting_for(rule: str, epsilon: float) -> float:
    return max(-NormalDist().inv_cdf(min(epsilon, 0.5)), 0.0) if rule == "exit-probability" else epsilon
