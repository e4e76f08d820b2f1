"""Branching near the critical point, where a few lines of descent carry the mean."""

import numpy as np
from scipy import linalg, special

from awkward import parts
from awkward.cases import Case, by_master_equation, rounded
from awkward.laws import Truth, binomial, chance, integral, negative_binomial

BIRTH_AND_DEATH = ["X => 2 X; b*X", "X => ; d*X"]


def _nearly_critical(draw, longest=1000):
    """A final time, and a birth rate for the death rate 1 at which the mean changes by at most e³."""
    t_end = draw.scale(2, 4 if draw.small else longest)
    excess = draw.pick(0, 1) * draw.between(-1.5, 1 if draw.small else 3)
    return t_end, rounded(1 + excess / t_end, 6)


def _line(p, t):
    """Kendall's law of one cell's line: it lives with the first chance, and is then geometric with the second."""
    r = p["b"] - p["d"]
    success = 1 / (1 + p["b"] * t * special.exprel(r * t))
    return np.exp(r * t) * success, success


def mean_of_a_colony(draw):
    t_end, b = _nearly_critical(draw)
    observable = draw.pick("X", "X", "X^2", "integral(X)")

    def oracle(p, t):
        r = p["b"] - p["d"]
        mean, span = p["X"] * np.exp(r * t), t * special.exprel(r * t)
        variance = (p["b"] + p["d"]) * mean * span
        others = {"X^2": variance + mean**2, "integral(X)": p["X"] * span}
        return Truth(mean, np.sqrt(variance)) if observable == "X" else Truth(others[observable])

    values = {"X": draw.pick(1, draw.size(1, 30), draw.size(1)), "b": b, "d": 1}
    return Case(BIRTH_AND_DEATH, values, observable, t_end, oracle, "bdX")


def extinction(draw):
    t_end, b = _nearly_critical(draw)
    observable = draw.pick("X == 0", "X > 0", "ever(X == 0)", "first_time(X == 0)")

    def oracle(p, t):
        def gone(s):
            return (1 - _line(p, s)[0]) ** p["X"]

        if observable.startswith("first"):
            return integral(lambda s: 1 - gone(s), t)
        return chance(1 - gone(t) if observable == "X > 0" else gone(t))

    values = {"X": draw.whole(1, 3 * t_end), "b": b, "d": 1}
    return Case(BIRTH_AND_DEATH, values, observable, t_end, oracle, "bdX")


def large_colony(draw):
    t_end, b = _nearly_critical(draw, 300)
    values = {"X": draw.size(1, 1e4), "b": b, "d": 1}
    alive, success = _line(values, t_end)
    lines = values["X"] * alive
    c = round((lines + abs(draw.deviations()) * np.sqrt(2 * lines + 1)) / success)

    def oracle(p, t):
        alive, success = _line(p, t)
        law = binomial(p["X"], alive)
        k = law.values
        above = special.betaincc(np.maximum(k, 1), np.maximum(c - k, 0) + 1, success)
        return chance(law.weights @ np.where(k > c, 1, above * (k > 0)))

    return Case(BIRTH_AND_DEATH, values, f"X > {c}", t_end, oracle, "bd")


def with_immigration(draw):
    t_end, b = _nearly_critical(draw, 200)
    values = {"X": 0, "b": b, "d": 1, "v": rounded(draw.rarity(1e-3, 10))}
    count = parts.Count(
        "X",
        [*BIRTH_AND_DEATH, "=> X; v"],
        values,
        lambda p, t: negative_binomial(p["v"] / p["b"], _line(p, t)[1]),
    )
    return count.case(parts.plain_or_bent(draw, count.at(t_end)), t_end)


def rare_large_litters(draw):
    t_end, b = _nearly_critical(draw, 100)
    litter = draw.whole(2, 4 if draw.small else 1000)

    def oracle(p, t):
        r = litter * p["b"] - p["d"]
        mean = p["X"] * np.exp(r * t)
        return Truth(mean, np.sqrt((litter**2 * p["b"] + p["d"]) * mean * t * special.exprel(r * t)))

    values = {"X": draw.size(1, 1e4), "b": rounded(b / litter, 6), "d": 1}
    return Case([f"X => {litter + 1} X; b*X", "X => ; d*X"], values, "X", t_end, oracle, "bdX")


def with_a_latent_stage(draw):
    t_end, b = _nearly_critical(draw, 500)
    observable = draw.pick("I", "R", "L + I")

    def oracle(p, t):
        slopes = np.array([[-p["s"], p["b"], 0], [p["s"], -p["d"], 0], [0, p["d"], 0]])
        latent, ill, recovered = p["I"] * linalg.expm(slopes * t)[:, 1]
        return Truth({"I": ill, "R": recovered, "L + I": latent + ill}[observable])

    values = {"L": 0, "I": draw.size(1, 100), "R": 0, "b": b, "d": 1, "s": draw.scale(0.2, 5)}
    return Case(["I => I + L; b*I", "L => I; s*L", "I => R; d*I"], values, observable, t_end, oracle, "bs")


def epidemic_at_its_threshold(draw):
    n = draw.size(20, 250)
    values = {"I": draw.whole(1, 5), "b": draw.between(0.85, 1.4)}
    reactions = [f"I => 2 I; b*I*({n} - I)/{n}", "I => ; I"]
    observable = draw.pick("I", "I > 0", f"ever(I >= {n // 3 + 2})", "first_time(I == 0)", "integral(I)")
    return by_master_equation(
        reactions, values, observable, draw.scale(3, 5 if draw.small else 200), {"I": n}, "b"
    )


TEMPLATES = (
    mean_of_a_colony,
    extinction,
    large_colony,
    with_immigration,
    rare_large_litters,
    with_a_latent_stage,
    epidemic_at_its_threshold,
)
