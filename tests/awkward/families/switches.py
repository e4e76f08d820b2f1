"""Scarce switches that drive abundant species."""

import numpy as np
from scipy import linalg, special

from awkward import parts
from awkward.cases import Case, by_master_equation, rounded
from awkward.laws import Law, Truth, chance, from_moments, integral, poisson

AROUND = np.array([-8, -3, 0, 3, 8])  # deviations from a threshold, at which an integral is cut


def _after_the_switch(f, k, t, points=()):
    """The mean of f(the time since a switch of rate k was thrown, or 0)."""
    thrown = integral(lambda age: k * np.exp(-k * (t - age)) * f(age), t, points)
    return thrown.mean + np.exp(-k * t) * f(0), thrown.error


def switched_on(draw):
    n, t_end = draw.size(10), draw.scale(2, 4 if draw.small else 30)
    base = round(n * draw.pick(0, 0.05, 0.25, 1))
    values = {"F": 1, "G": 0, "X": 0, "k": rounded(draw.rarity(1e-4, 3) / t_end), "b": n, "base": base}
    c = round(base + n * draw.between(0.2, 0.8))
    observable, moments = draw.pick(
        ("X", (lambda m: m, lambda m: m + m * m)),
        (f"X > {c}", (lambda m: special.pdtrc(c, m),) * 2),
        (f"max(X - {c}, 0)", (lambda m: m * special.pdtrc(c - 1, m) - c * special.pdtrc(c, m),)),
    )

    def oracle(p, t):
        before = -p["base"] * np.expm1(-t)
        crossing = -np.log1p(-np.clip((c + AROUND * np.sqrt(c) - before) / p["b"], 0, 1 - 1e-15))
        (mean, error), *square = (
            _after_the_switch(lambda age, f=f: f(before - p["b"] * np.expm1(-age)), p["k"], t, crossing)
            for f in moments
        )
        return from_moments(mean, square[0][0] if square else np.nan, error)

    reactions = ["F => G; k*F", "G => G + X; b*G", "=> X; base", "X => ; X"]
    return Case(reactions, values, observable, t_end, oracle, "kb")


def switched_off(draw):
    n, t_end = draw.size(10, 1e5), draw.scale(0.5, 20)
    values = {"G": 1, "X": 0, "k": rounded(draw.rarity(1e-4, 3) / t_end), "b": rounded(n / t_end)}

    def law(p, t):
        b, k, lasted = p["b"], p["k"], poisson(p["b"] * t)
        made = np.arange(lasted.values[-1] + 1)
        weights = k / (b + k) * np.exp(-made * np.log1p(k / b)) * special.pdtrc(made, (b + k) * t)
        weights[lasted.low :] += np.exp(-k * t) * lasted.weights
        return Law(0, weights)

    c = round(n * draw.between(0.2, 0.9))
    observable = draw.pick("X", f"X < {c}", f"max({c} - X, 0)", f"(X - {n})^2")
    return parts.Count("X", ["G => ; k*G", "G => G + X; b*G"], values, law).case(observable, t_end)


def scarce_killer(draw):
    n, t_end = draw.size(10), draw.scale(1, 10)
    values = {"F": 1, "G": 0, "X": n, "k": rounded(draw.rarity(1e-4, 3) / t_end), "d": draw.scale(1, 10)}
    c = round(n * draw.between(0.4, 0.8))
    observable = draw.pick("X", f"X <= {c}", f"ever(X <= {c})")

    def oracle(p, t):
        if observable == "X":
            first, second = (
                _after_the_switch(lambda a, j=j: np.exp(-j * p["d"] * a), p["k"], t) for j in (1, 2)
            )
            return from_moments(n * first[0], n * first[0] + n * (n - 1) * second[0], n * first[1])
        crossing = -np.log(np.maximum(c + AROUND * np.sqrt(c), 0.1) / n) / p["d"]
        return chance(
            *_after_the_switch(lambda a: special.bdtr(c, n, np.exp(-p["d"] * a)), p["k"], t, crossing)
        )

    return Case(["F => G; k*F", "G + X => G; d*G*X"], values, observable, t_end, oracle, "kd")


TELEGRAPH = ["F => G; on*F", "G => F; off*G", "G => G + X; b*G", "X => ; X"]


def telegraph(draw):
    n, t_end = draw.size(10), draw.scale(1, 4 if draw.small else 30)
    values = {"F": 1, "G": 0, "X": 0, "on": draw.rarity(1e-4, 3), "off": draw.scale(0.05, 10), "b": n}
    observable = draw.pick("X", "X^2", "G*X", "integral(X)")

    def oracle(p, t):
        on, off, b = p["on"], p["off"], p["b"]
        slopes = np.zeros((6, 6))  # of the means of 1, G, X/b, GX/b, (X/b)² and the integral of X/b
        slopes[1, :2] = on, -on - off
        slopes[2, 1:3] = 1, -1
        slopes[3, 1:4] = 1, on, -on - off - 1
        slopes[4, 1:5] = 1 / b, 1 / b, 2, -2
        slopes[5, 2] = 1
        x, gx, square, total = linalg.expm(slopes * t)[2:, 0] * [b, b, b * b, b]
        others = {"X^2": square, "G*X": gx, "integral(X)": total}
        return from_moments(x, square) if observable == "X" else Truth(others[observable])

    return Case(TELEGRAPH, values, observable, t_end, oracle, ["on", "off", "b"])


def bursts_past_a_level(draw):
    n = draw.size(15, 80)
    values = {"F": 1, "G": 0, "X": 0, "on": draw.rarity(1e-3, 1), "off": draw.scale(0.1, 2), "b": n}
    passed = f"X > {round(n * draw.between(0.3, 0.9))}"
    observable = draw.pick(passed, f"ever({passed})", f"first_time({passed})", f"integral({passed})")
    caps = {"F": 1, "G": 1, "X": n + 7 * round(n**0.5) + 5}
    return by_master_equation(TELEGRAPH, values, observable, draw.scale(2, 8), caps, ["on", "off", "b"])


def scarce_enzyme(draw):
    rate = draw.scale(0.1, 10)
    enzyme = parts.inflow("Z", 1 if draw.small else draw.scale(0.02, 2), rate)
    formula = draw.pick("(Z >= 2)", "(Z >= 3)", "Z*(Z - 1)", "Z^4/(81 + Z^4)", "(Z == 0)")
    t_end = rounded(draw.scale(1, 20) / rate)
    return parts.driven(draw, [enzyme], formula, lambda p, t: enzyme.law(p, t).of(formula, "Z").mean, t_end)


TEMPLATES = (switched_on, switched_off, scarce_killer, telegraph, bursts_past_a_level, scarce_enzyme)
