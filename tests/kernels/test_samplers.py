import math

import numba
import numpy as np
import pytest
from scipy import stats

from checks import Z, assert_law
from tauleap.execution import stream_key
from tauleap.kernels import LANES, STATE_WORDS
from tauleap.kernels.elementary import exp, log, log1p
from tauleap.kernels.generator import seed_pack, uniform
from tauleap.kernels.lanes import load, store
from tauleap.kernels.samplers import binomial, normal, poisson

ROWS = 60_000
POISSON, BINOMIAL, NORMAL, UNIFORM = range(4)


@numba.njit(error_model="numpy")
def fill(kind, key, parameters, out):
    rng = np.zeros((STATE_WORDS, LANES), np.uint64)
    for row in range(len(out)):
        if row % 100 == 0:
            seed_pack(rng, key, row // 100)
        if kind == POISSON:
            store(out, row, poisson(rng, load(parameters, 0)))
        elif kind == BINOMIAL:
            store(out, row, binomial(rng, load(parameters, 0), load(parameters, 1)))
        else:
            store(out, row, normal(rng) if kind == NORMAL else uniform(rng))


def draw(kind, first=0.0, second=0.0):
    out = np.empty((ROWS, LANES))
    fill(kind, stream_key(1), np.array([np.broadcast_to(p, LANES) for p in (first, second)], float), out)
    return out


def assert_two_moments(values, mean, variance):
    scaled = (values.ravel() - mean) / math.sqrt(variance)
    assert abs(scaled.mean()) < Z / math.sqrt(scaled.size)
    assert abs((scaled**2).mean() - 1) <= Z * (scaled**2).std() / math.sqrt(scaled.size)


@pytest.mark.parametrize("mean", [1e-4, 0.3, 3, 17.5, 39.99, 40, 55.5, 1234.5, 1e6])
def test_poisson(mean):
    counts = draw(POISSON, mean)
    assert_law(counts, stats.poisson(mean))
    assert_two_moments(counts, mean, mean)


@pytest.mark.parametrize(
    "n, p", [(1, 0.5), (7, 0.5), (79, 0.5), (80, 0.5), (100, 0.93), (500, 0.2), (10**6, 1e-5), (10**6, 0.7)]
)
def test_binomial(n, p):
    counts = draw(BINOMIAL, n, p)
    assert_law(counts, stats.binom(n, p))
    assert_two_moments(counts, n * p, n * p * (1 - p))


@pytest.mark.parametrize("mean", [1e12, 4e15])
def test_huge_means_are_normal_and_whole(mean):
    for counts, variance in [(draw(POISSON, mean), mean), (draw(BINOMIAL, 2 * mean, 0.5), mean / 2)]:
        assert_law((counts - mean) / math.sqrt(variance), stats.norm())
        assert_law(counts % 8, stats.randint(0, 8), bins=8)


def test_a_tiny_chance_of_a_huge_number():
    assert_law(draw(BINOMIAL, 1e15, 3e-15), stats.poisson(3))


def test_each_lane_keeps_its_own_law():
    means = np.append(0, np.geomspace(0.1, 1e5, LANES - 1))
    counts = draw(POISSON, means)
    shares = draw(BINOMIAL, 200, np.linspace(0, 1, LANES))
    assert not counts[:, 0].any() and not shares[:, 0].any() and (shares[:, -1] == 200).all()
    for p in range(1, LANES - 1):
        assert_law(counts[:, p], stats.poisson(means[p]))
        assert_law(shares[:, p], stats.binom(200, p / (LANES - 1)))


def test_normal_and_uniform():
    assert_law(draw(NORMAL), stats.norm())
    assert_law(draw(UNIFORM), stats.uniform())


def test_lanes_and_packs_are_unrelated():
    numbers = draw(UNIFORM)
    assert len(np.unique(numbers)) == numbers.size
    across = np.corrcoef(np.hstack([numbers[:-100], numbers[1:-99], numbers[100:]]).T) - np.eye(3 * LANES)
    assert np.abs(across).max() < 5.4 / math.sqrt(ROWS)  # 1,128 pairs


@numba.njit(error_model="numpy")
def elementary(x, out):
    for row in range(len(x)):
        store(out, (0, row), log(load(x, row)))
        store(out, (1, row), log1p(load(x, row)))
        store(out, (2, row), exp(-log(load(x, row))))


def test_logarithm_and_exponential_to_rounding():
    x = np.append(np.geomspace(1e-300, 1e300, 8000), np.linspace(0.5, 2, 8000)).reshape(-1, LANES)
    out = np.empty((3, *x.shape))
    elementary(x, out)
    np.testing.assert_allclose(out[0], np.log(x), rtol=1e-15, atol=1e-16)
    np.testing.assert_allclose(out[1], np.log1p(x), rtol=1e-15)
    np.testing.assert_allclose(out[2], np.exp(-out[0]), rtol=1e-15)
