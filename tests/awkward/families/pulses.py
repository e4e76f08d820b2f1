"""Rates that rise for a moment, which a solver with long steps may never see."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from awkward import parts
from awkward.cases import Case, rounded
from awkward.formulas import evaluate
from awkward.laws import Truth, binomial, chance, negative_binomial, poisson

NODES, WEIGHTS = special.roots_legendre(24)


class Pulse(NamedTuple):
    """A formula of the time, from 0 to 1, that is smooth between its corners and 0 outside them."""

    formula: str
    corners: np.ndarray  # a row for each time that the pulse comes
    t_end: float

    def area(self, t, weight=lambda s: 1):
        cuts = np.clip(self.corners, 0, t)[..., None]
        half = np.diff(cuts, axis=1) / 2
        times = cuts[:, :-1] + half * (1 + NODES)
        return np.sum(half * WEIGHTS * evaluate(self.formula, {"time": times}) * weight(times))

    def height(self, area):
        return rounded(area / self.area(self.t_end))

    @property
    def instants(self):
        return np.linspace(self.corners[:, :-1], self.corners[:, 1:], 9).clip(0).ravel()

    def case(self, draw, count):
        observable = parts.plain_or_bent(draw, count.at(self.t_end))
        return replace(count.case(observable, self.t_end), instants=self.instants)


def _pulse(draw):
    t_end = draw.scale(1, 100)
    at, w = rounded(t_end * draw.between(0.15, 0.9), 5), rounded(t_end * draw.scale(1e-5, 1e-2), 2)
    period = rounded(t_end * draw.between(0.15, 0.45), 2)
    starts = period * np.arange(t_end // period + 1)[:, None]
    box, bell = np.array([[-w, w]]), w * np.array([[-7, -3, -1, 0, 1, 3, 7]])
    on, off, lag = rounded(at - w, 10), rounded(at + w, 10), rounded(period / 3, 2)
    sharpness = rounded((period / (np.pi * w)) ** 2, 2)
    crest = np.clip(1.1 * bell, -period / 2, period / 2)
    formula, corners = draw.pick(
        (f"max(0, 1 - abs(time - {at})/{w})", at + np.array([[-w, 0, w]])),
        (f"max(0, 1 - ((time - {at})/{w})^2)", at + box),
        (f"piecewise(1, (time > {on}) && (time < {off}), 0)", at + box),
        (f"(abs(time - {at}) < {w})", at + box),
        (f"exp(-((time - {at})/{w})^2)", at + bell),
        (f"(time > {at})*exp(-abs(time - {at})/{w})", at + w * np.array([[0, 0.5, 1, 2, 4, 8, 35]])),
        (f"(abs(time % {period} - {lag}) < {w})", starts + lag + box),
        (f"exp(-{sharpness}*sin(pi*(time - {lag})/{period})^2)", starts + lag + crest),
    )
    return Pulse(formula, corners, t_end)


def dose(draw):
    pulse, n = _pulse(draw), draw.size()
    values = {"X": 0, "base": rounded(n * draw.scale(0.1, 3) / pulse.t_end), "h": pulse.height(n)}
    reactions = [f"=> X; base + h*{pulse.formula}"]
    if draw.pick(False, True):
        values["g"] = rounded(draw.scale(0.3, 3) / pulse.t_end)
        reactions.append("X => ; g*X")

    def law(p, t):
        g = p.get("g", 0)
        steady = p["base"] * t * special.exprel(-g * t)
        return poisson(steady + p["h"] * pulse.area(t, lambda s: np.exp(-g * (t - s))))

    return pulse.case(draw, parts.Count("X", reactions, values, law))


def cull(draw):
    pulse, n = _pulse(draw), draw.size()
    values = {"X": n, "k": rounded(draw.scale(0.05, 1) / pulse.t_end), "h": pulse.height(draw.scale(0.05, 3))}

    def law(p, t):
        return binomial(n, np.exp(-p["k"] * t - p["h"] * pulse.area(t)))

    return pulse.case(draw, parts.Count("X", [f"X => ; (k + h*{pulse.formula})*X"], values, law))


def spurt(draw):
    pulse, n = _pulse(draw), draw.size(1, 1e5)

    def law(p, t):
        return negative_binomial(n, np.exp(-p["h"] * pulse.area(t))).shifted(n)

    values = {"X": n, "h": pulse.height(draw.scale(0.1, 1.5))}
    return pulse.case(draw, parts.Count("X", [f"X => 2 X; h*X*{pulse.formula}"], values, law))


def flash_throws_a_switch(draw):
    pulse = _pulse(draw)
    values = {
        "F": 1,
        "G": 0,
        "X": 0,
        "h": pulse.height(draw.scale(0.05, 3)),
        "b": rounded(draw.size() / pulse.t_end),
    }
    observable = draw.pick("X", "X", "G")

    def oracle(p, t):
        if observable == "G":
            return chance(-np.expm1(-p["h"] * pulse.area(t)))
        dark = np.vectorize(lambda s: np.exp(-p["h"] * pulse.area(s)) if s < t else 0.0)
        return Truth(p["b"] * p["h"] * pulse.area(t, lambda s: dark(s) * (t - s)))

    reactions = [f"F => G; h*F*{pulse.formula}", "G => G + X; b*G"]
    return Case(reactions, values, observable, pulse.t_end, oracle, "h", instants=pulse.instants)


def snapshot_of_a_count(draw):
    pulse = _pulse(draw)
    values = {"X": draw.size(), "Y": 0, "k": rounded(draw.scale(0.3, 3) / pulse.t_end), "h": pulse.height(1)}
    reactions = ["X => ; k*X", f"X => X + Y; h*X*{pulse.formula}"]
    observable = draw.pick("Y", "Y", f"integral(h*X*{pulse.formula})")

    def oracle(p, t):
        return Truth(p["h"] * p["X"] * pulse.area(t, lambda s: np.exp(-p["k"] * s)))

    if observable != "Y":
        del reactions[1], values["Y"]
    return Case(reactions, values, observable, pulse.t_end, oracle, "khX", instants=pulse.instants)


TEMPLATES = (dose, cull, spurt, flash_throws_a_switch, snapshot_of_a_count)
