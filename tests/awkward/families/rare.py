"""Outcomes with a chance of 1e-2 to 1e-6, some with a payoff that makes up for it."""

import numpy as np
from scipy import special

from awkward import parts
from awkward.cases import Case, by_master_equation, rounded
from awkward.laws import Truth, binomial, chance, poisson


def far_tail(draw):
    (count,), t_end = draw.pick(parts.moving, parts.settling)(draw)
    p, law = draw.rarity(), count.at(t_end)
    c, payoff = law.tail(p), rounded(draw.scale(0.1, 10) / p, 2)
    c -= c == law.values[-1]
    options = f"X > {c}", f"max(X - {c}, 0)", f"1 + {payoff}*(X > {c})", f"X*(1 + {payoff}*(X > {c}))"
    return count.case(draw.pick(*options), t_end)


def rare_excursion(draw):
    n, t_end = draw.size(3, 150), draw.scale(1, 3 if draw.small else 50)
    c = poisson(n).tail(draw.rarity() / t_end) + 1
    observable = draw.pick(
        f"ever(X >= {c})", f"ever(X == {c})", f"first_time(X >= {c})", f"integral(X >= {c})"
    )
    caps = {"X": poisson(n).tail(1e-16)}
    return by_master_equation(["=> X; b", "X => ; X"], {"X": n, "b": n}, observable, t_end, caps, "b")


def rare_side_reaction(draw):
    n, t_end, p = draw.size(), draw.scale(0.5, 5), draw.rarity()
    values = {"A": n, "B": 0, "M": 0, "k": 1, "u": rounded(p / n)}

    def law(p, t):
        return binomial(n, -p["u"] / (p["u"] + p["k"]) * np.expm1(-(p["u"] + p["k"]) * t))

    observable = draw.pick("M", "M > 0", f"1 + {rounded(1 / p, 2)}*M")
    return parts.Count("M", ["A => B; k*A", "A => M; u*A"], values, law).case(observable, t_end)


def jackpot(draw):
    """A rare mutant whose line grows until it matters."""
    p, t_end = draw.rarity(1e-5), draw.scale(1, 20)
    values = {"X": 0, "M": 0, "b": rounded(draw.size(3, 1e3) / t_end), "u": rounded(p / t_end)}
    values["r"] = rounded(np.log(draw.scale(1, 3 if draw.small else 100) / p) / t_end)
    observable = draw.pick("M", "X + M")

    def oracle(p, t):
        mutants, others = p["u"] * t * special.exprel(p["r"] * t), p["b"] * t * (observable != "M")
        return Truth(mutants + others, np.sqrt(mutants * np.exp(p["r"] * t) + others))

    return Case(["=> X; b", "=> M; u", "M => 2 M; r*M"], values, observable, t_end, oracle, "ur")


def rare_flood(draw):
    p, t_end, n = draw.rarity(), draw.scale(1, 20), draw.size(3, 1e5)
    flood = min(round(n * draw.scale(0.01, 1) / p) + 1, 10**6)
    values = {"X": 0, "b": rounded(n / t_end), "u": rounded(p / t_end), "g": rounded(1 / t_end)}

    def oracle(p, t):
        once, twice = (t * special.exprel(-j * p["g"] * t) for j in (1, 2))
        mean = (p["b"] + flood * p["u"]) * once
        return Truth(mean, np.sqrt(mean + p["u"] * flood * (flood - 1) * twice))

    return Case(["=> X; b", f"=> {flood} X; u", "X => ; g*X"], values, "X", t_end, oracle, "ug")


def last_survivor(draw):
    n = draw.size(1)
    t_end = rounded(np.log(n / draw.rarity()))
    count = parts.decay("X", n, 1)
    return count.case(draw.pick("X", "X > 0", "1 + 10000*X"), t_end)


def early_extinction(draw):
    """A colony that nearly always takes off."""
    start = draw.whole(1, 6)
    values = {"X": start, "b": 1, "d": rounded(draw.rarity() ** (1 / start) * 0.9)}
    observable = draw.pick("X == 0", "ever(X == 0)")

    def oracle(p, t):
        grown = np.exp((p["b"] - p["d"]) * t)
        return chance((p["d"] * (grown - 1) / (p["b"] * grown - p["d"])) ** start)

    t_end = draw.scale(1, 2 if draw.small else 10)
    return Case(["X => 2 X; b*X", "X => ; d*X"], values, observable, t_end, oracle, "bd")


TEMPLATES = (
    far_tail,
    rare_excursion,
    rare_side_reaction,
    jackpot,
    rare_flood,
    last_survivor,
    early_extinction,
)
