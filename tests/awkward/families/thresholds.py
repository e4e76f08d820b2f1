"""Thresholds and kinks of several counts, in the observable and in rate laws."""

import numpy as np
from scipy import stats

from awkward import parts
from awkward.cases import Case, by_master_equation, rounded
from awkward.laws import binomial, chance, from_moments, integral, scaled


def _gate(draw, counts, t_end):
    """A formula from 0 to 1 of independent counts, and a function that gives its mean and mean square."""
    form = draw.pick("and", "and", "or", "product", "sigmoids", "piecewise")
    factor = parts.sigmoid if form == "sigmoids" else parts.condition
    factors = [factor(draw, count.at(t_end), count.name) for count in counts]
    joined = {"or": " || ", "product": "*", "sigmoids": "*"}.get(form, " && ").join(factors)

    def moments(p, t):
        each = [c.law(p, t).of(f, c.name) for c, f in zip(counts, factors, strict=True)]
        if form == "or":
            return [1 - np.prod([1 - one.mean for one in each])] * 2
        return np.prod([(one.mean, one.mean**2 + one.sd**2) for one in each], axis=0)

    return f"piecewise(1, {joined}, 0)" if form == "piecewise" else f"({joined})", moments


def one_count(draw):
    (count,), t_end = parts.moving(draw)
    return count.case(parts.bent(draw, count.at(t_end)), t_end)


def kink_of_two_counts(draw):
    counts, t_end = draw.pick(parts.moving, parts.settling)(draw, "AB")
    both = parts.combined(draw, *counts)
    return both.case(draw.pick("", "100 + ") + parts.bent(draw, both.at(t_end), both.name), t_end)


def gate_in_the_observable(draw):
    counts, t_end = draw.pick(parts.moving, parts.settling)(draw, draw.pick("AB", "AB", "ABC"))
    gate, moments = _gate(draw, counts, t_end)
    base, height = draw.pick(0, 100), draw.whole(1, 1000)

    def oracle(p, t):
        return scaled(from_moments(*moments(p, t)), base, height)

    return Case(*parts.merged(counts), f"{base} + {height}*{gate}", t_end, oracle, counts[0].parameters)


def gate_in_a_law(draw):
    counts, t_end = parts.settling(draw, draw.pick("AB", "AB", "ABC"), most=1e5)
    gate, moments = _gate(draw, counts, t_end)
    return parts.driven(draw, counts, gate, lambda p, t: moments(p, t)[0], t_end)


def kink_in_a_law(draw):
    counts, t_end = parts.settling(draw, "AB", most=3e4)
    both = parts.combined(draw, *counts)
    formula = parts.bent(draw, both.at(t_end), both.name)
    return parts.driven(draw, [both], formula, lambda p, t: both.law(p, t).of(formula, both.name).mean, t_end)


def time_behind_a_gate(draw):
    counts, t_end = parts.settling(draw, "AB", most=1e5)
    gate, moments = _gate(draw, counts, t_end)

    def oracle(p, t):
        return integral(lambda s: moments(p, s)[0], t)

    return Case(*parts.merged(counts), f"integral({gate})", t_end, oracle, counts[0].parameters)


def rivals_for_one_source(draw):
    n, t_end = draw.size(10), draw.scale(0.2, 3)
    values = {"S": n, "A": 0, "B": 0, "a": draw.scale(0.3, 3), "b": draw.scale(0.3, 3)}

    def shares(p, t):
        return -np.array([p["a"], p["b"]]) / (p["a"] + p["b"]) * np.expm1(-(p["a"] + p["b"]) * t)

    low_a, low_b = (parts.level(draw, binomial(n, share)) for share in shares(values, t_end))

    def oracle(p, t):
        to_a, to_b = shares(p, t)
        a = binomial(n, to_a)
        return chance(
            a.weights @ ((a.values > low_a) * stats.binom.sf(low_b, n - a.values, to_b / (1 - to_a)))
        )

    return Case(
        ["S => A; a*S", "S => B; b*S"], values, f"(A > {low_a}) && (B > {low_b})", t_end, oracle, "ab"
    )


def feedback_through_a_kink(draw):
    n = draw.whole(3, 12)
    c = n + draw.whole(1, 5)
    removal = draw.pick(f"max(min(A, B) - {c}, 0)", f"((A > {c}) && (B > {c}))", "min(A, B)")
    reactions = ["=> A; b", "A => ; A", "=> B; b", "B => ; B", f"A + B => ; k*{removal}"]
    values = {"A": 0, "B": 0, "b": n, "k": draw.scale(0.5, 4)}
    observable = draw.pick("A", "abs(A - B)", f"max(A, B) > {c}")
    caps = dict.fromkeys("AB", 2 * n + 20)
    return by_master_equation(reactions, values, observable, rounded(draw.scale(1, 4)), caps, "bk")


TEMPLATES = (
    one_count,
    kink_of_two_counts,
    gate_in_the_observable,
    gate_in_a_law,
    kink_in_a_law,
    time_behind_a_gate,
    rivals_for_one_source,
    feedback_through_a_kink,
)
