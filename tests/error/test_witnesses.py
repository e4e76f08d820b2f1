"""Errors that lie where neither the leap nor its half step goes. The truths are closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

import tauleap
from checks import assert_covers
from tauleap.error import AUDIT_PENDING, refine_weak_error
from tauleap.execution import RunOptions
from tauleap.model import Problem
from tauleap.simulation import Stepping

HALF = {"measures": ["half_step"]}
CHAIN = "".join(f"S{k} => S{k + 1}; S{k}; S{k + 1} = 0\n" for k in range(4)) + "S0 = 1000000"
SURVIVES = math.exp(-1)


def decay(count):
    return f"X => ; X; X = {count}"


def above(count, level):
    return stats.binom.sf(level, count, SURVIVES)


def excess(count, level):
    """E max(X − level, 0) at time 1."""
    return above(count, np.arange(level, count)).sum()


def error_of(text, observable, t_end, steps, **options):
    return tauleap.weak_error(tauleap.parse(text), observable, t_end, steps=steps, seed=1, **options)


def assert_holds(error, truth):
    """The bias corrects the leap's mean, whose own noise is allowed for."""
    assert_covers(error.bias, truth - error.value.mean, slack=2 * error.value.half_width)


BRANCH = "X => ; X; => Y; piecewise(1e5, X > 35000 && time > 0.9, 0); X = 100000; Y = 0"
PULSE = "=> X; 1e6 + 5e5*exp(-((time - 0.6)/0.001)^2); X = 0"
SPURT = "X => 2 X; 1000*X*(time > 0.5)*(time < 0.502); X = 1000"
UNSEEN = {
    "a chain longer than the mesh": (CHAIN, "S4", 0.5, 1, {}, 1e6 * stats.poisson.sf(3, 0.5)),
    "the same by half steps": (CHAIN, "S4", 0.5, 1, HALF, 1e6 * stats.poisson.sf(3, 0.5)),
    "the same under a varying count": (CHAIN + "; => Z; 100; Z = 0", "S4 + Z", 0.5, 1, {}, 1801.62),
    "a threshold out of reach": (decay(10**6), "X > 367000", 1, 32, HALF, above(10**6, 367000)),
    "one that finer steps miss too": (decay(10**9), "X > 367.8e6", 1, 32, HALF, above(10**9, 367.8e6)),
    "one that the implicit leap overshoots": (
        *(decay(10**6), "X > 368500", 1, 16),
        HALF | {"method": "implicit"},
        above(10**6, 368500),
    ),
    "a kink out of reach": (decay(10**5), "max(X - 35000, 0)", 1, 4, {}, excess(10**5, 35000)),
    "a kink that a few paths pass": (decay(10**5), "max(X - 36000, 0)", 1, 16, {}, excess(10**5, 36000)),
    "a steep Hill law on a fine mesh": (
        *(decay(10**12) + "; => Z; 100; Z = 0", "Z + 1e3/(1 + (367.87e9/X)^4e6)", 1, 4000),
        {"paths": 64},
        1100,
    ),
    "a branch of a law": (BRANCH, "Y", 1, 2, {}, 1e4),
    "a pulse on a high rate": (PULSE, "X", 1, 16, {}, 1e6 + 500 * math.sqrt(math.pi)),
    "a pulse from nothing": (PULSE.replace("1e6 +", ""), "X", 1, 16, HALF, 500 * math.sqrt(math.pi)),
    "a window shorter than the half step": (SPURT, "X", 1, 4, HALF, 1000 * math.exp(2)),
}


@pytest.mark.parametrize("text, observable, t_end, steps, options, truth", UNSEEN.values(), ids=UNSEEN)
def test_an_unseen_error_is_marked_and_found(text, observable, t_end, steps, options, truth):
    error = error_of(text, observable, t_end, steps, **options)
    assert not error.reliable and error.bias_from == "finer steps"
    assert_holds(error, truth)
    assert error.bias.half_width < 0.2 * abs(truth - error.value.mean)


def test_a_branch_that_only_exact_paths_reach_is_marked():
    """X ends at 2.7183e9 ± 7e4, and 512 steps take it to 2.7156e9."""
    text = "X => 2 X; X; => Y; 100 + piecewise(1e9, X > 2.717e9, 0); X = 1e9; Y = 0"
    error = error_of(text, "Y", 1, 16)
    assert not error.reliable and "stops short" in error.warnings[0] and error.bias.half_width == math.inf


def test_an_event_that_fires_at_each_waver_is_marked():
    """X passes 1,000 with steps up and down at rates 3:2, so it does so three times on average."""
    text = "=> X; 6000; X => ; 4000; X = 500; N = 0; at (X > 1000): N = N + 1"
    error = error_of(text, "N", 1, 16, **HALF)
    assert not error.reliable and error.bias_from == "exact paths"
    assert_holds(error, 3)


@pytest.mark.parametrize("measures", [["half_step"], ["kolmogorov"], ["half_step", "true"]])
def test_paths_that_are_all_alike_vouch_for_nothing(measures):
    error = error_of(decay(100), "X > 62", 1, 8, measures=measures)
    assert error.value.mean == 0 and not error.reliable and "same value" in error.warnings[0]


def test_a_rare_reaction_of_great_effect_is_marked_under_other_noise():
    text = "on: G => H; 2e-5*G; H => H + P; {}*H; => P; 100; P => ; P; G = 1; H = 0; P = 0"
    assert "Reaction on is too rare" in error_of(text.format(5e7), "P", 1, 16).warnings[0]
    assert error_of(text.format(50), "P", 1, 16).reliable


def test_a_mean_that_lies_beyond_the_farthest_paths_is_marked_though_the_leap_is_exact():
    counts = np.arange(2000)
    truth = stats.poisson.pmf(counts, 1540) @ np.exp(np.minimum(counts - 1700, 0))
    error = error_of("=> X; 1540; X = 0", "exp(min(X - 1700, 0))", 1, 4)
    assert error.value.mean + error.value.half_width < truth and "handful" in error.warnings[0]


def test_a_great_jump_in_a_far_tail_is_marked():
    """X is about 349 ± 16 on the leap and 368 ± 15 on exact paths, of which 1 in 170,000 passes 435."""
    unseen = error_of(decay(1000), "X + 1e9*(X > 435)", 1, 10, paths=200, **HALF)
    assert not unseen.reliable and "threshold in the observable" in unseen.warnings[0]
    assert error_of(decay(1000), "X + 10*(X > 435)", 1, 10, paths=200, **HALF).reliable


@pytest.mark.parametrize(
    "text, observable, options",
    [
        ("=> X; 5; X = 0", "X^2", {}),
        ("=> X; 5; X = 0; Y => ; Y; Y = 100", "X > 100", HALF),
        ("A => B; A; A = 100; B = 0", "A + B", {}),
        ("A + B => ; A*B; A = 100; B = 0", "A", HALF),
    ],
)
def test_an_error_that_is_really_0_is_reliable(text, observable, options):
    error = error_of(text, observable, 1, 4, **options)
    assert error.reliable and (error.bias.mean, error.bias.half_width) == (0, 0)


@pytest.mark.parametrize("steps", [6, 32, 2000])
@pytest.mark.parametrize("measure", ["dual", "half_step"])
def test_the_bias_covers_the_measures_own_error(measure, steps):
    error = error_of(decay(10**6), "X", 1, steps, paths=256, measures=[measure])
    true = 1e6 * (SURVIVES - (1 - 1 / steps) ** steps)
    assert error.reliable
    assert abs(error.bias.mean - true) <= error.bias.half_width < 0.2 * true


def test_a_printed_measure_says_that_its_interval_is_noise():
    lines = str(error_of(decay(10**6), "X", 1, 6)).splitlines()
    assert "dual error" in lines[2] and "noise alone" in lines[2]
    assert lines[3].split()[0] == "bias" and "own error" in lines[3]


@pytest.mark.parametrize("seed", range(3))
def test_a_miss_is_not_forgiven_for_a_noisy_mean(seed):
    """The dual's mean is 10.7, and the true error 1.3 ± 1."""
    assert not tauleap.weak_error(tauleap.load("schlogl"), "X", 5, steps=16, seed=seed).reliable


def test_a_threshold_within_reach_is_reliable():
    error = error_of(decay(10**4), "X > 3680", 1, 128, **HALF)
    assert error.reliable
    assert_holds(error, above(10**4, 3680))


def test_no_interim_result_vouches_for_an_unseen_error():
    problem = Problem.of(tauleap.load("decay-2"), "X > 367000", 1)
    *interim, last = refine_weak_error(problem, Stepping(steps=32), 1000, ["half_step"], RunOptions(1))
    assert interim and all(error.warnings == [AUDIT_PENDING] for error in interim) and not last.reliable


def test_adapt_looks_past_a_kink():
    network, g = tauleap.parse(decay(10**5)), "max(X - 36500, 0)"
    mesh = tauleap.adapt(network, g, 1, atol=50, seed=1)
    value = tauleap.weak_error(network, g, 1, mesh=mesh, measures=[], seed=2).value
    assert_covers(value, excess(10**5, 36500), slack=50)
    with pytest.warns(tauleap.ModelWarning, match="same value"):
        tauleap.adapt(network, "max(X - 37500, 0)", 1, steps=20, seed=1)


def test_a_sweep_has_the_bias_unless_the_model_has_that_name():
    grid = tauleap.sweep(tauleap.load("decay-2"), "X > 367000", 1, steps=4, seed=1, **HALF).squeeze()
    assert abs(grid.bias - above(10**6, 367000)) <= 2 * grid.bias_half_width < 0.2 and not grid.reliable
    own = tauleap.sweep(
        tauleap.parse("X => ; bias*X; X = 99; bias = 1"), "X", 1, steps=8, values={"bias": [1, 2]}
    )
    assert own.bias.values.tolist() == [1, 2]
