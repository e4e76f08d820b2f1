"""Quantiles of the distributions that a model may draw from, and a tape interpreter that knows them."""

from __future__ import annotations

import math

from tauleap.kernels import tape
from tauleap.kernels.jit import routine
from tauleap.kernels.lanes import Array, floor

_REACH = 9.0  # standard deviations, beyond which lies under 1e-18 of a law that is nearly normal
_NEARLY_NORMAL = 1e6  # from this variance on, a correction for skewness leaves an error under 1e-6
_NEGLIGIBLE = 1e-18


@routine
def _normal_cdf(x: float) -> float:
    return 0.5 * math.erfc(-x / math.sqrt(2.0))


@routine
def _normal_quantile(share: float) -> float:
    """Halley's iteration, from a guess by the tail's asymptote."""
    tail = max(min(share, 1.0 - share), 1e-300)
    depth = -2.0 * math.log(2.0 * tail)
    x = -math.sqrt(max(depth - math.log1p(depth), 0.0))
    for _ in range(6):
        newton = (_normal_cdf(x) - tail) * math.sqrt(2.0 * math.pi) * math.exp(0.5 * x * x)
        x -= newton / (1.0 + 0.5 * x * newton)
    return x if share < 0.5 else -x


@routine
def _gamma_cdf(shape: float, x: float) -> float:
    if not shape > 0.0:
        return math.nan
    if shape > _NEARLY_NORMAL:  # Wilson and Hilferty: the cube root is normal
        return _normal_cdf(((x / shape) ** (1 / 3) - 1.0 + 1.0 / (9.0 * shape)) * 3.0 * math.sqrt(shape))
    if x > _gamma_top(shape):
        return 1.0
    term = total = 1.0
    n = shape
    while term > _NEGLIGIBLE * total:
        n += 1.0
        term *= x / n
        total += term
    return total * math.exp(shape * math.log(x) - x - math.lgamma(shape + 1.0))


@routine
def _gamma_top(shape: float) -> float:
    return shape + _REACH * math.sqrt(shape) + 0.5 * _REACH**2


@routine
def _gamma_quantile(shape: float, share: float) -> float:
    """By bisection of the logarithm."""
    low, high = -745.0, math.log(_gamma_top(shape))
    for _ in range(60):
        middle = 0.5 * (low + high)
        if _gamma_cdf(shape, math.exp(middle)) < share:
            low = middle
        else:
            high = middle
    return math.exp(high) if shape > 0.0 else math.nan


@routine
def _add_up(mean: float, p: float, last: float, enough: float) -> tuple[float, float]:
    """Sums a binomial law's weights from its lower tail on, to `last` or to `enough`. At p = 0 it is Poisson."""
    k = max(floor(mean - _REACH * math.sqrt(mean * (1.0 - p))) - 1.0, 0.0)
    weight = total = 1.0 if k <= last else 0.0
    while k < last and total < enough and weight > _NEGLIGIBLE * total:
        weight *= max(mean - p * k, 0.0) / ((1.0 - p) * (k + 1.0))
        total += weight
        k += 1.0
    return k, total


@routine
def _count_law(mean: float, p: float, x: float, inverse: bool) -> float:
    """The distribution function at x, or its inverse, for p ≤ ½."""
    if not 0.0 <= mean < math.inf:
        return math.nan
    sd = math.sqrt(mean * (1.0 - p))
    if sd * sd > _NEARLY_NORMAL:  # Cornish and Fisher
        skew = (1.0 - 2.0 * p) / (6.0 * sd)
        if inverse:
            z = _normal_quantile(x)
            return floor(mean + sd * (z + skew * (z * z - 1.0)) + 0.5)
        z = min(max((x + 0.5 - mean) / sd, -_REACH), _REACH)
        return _normal_cdf(z - skew * (z * z - 1.0))
    whole = _add_up(mean, p, math.inf, math.inf)[1]
    return _add_up(mean, p, math.inf, x * whole)[0] if inverse else _add_up(mean, p, x, math.inf)[1] / whole


@routine
def _binomial_law(n: float, p: float, x: float, inverse: bool) -> float:
    if not 0.0 <= p <= 1.0:
        return math.nan
    if p <= 0.5:
        found = _count_law(n * p, p, x, inverse)
        return n if inverse and found > n else found
    failures = _count_law(n * (1.0 - p), 1.0 - p, 1.0 - x if inverse else n - x - 1.0, inverse)
    return n - (n if failures > n else failures) if inverse else 1.0 - failures


@routine
def _of_law(opcode: int, a: float, b: float, c: float) -> float:
    if math.isnan(a) or (opcode > tape.NORMAL_QUANTILE and math.isnan(b)):
        return math.nan
    if opcode == tape.NORMAL_CDF:
        return _normal_cdf(a)
    if opcode == tape.NORMAL_QUANTILE:
        return _normal_quantile(a)
    if opcode == tape.GAMMA_CDF:
        return _gamma_cdf(a, b)
    if opcode == tape.GAMMA_QUANTILE:
        return _gamma_quantile(a, b)
    if opcode <= tape.POISSON_QUANTILE:
        return _count_law(a, 0.0, b, opcode == tape.POISSON_QUANTILE)
    return math.nan if math.isnan(c) else _binomial_law(a, b, c, opcode == tape.BINOMIAL_QUANTILE)


@routine
def run_with_draws(code: Array, start: int, stop: int, registers: Array) -> None:
    """For one path. It goes line by line, and so skips none."""
    for line in range(start, stop):
        if code[line, 0] < tape.NORMAL_CDF:
            tape.run_part(code, line, line + 1, registers)
        else:
            a, b, c = registers[code[line, 2]], registers[code[line, 3]], registers[code[line, 4]]
            registers[code[line, 1]] = _of_law(code[line, 0], a, b, c)
