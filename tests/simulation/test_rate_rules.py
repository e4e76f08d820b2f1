"""Rate rules and rateOf, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

import tauleap
from checks import assert_covers, assert_law, assert_mean

METHODS = {"ssa": {}, "leap": {"steps": 7}, "implicit": {"steps": 7}, "langevin": {"steps": 7}, "ode": {}}
TIMES = np.linspace(0, 3, 14)
NOISE = "=> Noise; 5; Noise = 0\n"
SOLUTIONS = {
    "v' = 2; v = 1": 1 + 2 * TIMES,
    "v' = -v/2; v = 3": 3 * np.exp(-TIMES / 2),
    "v' = w; w' = -v; v = 0; w = 1": np.sin(TIMES),
    "v' = v*(1 - v); v = 0.5": 1 / (1 + np.exp(-TIMES)),
    "v' = cos(time); v = 0": np.sin(TIMES),
    "v' = -1000*(v - 1) ; v = 0": 1 - np.exp(-1000 * TIMES),
    "v' = piecewise(1000, time > 1 && time < 1.001, 0); v = 0": 1.0 * (TIMES > 1),
    "v' = piecewise(1000, time % 1 > 0.5 && time % 1 < 0.501, 0); v = 0": np.floor(TIMES + 0.499),
    "v' = 1; v = 0; at 0.2 after time > 1: v = v - 1": np.where(TIMES < 1.2, TIMES, TIMES - 1.2),
    "compartment c = 1; c' = 1; species v in c; v = 2; v' = 1": (2 + TIMES) * (1 + TIMES),
    "compartment c = 1; c' = c; species S in c; S = 2; S => ; 0; v' = rateOf(S); v = 2": 2 * np.exp(-TIMES),
    "r := time^2; v' = rateOf(r); v = 0": TIMES**2,
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rule", SOLUTIONS)
def test_a_rule_that_reads_no_count_has_its_solution_at_every_output(rule, method):
    runs = tauleap.simulate(
        tauleap.parse(NOISE + rule), 3, method=method, times=TIMES, paths=3, seed=1, **METHODS[method]
    )
    assert runs["v"].dtype == float
    np.testing.assert_allclose(runs["v"], np.tile(SOLUTIONS[rule], (3, 1)), rtol=1e-6, atol=1e-6)


def test_a_flow_drives_a_rate_exactly():
    network = tauleap.parse("=> X; 10*v; X = 0; v' = v*(1 - v); v = 0.1")
    counts = tauleap.simulate(network, 4, paths=20_000, times=[4], seed=1)["X"]
    assert_law(counts, stats.poisson(10 * math.log(0.9 + 0.1 * math.exp(4))))


def test_a_flow_is_the_integral_of_the_very_path():
    runs = tauleap.simulate(tauleap.parse("X => ; X; X = 20; v' = X; v = 0"), 2, times="jumps", seed=1).isel(
        path=0
    )
    areas = np.cumsum(runs["X"].values[:-1] * np.diff(runs["time"]))
    assert len(areas) > 5
    np.testing.assert_allclose(runs["v"][1:], areas, rtol=1e-9)


def test_a_flow_that_feeds_back_on_its_own_source():
    # One molecule, whose hazard is its age v: the lifetime is Rayleigh, and v stops at it.
    runs = tauleap.simulate(
        tauleap.parse("X => ; X*v; X = 1; v' = X; v = 0"), 9, paths=10_000, times=[9], seed=1
    )
    assert_law(runs["v"], stats.rayleigh())


@pytest.mark.parametrize("method", ["ssa", "ode"])
def test_a_cell_divides_at_the_moment_that_its_volume_has_doubled(method):
    network = tauleap.parse("=> X; 1; X = 0; V' = V; V = 1; at V >= 2: V = V/2, X = X/2")
    runs = tauleap.simulate(network, 3, method=method, times=TIMES, paths=2, seed=1)
    np.testing.assert_allclose(runs["V"][1], np.exp(TIMES % math.log(2)), rtol=1e-6)


@pytest.mark.parametrize("keywords", [{}, {"steps": 9}])
def test_output_times_change_no_path(keywords):
    network = tauleap.parse("X => ; X*v; X = 30; v' = X/30 - v; v = 1")
    few, many = (tauleap.simulate(network, 2, times=t, paths=20, seed=1, **keywords) for t in ([2], None))
    assert few.isel(time=-1).equals(many.isel(time=-1))


def test_rate_of_is_the_slope_of_the_rate_equations():
    network = tauleap.parse("2 A => B; 0.1*A; A = 100; B = 0; => C; -rateOf(A); C = 0")
    runs = tauleap.simulate(network, 5, method="ode")
    np.testing.assert_allclose(runs["C"], 100 - runs["A"], atol=1e-5)
    exact = tauleap.simulate(network, 5, paths=4000, times=[5], seed=1)
    assert_mean(exact["C"], 100 * (1 - math.exp(-1)))
    with pytest.raises(tauleap.ModelError, match="defined in terms of itself"):
        tauleap.parse("A => ; rateOf(A); A = 1")


def test_a_model_of_rate_rules_alone_runs():
    network = tauleap.parse("x' = -x^2; x = 1")
    for method, keywords in METHODS.items():
        assert tauleap.simulate(network, 1, method=method, **keywords)["x"][0, -1] == pytest.approx(0.5)
    assert tauleap.estimate(network, "x", 1, atol=0.01, seed=1).mean == pytest.approx(0.5)


def test_without_the_dual_and_the_lattice_the_other_measures_serve():
    network, mean = tauleap.parse("X => ; X; X = 100; v' = X; v = 0"), 100 * (1 - math.exp(-2))
    error = tauleap.weak_error(network, "v", 2, steps=20, paths=4000, seed=1)
    assert error.dual is None and "rate rule for v" in " ".join(error.warnings)
    assert_covers(error.value, 100 * (1 - 0.9**20))
    for method in ("auto", "ssa"):
        assert_covers(tauleap.estimate(network, "v", 2, atol=0.3, method=method, seed=1), mean)


def test_a_rule_with_a_closed_form_keeps_the_dual():
    error = tauleap.weak_error(tauleap.parse("=> X; k; X = 0; k' = 100; k = 0"), "X", 4, steps=10, seed=1)
    assert error.dual.mean == pytest.approx(100 * 4 * 0.4 / 2)


@pytest.mark.parametrize("method", ["ssa", "leap", "ode"])
def test_a_rule_that_is_no_number_is_named(method):
    with pytest.raises(tauleap.ModelError, match=r"rate rule for v .* v/X is 0/0"):
        tauleap.simulate(tauleap.parse("=> X; 1; X = 0; v' = v/X; v = 0"), 1, method=method, steps=5)


def test_a_model_without_reactions_has_no_leap_error():
    error = tauleap.weak_error(
        tauleap.parse("x' = -x; x = 2"), "x", 1, steps=4, measures=["half_step"], seed=1
    )
    assert (error.value.mean, error.half_step.mean) == pytest.approx((2 / math.e, 0), abs=1e-6)
