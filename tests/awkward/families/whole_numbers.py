"""Formulas that see that a count is whole: remainders, floors, equality and parity."""

import numpy as np

from awkward import parts
from awkward.cases import Case, by_master_equation, rounded
from awkward.laws import Truth, integral, poisson


def _grainy(draw, law, x="X"):
    m = draw.pick(2, 3, 10, max(round(law.moments.sd * draw.scale(0.3, 10)), 2))
    c = parts.level(draw, law)
    remainders = f"{x} % {m}", f"({x} % {m} == 0)", f"({x} - {m}*floor({x}/{m}))"
    return draw.pick(*remainders, f"floor({x}/{m})", f"({x} == {c})", f"({x} != {c})", f"cos(2*pi*{x}/{m})")


def grain_of_a_count(draw):
    (count,), t_end = draw.pick(parts.moving, parts.settling)(draw)
    return count.case(_grainy(draw, count.at(t_end)), t_end)


def tie(draw):
    (a, b), t_end = parts.moving(draw, "AB")
    gap = parts.Count("(A - B)", *parts.merged([a, b]), lambda p, t: a.law(p, t).plus(b.law(p, t).negated()))
    return gap.case(draw.pick("(A - B) == 0", "abs((A - B)) % 2", "abs((A - B)) <= 1"), t_end)


def packets(draw):
    """Molecules come several at a time, so some remainders never occur."""
    n, t_end, packet, start = draw.size(), draw.scale(0.5, 10), draw.pick(2, 3, 5, 10), draw.pick(0, 1)
    c = start + packet * max(parts.level(draw, poisson(n)), 1) + draw.pick(0, 0, 1)
    observable = draw.pick(
        f"X % {packet}", f"X % {2 * packet}", f"X % 2 == {start}", f"X == {c}", f"ever(X == {c})"
    )
    formula = f"(X >= {c})*{int((c - start) % packet == 0)}" if "ever" in observable else observable

    def oracle(p, t):
        return poisson(p["b"] * t).of(formula.replace("X", f"({start} + {packet}*X)"))

    return Case(
        [f"=> {packet} X; b"], {"X": start, "b": rounded(n / t_end, 7)}, observable, t_end, oracle, "b"
    )


def odd_one_out(draw):
    n = draw.size(4, 500)
    observable = draw.pick("X", "X % 2", "X == 1", "X == 0", "first_time(X <= 1)", f"ever(X == {n // 2})")
    values = {"X": n, "c": 1}
    return by_master_equation(
        ["2 X => ; c*X*(X - 1)"], values, observable, draw.scale(0.05, 5), {"X": n}, "c"
    )


def remainder_in_a_law(draw):
    (count,), t_end = parts.settling(draw, most=1e4)
    m = draw.pick(2, 3, 10)
    formula = draw.pick(f"(X % {m})", f"(X % {m} == 0)", f"(X == {parts.level(draw, count.at(t_end))})")
    return parts.driven(draw, [count], formula, lambda p, t: count.law(p, t).of(formula).mean, t_end)


def passing_through(draw):
    """A count that moves one way by single molecules meets every value on its way."""
    kind, beyond = draw.pick(
        (parts.arrivals, ">="), (parts.decay, "<="), (parts.chain, ">="), (parts.growth, ">=")
    )
    count, t_end = kind("X", draw.size(10), 1), draw.scale(0.5, 2)
    c = parts.level(draw, count.at(t_end * draw.pick(0.6, 1)))
    term = draw.pick("ever", "first_time")

    def oracle(p, t):
        if term == "ever":
            return count.law(p, t).of(f"X {beyond} {c}")
        passed = integral(
            lambda s: count.law(p, s).of(f"X {beyond} {c}").mean, t, np.array([0.6, 0.99]) * t_end
        )
        return Truth(t - passed.mean, np.nan, passed.error)

    return Case(count.reactions, count.values, f"{term}(X == {c})", t_end, oracle, count.parameters)


def time_at_one_value(draw):
    n, t_end = draw.size(10), draw.scale(0.5, 10)
    c = draw.pick(parts.level(draw, poisson(n)), round(n * draw.between(0.1, 0.9)))
    m = draw.pick(2, 3, 10)
    # A stay at x lasts 1/b on average, and counts once it is over: the mean number of such stays, over b.
    inner, stays = draw.pick((f"X == {c}", f"X > {c}"), (f"X % {m} == 0", f"floor((X + {m - 1})/{m})"))

    def oracle(p, t):
        return Truth(poisson(p["b"] * t).of(stays).mean / p["b"])

    return Case(["=> X; b"], {"X": 0, "b": rounded(n / t_end, 7)}, f"integral({inner})", t_end, oracle, "b")


TEMPLATES = (
    grain_of_a_count,
    tie,
    packets,
    odd_one_out,
    remainder_in_a_law,
    passing_through,
    time_at_one_value,
)
