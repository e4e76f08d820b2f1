"""Random draws in starts and events, and the rounding of what they give, against SciPy's laws."""

import math

import numpy as np
import pytest
from scipy import stats

import tauleap
from checks import assert_covers, assert_law, assert_mean

PATHS = 20_000
LAWS = {
    "uniform(2, 5)": stats.uniform(2, 3),
    "normal(3, 2)": stats.norm(3, 2),
    "normal(3, 2, 2, 9)": stats.truncnorm(-0.5, 3, 3, 2),
    "lognormal(1, 0.5)": stats.lognorm(0.5, scale=math.e),
    "exponential(4)": stats.expon(scale=0.25),
    "exponential(4, 0, 0.5)": stats.truncexpon(2, scale=0.25),
    "gamma(0.3, 2)": stats.gamma(0.3, scale=2),
    "gamma(400, 2)": stats.gamma(400, scale=2),
    "gamma(4e6, 1)": stats.gamma(4e6),
    "chisquare(5)": stats.chi2(5),
    "cauchy(1, 2)": stats.cauchy(1, 2),
    "laplace(1, 2)": stats.laplace(1, 2),
    "rayleigh(3)": stats.rayleigh(scale=3),
    "bernoulli(0.3)": stats.bernoulli(0.3),
    "poisson(0.7)": stats.poisson(0.7),
    "poisson(300)": stats.poisson(300),
    "poisson(1e9)": stats.poisson(1e9),
    "binomial(12, 0.85)": stats.binom(12, 0.85),
    "binomial(5000, 0.2)": stats.binom(5000, 0.2),
    "binomial(1e8, 0.6)": stats.binom(10**8, 0.6),
}


def ends(text, name, t_end=2, paths=PATHS, **keywords):
    runs = tauleap.simulate(tauleap.parse(text), t_end, paths=paths, times=[t_end], seed=1, **keywords)
    return runs[name].values.ravel()


@pytest.mark.parametrize("call", LAWS)
def test_each_distribution_has_its_law(call):
    assert_law(ends(f"X => ; X; X = 0; v' = 0; v = {call}", "v"), LAWS[call])


def test_a_truncated_count_keeps_both_bounds():
    weights = stats.poisson(4).pmf([2, 3, 4, 5])
    observed = np.bincount(ends("X => ; 0*X; X = poisson(4, 2, 5)", "X"))
    assert len(observed) == 6 and not observed[:2].any()
    assert stats.chisquare(observed[2:], PATHS * weights / weights.sum()).pvalue > 1e-4


@pytest.mark.parametrize("keywords", [{}, {"steps": 3}])
def test_every_draw_is_fresh_but_a_name_keeps_its_value(keywords):
    text = """X => ; 0*X; X = 0; Y => ; 0*Y; Z => ; 0*Z
    Y = poisson(9); Z = Y; next = 0.1
    at time > next: X = X + poisson(2) + poisson(3), next = next + 0.5"""
    assert_law(ends(text, "X", **keywords), stats.poisson(4 * 5))
    assert np.array_equal(ends(text, "Y", **keywords), ends(text, "Z", **keywords))
    assert abs(np.corrcoef(ends(text, "X", **keywords), ends(text, "Y", **keywords))[0, 1]) < 3.9 / PATHS**0.5


def test_a_random_rate_constant_and_a_random_delay():
    assert_law(ends("=> X; k; X = 0; k = gamma(3, 2)", "X", 1), stats.nbinom(3, 1 / 3))
    assert_mean(ends("X => ; 0*X; X = 0; at exponential(1) after time > 1: X = 1", "X"), 1 - math.exp(-1))


def test_the_rate_equations_draw_once_for_each_path():
    assert_law(
        ends("X => ; X; X = uniform(10, 20)", "X", 1, 400, method="ode") * math.e, stats.uniform(10, 10), 8
    )


def test_setting_a_value_takes_the_place_of_its_draw():
    network = tauleap.parse("X => ; 0*X; X = poisson(m); m = 20")
    assert network.initial == {"X": 20}
    assert_law(
        tauleap.simulate(network.with_values(m=3), 1, paths=PATHS, times=[1], seed=1)["X"], stats.poisson(3)
    )
    assert (tauleap.simulate(network.with_values(X=4), 1, paths=50)["X"] == 4).all()


def test_workers_change_no_draw():
    text = "X => ; X; X = poisson(50); at time > 1: X = binomial(X, 0.5)"
    assert np.array_equal(ends(text, "X", paths=999, workers=1), ends(text, "X", paths=999, workers=2))


@pytest.mark.parametrize("keywords", [{}, {"steps": 3}])
@pytest.mark.parametrize("event", ["at time > 1", "at 0.5 after time > 1"])
def test_each_assigned_count_is_rounded_on_its_own(event, keywords):
    text = f"X => Y; 0*X; X = 0; Y = 0; {event}: X = 2.3, Y = 0.3"
    both = 2 * (ends(text, "X", **keywords) - 2) + ends(text, "Y", **keywords)
    assert stats.chisquare(np.bincount(both), PATHS * np.array([0.49, 0.21, 0.21, 0.09])).pvalue > 1e-4


def test_the_lattice_rounds_as_paths_do_when_counts_trigger_a_division():
    text = "=> X; 4; => Y; 1; X = 0; Y = 0; at X >= 5: X = X/2, Y = Y/3"
    network = tauleap.parse(text)
    for name in "XY":
        assert_mean(ends(text, name, 6, 100_000), tauleap.exact(network, name, 6).mean)
    by_hand = tauleap.exact(tauleap.parse("X => Y; X; X = 1; Y = 0; at Y > 0: Y = 1.25"), "Y^2", 1).mean
    assert by_hand == pytest.approx((1 - math.exp(-1)) * (0.75 + 0.25 * 4))


def test_a_random_start_keeps_the_dual_and_is_never_called_conserved():
    network = tauleap.parse("X => Y; X; X = poisson(2000); Y = 0")
    error = tauleap.weak_error(network, "X", 1, steps=50, paths=4000, seed=1)
    assert_covers(error.dual, 2000 * (math.exp(-1) - 0.98**50), slack=0.2)  # the dual is right to O(τ²)
    answer = tauleap.estimate(network, "(X + Y - 2000)^2", 1, rtol=0.05, seed=1)
    assert_covers(answer, 2000)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("=> X; normal(1, 1); X = 0", "no moment at which to draw it"),
        ("=> X; k; X = 0; k := uniform(0, 1)", "no moment at which to draw it"),
        ("=> X; 1; X = 0; at X > poisson(3): X = 0", "no moment at which to draw it"),
        ("=> X; 1; X = poisson(3, 4)", "poisson takes 1 argument, not 2"),
        ("=> X; 1; X = normal(3, 50)", "random start of X gave a count outside"),
        ("=> X; 1; X = 0; at time > 0.5: X = binomial(X, 2)", "set a count outside"),
    ],
)
def test_a_draw_that_makes_no_sense_is_refused(text, message):
    with pytest.raises(tauleap.ModelError, match=message):
        ends(text, "X", paths=32)


@pytest.mark.parametrize(
    ("text", "observable", "mean"),
    [
        ("X => ; X; X = 1000000*(1 - bernoulli(0.002))", "X", 998_000 / math.e),
        ("X => ; 0*X; X = 0; v' = 0; v = 100*bernoulli(0.002)", "v", 0.2),
    ],
)
def test_a_rare_draw_does_not_hide_behind_a_narrow_interval(text, observable, mean):
    for seed in range(4):
        assert_covers(
            tauleap.estimate(tauleap.parse(text), observable, 1, atol=0.02, rtol=1e-3, seed=seed), mean
        )
