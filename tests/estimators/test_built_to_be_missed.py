"""Questions on which a route was once confidently wrong, one of each kind. Every truth is a closed form."""

import json
import math
import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import tauleap
from checks import assert_covers
from tauleap.results import Interval

pytestmark = pytest.mark.filterwarnings("ignore::tauleap.ModelWarning")

CASES = json.loads((Path(__file__).parents[1] / "cases/wrong.json").read_text())
SEEDED = {
    name: partial(getattr(tauleap, name), seed=1)
    for name in ("estimate", "time_course", "sensitivity", "weak_error", "simulate")
}
estimate, sensitivity, time_course = (SEEDED[name] for name in ("estimate", "sensitivity", "time_course"))
PAIR = "=> A; 1000; A => ; A; => B; 1000; B => ; B; A = 0; B = 0"
CRITICAL = "X => 2 X; X; X => ; X; X = 1"


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['kind']}: {case['call'][:40]}")
def test_a_question_that_is_built_to_be_missed(case):
    try:
        found = eval(case["call"], SEEDED | {"net": tauleap.parse(case["model"], **case.get("load", {}))})
    except tauleap.ModelError as fault:
        assert re.search(case["or_message"], str(fault))
        return
    if isinstance(found, float):
        assert found == pytest.approx(case["truth"], rel=case["within"])
    elif case["call"].startswith("weak_error"):
        assert not found.reliable
        assert_covers(found.bias, case["truth"] - found.value.mean, slack=found.value.half_width)
    else:
        parts = (found.sd, found.sd_half_width) if "read" in case else (found.mean, found.half_width)
        assert np.all(found.converged)
        assert abs(np.ravel(parts[0])[0] - case["truth"]) <= np.ravel(parts[1])[0]


def _both_above(count):
    return stats.poisson.sf(count, 1000) ** 2


@pytest.mark.parametrize(
    "text, observable, t_end, true",
    [
        (PAIR, "1 + 1e4*((A > 1090) && (B > 1090))", 30, 1 + 1e4 * _both_above(1090)),
        ("=> X; 1e6; X = 0", "X % 1000", 1.0002, 499.5),
        ("=> X; 1e6; X = 0", "cos(2*pi*X/1000)", 1, 0.0),
        ("F => G; 1e-4*F; G => G + X; 4e4*G; => X; 1e4; F = 1; G = 0; X = 0", "X > 3e4", 1, 5e-5),
        ("G => ; 1e-3*G; G => G + X; 1e4*G; G = 1; X = 0", "max(5000 - X, 0)", 1, 1.25),
    ],
    ids=[
        "a rare corner",
        "a remainder",
        "a period",
        "a switch that is seldom on",
        "a gene that is seldom lost",
    ],
)
def test_the_bound_of_the_expansion_sees_what_no_witness_would_meet(
    text, observable, t_end, true, monkeypatch
):
    monkeypatch.setattr("tauleap.estimators.witness.Witness.objection", lambda *_: "")
    answer = estimate(tauleap.parse(text), observable, t_end, atol=1e-5, method="expansion")
    assert not answer.converged and abs(answer.mean - true) <= answer.half_width


def test_a_far_threshold_feels_a_count_that_only_a_hidden_switch_makes():
    """Y is 0 on the rate equations, so the dual gives its law no weight. Y > 0 has a chance of 6e-4."""
    network = tauleap.parse(f"{PAIR}; => Y; (A > 1070) && (B > 1070); Y = 0")
    assert estimate(network, "Y > 0", 10, atol=1e-4, method="expansion").half_width > 6e-4


@pytest.mark.parametrize(
    "text, observable, t_end, true",
    [
        (CRITICAL, "X", 3000, 1.0),
        (f"{CRITICAL}; => Z; 0.01; Z = 0", "X + Z", 3000, 31.0),
        (f"{CRITICAL}; k = 0; X => ; k*X; at 1 after (time > 1e9): k = 1", "X", 3000, 1.0),
        ("=> X; 1; X = 0", "X + 1e6*(X >= 9)", 1, 1 + 1e6 * stats.poisson.sf(8, 1)),
        ("=> X; 100; => Y; k; X = 0; Y = 0; k = 0; at (X >= 140): k = 1e6", "Y", 1, None),
    ],
    ids=["a critical colony", "beside noise", "with no linear noise", "a large payoff", "a rare event"],
)
def test_a_first_sample_allows_for_paths_that_it_has_not_met(text, observable, t_end, true):
    """A loose tolerance, so that the sample stays far too small to meet them."""
    if true is None:  # Y's mean is 1e6 times the expected time left after the 140th firing
        true = 1e6 * (stats.gamma.cdf(100, 140) - 1.4 * stats.gamma.cdf(100, 141))
    answer = estimate(tauleap.parse(text), observable, t_end, atol=100, method="ssa")
    assert answer.paths < 1e5 and abs(answer.mean - true) <= answer.half_width
    assert answer.half_width > 0.9


def test_pairs_that_never_differ_allow_for_the_whole_jump_of_a_threshold():
    network = tauleap.parse("A => X; 2.775*A; X => A; 2.775*X; A = 19220; X = 0")
    answer = estimate(network, "1 + 50*(X > 9782)", 2.2, atol=0.2, method="leap")
    assert_covers(answer, 1 + 50 * stats.binom.sf(9782, 19220, 0.5))
    assert all(level.mean or level.standard_error > 50 / level.paths for level in answer.levels[1:])


@pytest.mark.parametrize(
    "text, observable, t_end, true",
    [
        ("=> X; 3e7; => Y; k; X = 0; Y = 0; k = 0; at (X >= 99.9e6): k = 1e4", "Y", 3.35, 200.0),
        ("species N; => X; 75700; X = 0; N = 0; at (X >= 1180): X = 0, N = N + 1", "N", 0.5845, 37.0),
        ("X => 2 X; 50*X*(time > 30)*(time < 30.01); X = 30000", "X", 95, 30000 * math.exp(0.5)),
    ],
    ids=["a trigger in the last step", "a trigger in every step", "growth within a step"],
)
def test_the_leap_does_not_take_levels_that_see_nothing_for_convergence(text, observable, t_end, true):
    answer = estimate(tauleap.parse(text), observable, t_end, rtol=0.01, method="leap")
    assert answer.converged
    assert_covers(answer, true, slack=0.01)


@pytest.mark.parametrize(
    "text, observable, t_end, name, true",
    [
        ("A + B => C; k*A*B; A = 1e5; B = 1e5; C = 0; k = 0", "C", 10, "k", 1e11),
        ("X => ; k*X; => X; 10; X = 1000; k = 0", "X", 1e5, "k", -5.01e10),
        ("X => ; -k*X; X = 100; k = 0", "X", 2, "k", 200.0),
        (
            "A => B; A; C => B; 2*C; p = 1; A = 100*p; C = 100*(1 - p); B = 0",
            "B",
            1,
            "p",
            100 * (math.exp(-2) - math.exp(-1)),
        ),
        ("=> X; 100*(1 - e*(time > 1)); X = 0; e = 1", "X", 3, "e", -200.0),
        ("X => Y; k*X; X = 2870; Y = 0; k = 0", "min(Y, 3)", 700, "k", 2870 * 700),
    ],
    ids=["second order", "a long run", "only below", "a share of the start", "a perfect drug", "below a cap"],
)
def test_a_derivative_at_an_edge_is_taken_from_the_side_that_exists(text, observable, t_end, name, true):
    slope = sensitivity(tauleap.parse(text), observable, t_end, parameters=name, rtol=0.02, method="leap")
    assert slope.converged.all() and abs(slope.mean.item() - true) <= slope.half_width.item()


def _stopped_at(count, molecules, p):
    made = np.arange(count - 5000, count + 5000)
    return stats.binom.pmf(made, molecules, p) @ np.minimum(made, count)


def _distance_from(count, mean):
    return stats.poisson.expect(lambda x: np.abs(x - count), (mean,), maxcount=10_000, chunksize=2000)


@pytest.mark.parametrize(
    "text, observable, t_end, atol, true",
    [
        (
            "A => B; k*A; A = 709000; B = 0; k = 1; at (B == 552206): k = 0",
            "B",
            1.51,
            60,
            _stopped_at(552206, 709000, 1 - math.exp(-1.51)),
        ),
        ("=> X; 1e4; X = 0", "abs(X - 10290)", 1, 10, _distance_from(10290, 1e4)),
        (
            "=> X; 50; => M; 3e-6; M => 2 M; 1.5*M; X = 0; M = 0",
            "X + M",
            8,
            5,
            400 + 2e-6 * math.expm1(12),
        ),
    ],
    ids=["a stop that only the leap always reaches", "a kink behind a control variate", "a jackpot"],
)
def test_the_leap_allows_for_what_neither_its_paths_nor_its_pairs_have_met(
    text, observable, t_end, atol, true
):
    answer = estimate(tauleap.parse(text), observable, t_end, atol=atol, method="leap")
    assert answer.converged
    assert_covers(answer, true)


@pytest.mark.parametrize("g", ["1/(1 + exp((21114 - X)/24))", "1/(1 + (21114/X)^900)"])
def test_a_steep_observable_is_a_threshold_that_the_leap_must_reach(g):
    """It lies three deviations above the mean, and six above that of a coarse leap."""
    counts = np.arange(19_000, 23_000)
    values = eval(g.replace("^", "**"), {"exp": np.exp, "X": counts})
    true = stats.binom.pmf(counts, 76800, math.exp(-1.3087)) @ values
    answer = estimate(tauleap.parse("X => ; X; X = 76800"), g, 1.3087, atol=1e-3, method="leap")
    assert_covers(answer, true)


def test_the_slope_of_a_remainder_is_not_that_of_its_pieces():
    network = tauleap.parse("=> X; b; X = 0; b = 1e6")
    slope = sensitivity(network, "X % 10", 1.000005, parameters="b", atol=0.01, method="expansion")
    assert abs(slope.mean.item()) <= slope.half_width.item()


def test_a_gradient_resolves_the_last_moments_of_a_fast_species():
    """G X is decided within the last time unit of 30, which every early mesh splits alike."""
    network = tauleap.parse("=> G; a; G => ; 3*G; G => G + X; 11*G; X => ; X; G = 0; X = 0; a = 1e-3")
    slope = sensitivity(network, "G*X", 30, parameters="a", rtol=0.01, method="expansion")
    true = 11 / 12 + 22e-3 / 9  # at rest E[G X] = 11 a/12 + 11 a²/9
    assert abs(slope.mean.item() - true) <= min(slope.half_width.item(), 0.01 * true)


def test_a_gradient_resolves_the_tails_of_a_pulse():
    network = tauleap.parse("X => ; (0.05 + h*exp(-((time - 3.7)/5e-4)^2))*X; X = 75; h = 300")
    slope, area = (
        sensitivity(network, "X", 11, parameters="h", rtol=0.1, method="expansion"),
        5e-4 * math.pi**0.5,
    )
    assert abs(slope.mean.item() + 75 * area * math.exp(-0.55 - 300 * area)) <= slope.half_width.item()


def test_a_condition_is_within_reach_of_a_scarce_killer():
    """The killer appears on 3 paths in 100,000, and then meets the condition within a twentieth."""
    network = tauleap.parse("F => G; 6e-5*F; G + X => G; 7*G*X; F = 1; G = 0; X = 50000")
    with pytest.raises(tauleap.ModelError, match="over a threshold"):
        estimate(network, "ever(X <= 35000)", 0.55, atol=1e-6, method="expansion")


def test_a_difference_does_not_step_over_a_kink_beside_the_value():
    """At d = 0 the count is Poisson about the kink, so a dose counts on half of the paths."""
    network = tauleap.parse("=> X; 1e6 + 1e6*d; X = 0; d = 0")
    slope = sensitivity(network, "max(X - 1e6, 0)", 1, parameters="d", rtol=0.3)
    assert abs(slope.mean.item() - 5e5) <= slope.half_width.item() < 4e5


def test_first_time_gives_the_share_of_paths_that_never_arrive():
    """One molecule outlives T = 1 with a chance of 1/e."""
    network = tauleap.parse("X => ; X; X = 1")
    answers = (
        estimate(network, "first_time(X == 0)", 1, rtol=0.01),
        time_course(network, "first_time(X == 0)", [0.5, 1], rtol=0.01),
        tauleap.exact(network, "first_time(X == 0)", 1),
    )
    for answer in answers:
        share, half_width = re.search(r"On ([\d.]+)%(?: ± ([\d.]+)%)? of paths", answer.warnings[-1]).groups()
        assert abs(float(share) - 100 / math.e) <= 2 * float(half_width or 0.2)
    assert not estimate(network, "first_time(X == 0)", 50, rtol=0.01, method="lattice").warnings


@pytest.mark.parametrize(
    "mean, half_width, text",
    [
        (866658.3, 2586, "866700 ± 2600"),
        (-0.001234, 0.5, "0 ± 0.5"),
        (1234.5678, math.inf, "1200 ± inf"),
        (367.87944, 0.012, "367.879 ± 0.012"),
        (3.21e12, 4.4e10, "3.21e+12 ± 4.4e+10"),
    ],
)
def test_no_more_digits_are_printed_than_the_interval_supports(mean, half_width, text):
    assert repr(Interval(mean, half_width)) == text
