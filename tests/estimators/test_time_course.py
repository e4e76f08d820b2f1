"""`time_course`, by every route, against closed forms and the master equation."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import tauleap
from checks import FAST_DIMER, Z
from tauleap import ModelError, time_course

CASE = json.loads((Path(__file__).parents[1] / "cases/questions.json").read_text())[-1]
CHAIN = "A => B; A; B => ; 2*B; A = {}; B = 0"
TIMES = np.array([0, 0.01, 0.3, 1, 1.5, 2])
SHARES = np.array([np.exp(-TIMES), np.exp(-TIMES) - np.exp(-2 * TIMES)])  # of the molecules, in A and in B
SAMPLERS = ("ssa", "leap", "slowed")


def assert_holds(values, half_widths, true, sampled=False, slack=1e-9):
    assert (np.abs(values - true) <= (Z / 1.96 if sampled else 1) * half_widths + slack).all()


def test_the_reference_case_converges():
    course = time_course(tauleap.parse(CASE["model"]), list(CASE["means"]), CASE["times"], atol=0.5, seed=1)
    assert course.converged.all() and course.mean.dims == ("observable", "time") and course.sd is None
    assert_holds(course.mean, course.half_width, list(CASE["means"].values()), slack=1e-3)


@pytest.mark.parametrize("method", ["auto", *tauleap.estimators.ESTIMATORS])
def test_means_and_deviations_by_each_route(method):
    course = time_course(
        tauleap.parse(CHAIN.format(60)), ["A", "B"], TIMES, atol=0.1, sd=True, method=method, seed=1
    )
    assert course.converged.all() and max(course.half_width.max(), course.sd_half_width.max()) <= 0.1
    assert method == "auto" or set(course.method.values.flat) == {method, "constant"}
    sampled = method == "auto" or method in SAMPLERS
    assert_holds(course.mean, course.half_width, 60 * SHARES, sampled)
    assert_holds(course.sd, course.sd_half_width, np.sqrt(60 * SHARES * (1 - SHARES)), sampled)


def test_the_leap_is_corrected_and_quietened_at_every_time():
    """Plain paths would need 10⁷ for this, and steps without the correction far more levels."""
    course = time_course(tauleap.parse(CHAIN.format(10**8)), ["A", "B"], TIMES, atol=3, method="leap", seed=1)
    assert course.converged.all()
    assert_holds(course.mean, course.half_width, 1e8 * SHARES, sampled=True)


@pytest.mark.parametrize("method", ["expansion", "moments", "leap", "lattice"])
def test_a_nonlinear_network_with_a_dose(method):
    dose = "" if method == "moments" else "; at (time >= 1): X = X + 100"
    network = tauleap.parse(f"=> X; 800; 2 X => ; 0.01*X*(X-1); X = 100{dose}")
    course = time_course(network, ["X", "X^2/100 + time"], TIMES, atol=0.2, method=method, seed=1)
    true = [[tauleap.exact(network, g, t).mean for t in TIMES[1:]] for g in ("X", "X^2/100 + time")]
    assert course.converged.all()
    assert_holds(course.mean[:, 1:], course.half_width[:, 1:], true, method == "leap", slack=1e-5)


@pytest.mark.parametrize("method", ["expansion", "moments", "leap", "lattice"])
def test_a_rate_that_follows_the_clock(method):
    network = tauleap.parse("=> X; 4*time*(time <= 1); X = 0")
    course = time_course(network, "X^2", TIMES, atol=0.05, method=method, seed=1)
    mean = 2 * np.minimum(TIMES, 1) ** 2
    assert course.converged.all()
    assert_holds(course.mean, course.half_width, mean + mean**2, method == "leap")


def test_a_stiff_network_takes_the_expansion():
    course = time_course(tauleap.parse(FAST_DIMER), ["S3", "S1"], np.linspace(0, 10, 21), atol=0.05, seed=1)
    assert course.converged.all() and abs(course.mean[0, -1] - 195.908) <= course.half_width[0, -1] + 5e-4
    assert set(course.method.values.flat) <= {"expansion", "moments", "constant"}


def test_slowing_does_not_serve_a_time_before_the_fast_reactions_have_settled():
    network = tauleap.parse("G => H; 3000*G; H => G; 1000*H; H => H + P; 40*H; P => ; P; G = 4; H = 0; P = 0")
    times = [1e-3, 0.02, 1, 3]
    course = time_course(network, ["H == 3", "P > 75"], times, atol=0.02, method="slowed", seed=1)
    true = [[tauleap.exact(network, g, t).mean for t in times] for g in ("H == 3", "P > 75")]
    assert course.converged.all()
    assert_holds(course.mean, course.half_width, true, sampled=True)


def test_the_expansion_knows_at_every_time_that_an_epidemic_may_die_out():
    network = tauleap.parse("S + I => 2 I; 0.01*S*I; I => ; I; S = 300; I = 2")
    times = [0.5, 2, 4, 12]
    course = time_course(network, "S", times, atol=1, method="expansion")
    assert_holds(course.mean, course.half_width, [tauleap.exact(network, "S", t).mean for t in times])


@pytest.mark.parametrize("method", ["lattice", "ssa", "leap"])
def test_terms_of_the_path_count_up_to_each_time(method):
    course = time_course(
        tauleap.parse(CHAIN.format(5)),
        ["ever(A == 0)", "integral(A)"],
        TIMES,
        atol=0.02,
        method=method,
        seed=1,
    )
    assert course.converged.all()
    assert_holds(
        course.mean, course.half_width, [(1 - SHARES[0]) ** 5, 5 * (1 - SHARES[0])], method in SAMPLERS
    )


def test_an_entry_near_0_is_judged_against_the_largest():
    course = time_course(
        tauleap.parse("X => ; X; X = 100"), "X", [0.1, 3, 30], rtol=0.02, method="ssa", seed=1
    )
    assert course.converged.all() and course.mean[0, -1] == 0
    assert (course.half_width <= 0.02 * np.maximum(course.mean, course.mean.max() / 100)).all()


def test_what_nothing_changes_is_exact():
    course = time_course(
        tauleap.parse("A => B; A; A = 7; B = 0"), ["A + B", "2*time"], [1, 2], atol=1e-9, sd=True
    )
    assert course.mean.values.tolist() == [[7, 7], [2, 4]] and not course.sd.any() and course.converged.all()


def test_a_random_start_has_a_spread_at_time_0():
    course = time_course(tauleap.parse("X => ; X; X = poisson(9)"), "X", [0, 1], atol=0.05, sd=True, seed=1)
    assert_holds(course.mean, course.half_width, [9, 9 / np.e], sampled=True)
    assert_holds(course.sd, course.sd_half_width, np.sqrt([9, 9 / np.e]), sampled=True)


def test_out_of_time_it_returns_what_it_has():
    network = tauleap.parse("X => ; X; X = 30")
    course = time_course(
        network, ["X", "X > 9"], TIMES[1:], atol=1e-6, sd=True, method="ssa", seed=1, max_seconds=0.4
    )
    assert not course.converged.any() and course.warnings[0].startswith("The time ran out")
    true = [30 * SHARES[0, 1:], stats.binom(30, SHARES[0, 1:]).sf(9)]
    assert np.isfinite(course.half_width).all() and "did not meet the tolerance" in str(course)
    assert_holds(course.mean, course.half_width, true, sampled=True)


@pytest.mark.parametrize(
    "observables, times, message",
    [
        ("A", [1, 0.5], "times must increase, but 0.5 follows 1"),
        ("A", [-1, 1], "must not be negative"),
        ("A", [0], "must reach past 0"),
        ("A", [], "at least one"),
        ([], [1], "observables must be"),
        (["A", "A"], [1], "given twice"),
        (["A", "Q"], [1], "uses Q"),
        (["A", "B"], np.arange(10_001), "limit of 20,000"),
    ],
)
def test_bad_input_is_named(observables, times, message):
    with pytest.raises(ModelError, match=message):
        time_course(tauleap.parse(CHAIN.format(5)), observables, times, atol=1)


@pytest.mark.parametrize(
    "text, observable, times",
    [
        ("=> X; 1.3; X => ; X; => Y; 18*(X > 1); X = 0; Y = 0", "Y", [0.4, 1.2]),
        ("=> X; 245; X => ; 281; X => ; 0.5*X; X = 12", "X", [0.01, 0.026]),
        ("=> A; 10; => B; 12; A + B => ; 0.13*A*B; A = 0; B = 0", "A*B", [0.06, 0.18, 0.3]),
    ],
    ids=["a rate that is 0 at the mean", "a wall three deviations away", "a product"],
)
@pytest.mark.filterwarnings("ignore::tauleap.ModelWarning")
def test_the_expansion_bounds_a_deviation_that_the_linear_noise_gets_wrong(text, observable, times):
    network = tauleap.parse(text)
    course = time_course(network, observable, times, atol=0.05, sd=True, method="expansion")
    assert_holds(course.sd, course.sd_half_width, [tauleap.exact(network, observable, t).sd for t in times])


def test_an_entry_far_within_the_tolerance_allows_for_a_branch_that_no_path_took():
    """One outbreak in 1,200 dies out, and makes a seventh of the final mean. A quarter of the runs miss it."""
    outbreak = tauleap.parse("S + I => 2 I; 0.048*S*I; I => ; I; S = 123; I = 4")
    true, runs = tauleap.exact(outbreak, "S", 3).mean, 60
    held = 0
    for seed in range(runs):
        course = tauleap.time_course(outbreak, "S", [0.9, 3], atol=0.9, method="ssa", seed=seed)
        held += abs(course.mean.values[0, 1] - true) <= course.half_width.values[0, 1]
    assert held >= runs * 0.95 - 3 * np.sqrt(runs * 0.95 * 0.05)
