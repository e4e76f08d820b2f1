"""Random draws, as SBML's package distrib has them, each written as its quantile function.

A draw is a node named for its distribution. Its arguments are the parameters, then the two bounds if it is
truncated, and last a symbol of its own, which stands for a uniform number.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from tauleap.formulas.expression import Expr, apply, number, rewrite, symbol, walk

_LEAST_KEPT = 1e-12  # a truncation that keeps less of the law than this is lost to rounding

_exp, _log, _where, _lt, _floor = (partial(apply, op) for op in ("exp", "log", "where", "lt", "floor"))


class DrawnLaw(NamedTuple):
    parameters: int
    quantile: Callable[..., Expr]  # of the parameters and a share
    cdf: Callable[..., Expr] | None  # of the parameters and a value; None if it is never truncated
    is_discrete: bool = False


def _positive(x: Expr) -> Expr:
    return apply("max", x, 0)


def _valid(scale: Expr) -> Expr:
    return _where(_lt(scale, 0), math.nan, scale)


def _normal(mean: Expr, sd: Expr, u: Expr) -> Expr:
    return mean + _valid(sd) * apply("normal_quantile", u)


def _normal_cdf(mean: Expr, sd: Expr, x: Expr) -> Expr:
    return apply("normal_cdf", (x - mean) / sd)


def _cauchy(centre: Expr, scale: Expr, u: Expr) -> Expr:
    return centre - _valid(scale) * apply("cos", math.pi * u) / apply("sin", math.pi * u)


def _laplace_cdf(centre: Expr, scale: Expr, x: Expr) -> Expr:
    tail = 0.5 * _exp(-apply("abs", x - centre) / scale)
    return _where(_lt(x, centre), tail, 1 - tail)


DISTRIBUTIONS = {
    "uniform": DrawnLaw(2, lambda low, high, u: low + _valid(high - low) * u, None),
    "bernoulli": DrawnLaw(1, lambda p, u: apply("binomial_quantile", 1, p, u), None, True),
    "normal": DrawnLaw(2, _normal, _normal_cdf),
    "lognormal": DrawnLaw(
        2,
        lambda mean, sd, u: _exp(_normal(mean, sd, u)),
        lambda mean, sd, x: _normal_cdf(mean, sd, _log(_positive(x))),
    ),
    "exponential": DrawnLaw(
        1, lambda rate, u: -_log(1 - u) / _valid(rate), lambda rate, x: 1 - _exp(-rate * _positive(x))
    ),
    "gamma": DrawnLaw(
        2,
        lambda shape, scale, u: _valid(scale) * apply("gamma_quantile", shape, u),
        lambda shape, scale, x: apply("gamma_cdf", shape, _positive(x) / scale),
    ),
    "chisquare": DrawnLaw(
        1,
        lambda freedom, u: 2 * apply("gamma_quantile", freedom / 2, u),
        lambda freedom, x: apply("gamma_cdf", freedom / 2, _positive(x) / 2),
    ),
    "cauchy": DrawnLaw(
        2, _cauchy, lambda centre, scale, x: 0.5 + apply("atan", (x - centre) / scale) / math.pi
    ),
    "laplace": DrawnLaw(
        2,
        lambda centre, scale, u: centre + _valid(scale) * _where(_lt(u, 0.5), _log(2 * u), -_log(2 - 2 * u)),
        _laplace_cdf,
    ),
    "rayleigh": DrawnLaw(
        1,
        lambda scale, u: _valid(scale) * apply("sqrt", -2 * _log(1 - u)),
        lambda scale, x: 1 - _exp(-0.5 * (_positive(x) / scale) ** 2),
    ),
    "poisson": DrawnLaw(1, partial(apply, "poisson_quantile"), partial(apply, "poisson_cdf"), True),
    "binomial": DrawnLaw(
        2,
        lambda n, p, u: apply("binomial_quantile", _floor(n + 0.5), p, u),
        lambda n, p, x: apply("binomial_cdf", _floor(n + 0.5), p, x),
        True,
    ),
}


def new_draw(name: str, args: Sequence[Expr], serial: int) -> Expr | None:
    """None if the distribution does not take so many arguments."""
    law = DISTRIBUTIONS[name]
    if name in ("cauchy", "laplace") and len(args) == 1:  # the scale alone
        args = [number(0), *args]
    if len(args) != law.parameters and (len(args) != law.parameters + 2 or law.cdf is None):
        return None
    return Expr(name, (*args, symbol(f"<draw {serial}>")))


def draws_in(*formulas: Expr) -> list[Expr]:
    return [node for node in walk(formulas) if node.op in DISTRIBUTIONS]


def quantile(name: str, args: Sequence[Expr], share: Expr) -> Expr:
    """The value below which this share of the law lies. Both bounds of a truncation can be drawn."""
    law = DISTRIBUTIONS[name]
    parameters, bounds = args[: law.parameters], args[law.parameters :]
    if not bounds or law.cdf is None:
        return law.quantile(*parameters, share)
    low, high = (-_floor(-bounds[0]), _floor(bounds[1])) if law.is_discrete else bounds
    below = law.cdf(*parameters, low - law.is_discrete)
    kept = law.cdf(*parameters, high) - below
    within = apply("min", apply("max", law.quantile(*parameters, below + kept * share), low), high)
    return _where(apply("eq", low, high), low, _where(_lt(_LEAST_KEPT, kept), within, math.nan))


def as_quantiles(formulas: Sequence[Expr], uniform: Callable[[Expr], Expr]) -> list[Expr]:
    """The formulas with each draw as its quantile at uniform(the draw's own symbol)."""
    return rewrite(
        formulas,
        lambda node, args: (
            quantile(node.op, args[:-1], uniform(args[-1])) if node.op in DISTRIBUTIONS else None
        ),
    )
