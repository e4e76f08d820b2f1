"""The stability limit, against eigenvalues that are known and against what the leap really does."""

import math

import numpy as np
import pytest

import tauleap
from tauleap.error import solve_mean_field, stability_limit

RINGING = "X => 2 X; X\nX + Y => 2 Y; 1e-6*X*Y\nY => ; Y\n2 X => X; 1e-8*X*(X-1)\nX = 1200000; Y = 1000000"
UNDAMPED = "X => 2 X; X\nX + Y => 2 Y; 1e-6*X*Y\nY => ; Y\nX = 1100000; Y = 1000000"


def ring(size, rate):
    steps = [f"A{i} => A{(i + 1) % size}; {rate}*A{i}; A{i} = 100" for i in range(size)]
    return "\n".join(steps)


@pytest.mark.parametrize("size", [3, 7, 200])
def test_a_ring_of_conversions_has_the_limit_of_its_complex_eigenvalues(size):
    """λ = k(ω − 1) with |ω| = 1, so 2|Re λ|/|λ|² = 1/k for each."""
    limit = stability_limit(tauleap.parse(ring(size, 50)), 1)
    assert limit == pytest.approx(1 / 50, rel=1e-6 if size < 10 else 0.05)


def test_growth_sets_no_limit():
    assert stability_limit(tauleap.parse("X => 2 X; 3*X\nX = 10"), 1) == math.inf


@pytest.mark.parametrize("t_end", [60, 300])
def test_a_lightly_damped_orbit_is_limited_by_its_mean_damping(t_end):
    """At the steady state, Re λ = −0.005 and |λ|² = 0.99. Along the orbit, Re λ takes both signs."""
    assert 0.01 / 1.5 < stability_limit(tauleap.parse(RINGING), t_end) < 0.01 * 1.5


def test_an_oscillation_is_found_within_a_large_network():
    chain = [f"B{i} => B{i + 1}; 0.01*B{i}; B{i} = 0" for i in range(80)]
    loop = ["X => X + B0; 1e-6*X", "B80 => X; 0.01*B80; B80 = 0"]
    network = tauleap.parse("\n".join([RINGING.replace("1200000", "1000000"), *chain, *loop]))
    assert 0.005 < stability_limit(network, 60) < 0.02


def test_at_the_limit_an_undamped_orbit_is_inflated_by_about_a_third():
    network = tauleap.parse(UNDAMPED)
    steps = round(30 / stability_limit(network, 30))
    ends = tauleap.simulate(network, 30, steps=steps, paths=64, times=[30], seed=1)
    swing = np.hypot(ends.X.mean() - 1e6, ends.Y.mean() - 1e6)
    assert 1.25 < swing / 1e5 < 1.45


def test_a_step_that_inflates_an_oscillation_is_marked_and_a_stable_mesh_is_proposed():
    network = tauleap.parse(RINGING)
    error = tauleap.weak_error(network, "X", 60, steps=2000, paths=16, seed=1)
    assert not error.reliable and "stability limit" in error.warnings[0]
    assert np.diff(error.proposed_mesh).max() < 0.01 and len(error.proposed_mesh) < 20_000
    assert tauleap.weak_error(network, "X", 60, steps=20_000, paths=16, seed=1).warnings == []


def test_the_limit_holds_where_paths_go_and_the_rate_equations_do_not():
    network = tauleap.load("schlogl")
    limit = stability_limit(network, 5)
    x = tauleap.simulate(network, 5, paths=160, seed=1).X.values
    slopes = 0.015 * (2 * x - 1) - 1e-4 / 6 * (3 * x**2 - 6 * x + 2) - 3.5
    # The stiffest state in a sample of 16 paths lies in the far tail of those that exact paths visit.
    assert 2 / -slopes.min() < limit < 2 / -np.quantile(slopes, 0.02)


def test_the_rate_equations_say_how_far_they_were_solved():
    assert solve_mean_field(tauleap.load("sir"), 10.0).reached == 10
    explosive = tauleap.parse("2 X => 3 X; X*X\nX = 10")
    assert solve_mean_field(explosive, 1.0).reached == pytest.approx(0.1, rel=0.01)
