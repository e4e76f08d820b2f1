"""Parts that templates share: counts with a known law, and awkward formulas of a count."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from awkward.cases import Case, rounded
from awkward.laws import binomial, integral, negative_binomial, poisson, scaled


class Count(NamedTuple):
    """A network of first order, and the law of one count in it, or of one formula such as `min(A, B)`."""

    name: str
    reactions: list[str]
    values: dict[str, float]
    law: Callable  # of the values and the time

    @property
    def parameters(self):
        return [name for name in self.values if name[0].islower()]

    def at(self, t):
        return self.law(self.values, t)

    def case(self, observable, t_end):
        def oracle(p, t):
            return self.law(p, t).of(observable, self.name)

        return Case(self.reactions, self.values, observable, t_end, oracle, self.parameters)


# Each of these has about n molecules, and moves on the time scale 1/rate.


def inflow(x, n, rate):
    b, g = f"b{x.lower()}", f"g{x.lower()}"
    reactions, values = [f"=> {x}; {b}", f"{x} => ; {g}*{x}"], {x: 0, b: rounded(n * rate), g: rate}
    return Count(x, reactions, values, lambda p, t: poisson(-p[b] / p[g] * np.expm1(-p[g] * t)))


def isomer(x, n, rate):
    f, r = f"f{x.lower()}", f"r{x.lower()}"

    def law(p, t):
        return binomial(2 * n, -p[f] / (p[f] + p[r]) * np.expm1(-(p[f] + p[r]) * t))

    reactions = [f"{x}0 => {x}; {f}*{x}0", f"{x} => {x}0; {r}*{x}"]
    return Count(x, reactions, {f"{x}0": 2 * n, x: 0, f: rate / 2, r: rate / 2}, law)


def decay(x, n, rate):
    k = f"k{x.lower()}"
    return Count(x, [f"{x} => ; {k}*{x}"], {x: n, k: rate}, lambda p, t: binomial(n, np.exp(-p[k] * t)))


def arrivals(x, n, rate):
    b = f"b{x.lower()}"
    return Count(x, [f"=> {x}; {b}"], {x: 0, b: rounded(n * rate)}, lambda p, t: poisson(p[b] * t))


def chain(x, n, rate):
    k, names = f"k{x.lower()}", [f"{x}0", f"{x}1", f"{x}2", x]
    reactions = [f"{names[i]} => {names[i + 1]}; {k}*{names[i]}" for i in range(3)]
    values = dict.fromkeys(names, 0) | {names[0]: n, k: 2 * rate}
    return Count(x, reactions, values, lambda p, t: binomial(n, special.gammainc(3, p[k] * t)))


def growth(x, n, rate):
    k, start = f"k{x.lower()}", max(n // 3, 1)

    def law(p, t):
        return negative_binomial(start, np.exp(-p[k] * t)).shifted(start)

    return Count(x, [f"{x} => 2 {x}; {k}*{x}"], {x: start, k: rate}, law)


def moving(draw, names="X", most=1e6):
    """Independent counts of one kind that are still on their way at the final time, and that time."""
    kind = draw.pick(inflow, isomer, decay, arrivals, chain, growth)
    n, rate = draw.size(3, most), draw.scale(0.1, 10)
    return [kind(x, n, rate) for x in names], rounded(draw.scale(0.3, 2) / rate)


def settling(draw, names="X", most=1e6):
    """Independent counts that have nearly settled by the final time, and that time."""
    n, rate = draw.size(3, most), draw.scale(0.1, 10)
    counts = [draw.pick(inflow, inflow, isomer)(x, n, rate) for x in names]
    return counts, rounded(draw.scale(3, 6 if draw.small else 30) / rate)


def merged(counts):
    return [r for c in counts for r in c.reactions], {k: v for c in counts for k, v in c.values.items()}


def combined(draw, a, b):
    name, combine = draw.pick(
        ("min(A, B)", lambda x, y: x.smaller(y)),
        ("max(A, B)", lambda x, y: x.larger(y)),
        ("(A - B)", lambda x, y: x.plus(y.negated())),
        ("(A + B)", lambda x, y: x.plus(y)),
    )
    return Count(name, *merged([a, b]), lambda p, t: combine(a.law(p, t), b.law(p, t)))


def level(draw, law):
    """A whole number up to four deviations from the mean, with some chance on either side of it."""
    mean, sd, _ = law.moments
    return int(np.clip(round(mean + draw.deviations() * sd), law.tail(1 - 1e-7), law.tail(1e-7)))


def condition(draw, law, x):
    return f"({x} {draw.pick('>', '>', '>=', '<', '<=')} {level(draw, law)})"


def sigmoid(draw, law, x):
    width = rounded(max(law.moments.sd, 1) * draw.scale(0.03, 0.5), 2)
    return f"1/(1 + exp(min(({level(draw, law)} - {x})/{width}, 200)))"


def bent(draw, law, x="X"):
    """A formula of x, never negative, with a jump or a kink."""
    c, sd = level(draw, law), max(round(law.moments.sd), 1)
    kinks = f"max({x} - {c}, 0)", f"max({c} - {x}, 0)", f"abs({x} - {c})", f"min(max({x} - {c}, 0), {sd})"
    window = f"(({x} >= {c}) && ({x} < {c + sd}))"
    return draw.pick(*kinks, window, sigmoid(draw, law, x), *[condition(draw, law, x)] * 3).replace(
        "- -", "+ "
    )


def plain_or_bent(draw, law, x="X"):
    return draw.pick(x, x, f"{x}^2", bent(draw, law, x), bent(draw, law, x))


def driven(draw, counts, formula, mean_of, t_end):
    """A product Y that is made at a base rate plus a multiple of a formula. `mean_of` gives that formula's mean."""
    reactions, values = merged(counts)
    base = draw.size(1, 1e4) / t_end
    height = base * (1 if draw.small else draw.scale(0.3, 100))
    values |= {"Y": 0, "base": rounded(base), "height": rounded(height)}
    reactions.append(f"=> Y; base + height*{formula}")
    if draw.pick(False, True):
        values["loss"] = rounded(draw.scale(0.5, 5) / t_end)
        reactions.append("Y => ; loss*Y")

    def oracle(p, t):
        loss = p.get("loss", 0)
        extra = integral(lambda s: mean_of(p, s) * np.exp(-loss * (t - s)), t)
        return scaled(extra, p["base"] * t * special.exprel(-loss * t), p["height"])

    return Case(reactions, values, "Y", t_end, oracle, ["height", *counts[0].parameters])
