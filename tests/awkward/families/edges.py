"""Parameters at the edge of their range: a rate of 0, a share of 0 or 1, an amplitude of 0 or 1."""

from dataclasses import replace

import numpy as np
from scipy import special

from awkward import parts
from awkward.cases import Case, by_master_equation, rounded
from awkward.laws import Truth, binomial, poisson


def _at_the_edge(count, observable, t_end, **inward):
    return replace(count.case(observable, t_end), parameters=list(inward), inward=inward)


def idle_chain(draw):
    n, t_end, loss = draw.size(), draw.scale(0.1, 1000), draw.pick("k", "g")
    values = {"X": n, "Y": 0, "k": 0, "g": rounded(draw.scale(0.1, 10) / t_end)}

    def law(p, t):
        return binomial(n, p["k"] * t * np.exp(-p["k"] * t) * special.exprel((p["k"] - p[loss]) * t))

    count = parts.Count("Y", ["X => Y; k*X", f"Y => ; {loss}*Y"], values, law)
    return _at_the_edge(count, draw.pick("Y", "Y", "Y > 0", "Y^2", "min(Y, 3)"), t_end, k=1 / (n * t_end))


def all_or_nothing(draw):
    n, t_end, share = draw.size(), draw.scale(0.3, 4), draw.pick(0, 1)
    reactions = ["A => B; p*k*A", "A => C; (1 - p)*k*A"]
    values = {"A": n, "B": 0, "C": 0, "p": share, "k": 1}
    count = parts.Count("B", reactions, values, lambda p, t: binomial(n, -p["p"] * np.expm1(-p["k"] * t)))
    observable = parts.plain_or_bent(draw, count.at(t_end), "B")
    return _at_the_edge(count, observable, t_end, p=-(n**-0.5) if share else 1 / n)


def seasons(draw):
    n, period, amplitude = draw.size(), draw.pick(1, 7, 24), draw.pick(0, 0, 1)
    values = {"X": 0, "amp": amplitude, "g": rounded(draw.scale(0.5, 5) / period)}
    values["b"] = rounded(n * values["g"])

    def law(p, t):
        g, turn = p["g"], 2j * np.pi / period
        wave = ((np.exp(turn * t) - np.exp(-g * t)) / (g + turn)).real
        return poisson(p["b"] * (-np.expm1(-g * t) / g + p["amp"] * wave))

    count = parts.Count("X", [f"=> X; b*(1 + amp*cos(2*pi*time/{period}))", "X => ; g*X"], values, law)
    t_end = rounded(period * draw.between(0.6, 1.5 if draw.small else 4))
    observable = parts.plain_or_bent(draw, count.at(t_end))
    return _at_the_edge(count, observable, t_end, amp=(1 - 2 * amplitude) * n**-0.5)


def no_loss(draw):
    n, t_end = draw.size(), draw.scale(0.1, 1000)
    values = {"X": 0, "b": rounded(n / t_end), "g": 0}
    count = parts.Count(
        "X", ["=> X; b", "X => ; g*X"], values, lambda p, t: poisson(p["b"] * t * special.exprel(-p["g"] * t))
    )
    return _at_the_edge(count, parts.plain_or_bent(draw, count.at(t_end)), t_end, g=n**-0.5 / t_end)


def no_seed(draw):
    """Nothing happens, but one molecule would multiply."""
    t_end = draw.scale(1, 10)
    values = {"X": 0, "v": 0, "r": rounded(draw.between(1, 2 if draw.small else 9) / t_end)}
    observable = draw.pick("X", "X", "X > 0")

    def oracle(p, t):
        if observable == "X":
            return Truth(p["X"] * np.exp(p["r"] * t) + p["v"] * t * special.exprel(p["r"] * t))
        return Truth(1.0 if p["X"] else -np.expm1(-p["v"] * t))

    return Case(
        ["=> X; v", "X => 2 X; r*X"], values, observable, t_end, oracle, "vvX", inward={"v": 1 / t_end}
    )


def switch_that_never_opens(draw):
    n, t_end = draw.size(), draw.scale(1, 4 if draw.small else 30)
    values = {"F": 1, "G": 0, "X": 0, "k": 0, "b": n, "base": draw.size()}

    def oracle(p, t):
        opened = -np.expm1(-t) - t * np.exp(-t) * special.exprel((1 - p["k"]) * t)
        return Truth(-p["base"] * np.expm1(-t) + p["b"] * opened)

    reactions = ["F => G; k*F", "G => G + X; b*G", "=> X; base", "X => ; X"]
    return Case(reactions, values, "X", t_end, oracle, "k", inward={"k": 1 / t_end})


def no_pairing(draw):
    n, t_end = draw.size(3, 120), draw.scale(1, 4)
    reactions = ["=> X; b", "X => ; X", "2 X => ; c*X*(X - 1)"]
    observable, caps = (
        parts.plain_or_bent(draw, poisson(-n * np.expm1(-t_end))),
        {"X": poisson(n).tail(1e-15)},
    )
    values = {"X": 0, "b": n, "c": 0}
    return by_master_equation(reactions, values, observable, t_end, caps, "c", inward={"c": n**-1.5})


def perfect_drug(draw):
    """From a set time on, a share of the production is blocked: none of it, or all."""
    n, t_end, share = draw.size(), draw.scale(1, 5), draw.pick(0, 1)
    at = rounded(t_end * draw.between(0.2, 0.8))

    def law(p, t):
        return poisson(p["b"] * (-np.expm1(-t) + p["e"] * np.expm1(-max(t - at, 0))))

    count = parts.Count(
        "X", [f"=> X; b*(1 - e*(time > {at}))", "X => ; X"], {"X": 0, "b": n, "e": share}, law
    )
    case = _at_the_edge(
        count, parts.plain_or_bent(draw, count.at(t_end)), t_end, e=(0.1 - 0.2 * share) * n**-0.5
    )
    return replace(case, instants=[at])


TEMPLATES = (
    idle_chain,
    all_or_nothing,
    seasons,
    no_loss,
    no_seed,
    switch_that_never_opens,
    no_pairing,
    perfect_drug,
)
