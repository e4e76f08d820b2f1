"""Networks whose paths part ways."""

import numpy as np

from awkward.cases import Case, by_master_equation, rounded
from awkward.laws import Truth, from_moments


def _about_the_divide(draw, divide):
    beyond = f"X > {divide}"
    return draw.pick("X", "X", beyond, f"max(X - {divide}, 0)", f"ever({beyond})", f"integral({beyond})")


def schlogl(draw):
    high = draw.size(20, 150)
    low, divide = high * draw.between(0.08, 0.2), high * draw.between(0.42, 0.58)
    c = 1 / high**2  # the drift is about −c (X − low)(X − divide)(X − high)
    rates = low * divide * high, low * divide + low * high + divide * high, low + divide + high, 1
    values = {name: rounded(c * rate, 4) for name, rate in zip(("b", "d", "up", "down"), rates, strict=True)}
    values["X"] = round(draw.pick(low, low, divide, high))
    reactions = ["=> X; b", "X => ; d*X", "2 X => 3 X; up*X*(X - 1)", "3 X => 2 X; down*X*(X - 1)*(X - 2)"]
    t_end, observable = draw.scale(2, 4 if draw.small else 200), _about_the_divide(draw, round(divide))
    return by_master_equation(
        reactions, values, observable, t_end, {"X": high + high // 2 + 90}, ["b", "d", "up"]
    )


def self_activation(draw):
    n = draw.size(20, 180)
    half, power = round(n * draw.between(0.4, 0.65)), draw.pick(4, 8, 20)
    feedback = draw.pick(f"(X/{half})^{power}/(1 + (X/{half})^{power})", f"(X > {half})")
    values = {
        "X": draw.pick(0, half, n),
        "base": rounded(n * draw.between(0.15, 0.35)),
        "b": rounded(0.8 * n),
    }
    t_end, observable = draw.scale(2, 4 if draw.small else 300), _about_the_divide(draw, half)
    reactions, caps = [f"=> X; base + b*{feedback}", "X => ; X"], {"X": round(1.15 * n + 7 * n**0.5 + 8)}
    return by_master_equation(reactions, values, observable, t_end, caps, ["base", "b"])


def toggle(draw):
    n = draw.whole(6, 16)
    reactions = [f"=> A; a/(1 + (B/{n // 3})^3)", f"=> B; b/(1 + (A/{n // 3})^3)", "A => ; A", "B => ; B"]
    values = {"A": draw.pick(0, n), "B": 0, "a": n, "b": rounded(n * draw.between(0.8, 1.2))}
    observable = draw.pick("B", "B > A", "abs(A - B)", "A*B", f"ever(B > A + {n // 2})")
    caps = dict.fromkeys("AB", 2 * n + 16)
    return by_master_equation(reactions, values, observable, draw.scale(2, 12), caps, "ab")


def allee_effect(draw):
    n = draw.size(20, 150)
    divide = round(n * draw.between(0.2, 0.4))
    reactions = [f"2 X => 3 X; b*X*(X - 1)/{n}", f"X => ; d*X + X^3/{n * n}"]
    values = {
        "X": round(divide * draw.between(0.5, 1.8)),
        "b": rounded(1 + divide / n),
        "d": rounded(divide / n),
    }
    observable = draw.pick("X", "X == 0", "first_time(X == 0)", f"X > {divide}")
    t_end = draw.scale(3, 5 if draw.small else 100)
    return by_master_equation(reactions, values, observable, t_end, {"X": 2 * n + 15}, "bd")


def even_contest(draw):
    """The majority takes all. From a tie, either side is as likely to, however many take part."""
    n = draw.size(5, 5e5)
    t_end = rounded(np.log(n) * draw.between(0.5, 3))
    reactions = [f"2 {x} + {y} => 3 {x}; k*{x}*({x} - 1)*{y}/{2 * n * n}" for x, y in ("AB", "BA")]
    bound = round(n * draw.between(0.1, 0.9))
    observable, mean = draw.pick(
        ("A", n), ("(A > B) + 0.5*(A == B)", 0.5), (f"min(max(A, {n - bound}), {n + bound})", n)
    )
    return Case(reactions, {"A": n, "B": n, "k": 1}, observable, t_end, lambda p, t: Truth(mean), "k")


def drift_to_fixation(draw):
    """Moran's model, in which A is a martingale and the mean of A*B decays at the rate 2k/n."""
    n = draw.size(10, 3000)
    start = draw.whole(1, n / 2)
    observable = draw.pick("A", "A*B")

    def oracle(p, t):
        mixed = start * (n - start) * np.exp(-2 * p["k"] * t / n)
        return from_moments(start, n * start - mixed) if observable == "A" else Truth(mixed)

    reactions = [f"A + B => 2 {x}; k*A*B/{n}" for x in "AB"]
    t_end = rounded(n * draw.scale(0.02, 0.3 if draw.small else 2))
    return Case(reactions, {"A": start, "B": n - start, "k": 1}, observable, t_end, oracle, "k")


TEMPLATES = (schlogl, self_activation, toggle, allee_effect, even_contest, drift_to_fixation)
