"""The estimators that sample nothing, against closed forms and the lattice."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import tauleap
from estimators import far_off
from tauleap.estimators import ESTIMATORS, Tolerance
from tauleap.estimators.base import EstimationContext
from tauleap.estimators.equations.cumulants import CumulantEquations
from tauleap.execution import RunOptions
from tauleap.model import Problem

pytestmark = pytest.mark.filterwarnings("ignore::tauleap.ModelWarning")
HARD = json.loads((Path(__file__).parents[1] / "cases/hard.json").read_text())


def series_of(text, observable, t_end, atol):
    context = EstimationContext(
        Problem.of(tauleap.parse(text), observable, t_end), lambda _: Tolerance(atol), RunOptions()
    )
    context.allowance.left = math.inf
    return context.series


def assert_holds(answer, mean, slack=0.0):
    assert abs(answer.mean - mean) <= answer.half_width + slack


@pytest.mark.parametrize("case", HARD, ids=lambda case: case["name"])
def test_stiff_networks_need_no_paths(case):
    atol = max(case["sd"] / 50, 5 * case["uncertainty"])
    answer = tauleap.estimate(
        tauleap.parse(case["model"]), case["observable"], case["t_end"], atol=atol, seed=1
    )
    assert answer.converged and answer.method in ("moments", "expansion") and not answer.warnings
    assert_holds(answer, case["mean"], case["uncertainty"])


@pytest.mark.parametrize("power", [1, 2, 3, 4])
def test_the_moments_of_a_linear_network_are_exact(power):
    network = tauleap.parse("A => B; 1e6*A\nB => A; 2e6*B\nB => C; 3*B\nA = 500; B = 0; C = 0")
    mean = stats.binom(500, 1 - math.exp(-1)).expect(lambda c: (c - 300) ** power)
    answer = tauleap.estimate(network, f"(C - 300)^{power}", 1, rtol=1e-4, method="moments")
    assert answer.converged and answer.mean == pytest.approx(mean, rel=1e-4)  # the fast pair lags by 1e-6


def test_the_moments_follow_a_clock_and_leave_out_what_g_does_not_read():
    pairs = "".join(
        f"A{k} => B{k}; 1000*A{k}\nB{k} => A{k}; 1000*B{k}\nA{k} = 500; B{k} = 500\n" for k in range(50)
    )
    network = tauleap.parse(f"{pairs}=> X; piecewise(400, time < 0.5, 0)\nX => ; X\nX = 0")
    assert_holds(tauleap.estimate(network, "(A0 - 500)^2", 1, atol=0.01, method="moments"), 250)
    mean = 400 * (math.exp(-0.5) - math.exp(-1))
    answer = tauleap.estimate(network, "X^2", 1, atol=0.1, method="moments")
    assert answer.converged
    assert_holds(answer, mean + mean**2)


def test_a_closure_reaches_where_the_expansion_cannot():
    network = tauleap.parse("=> A; 20\n2 A => ; 0.05*A*(A-1)\nA => ; A\nA = 10")
    wide, narrow = (tauleap.estimate(network, "A", 5, atol=3e-4, method=m) for m in ("expansion", "moments"))
    assert narrow.converged and not wide.converged
    for answer in (wide, narrow):
        assert_holds(answer, tauleap.exact(network, "A", 5).mean, 1e-6)


def test_the_cumulants_jacobian_is_that_of_their_slope():
    series = series_of("2 A => B; 0.1*A*(A-1)\nA + 2 B => 3 A; 0.01*A*B*(B-1)\nA = 30; B = 9", "A", 1, 1)
    equations = CumulantEquations(series.channels, series.problem.g.dynamics.laws, 3, 4)
    state = np.random.default_rng(1).uniform(1, 3, len(equations.indices))
    nudges = 1e-4 * np.eye(len(state))
    differences = [(equations.slope(0, state + h) - equations.slope(0, state - h)) / 2e-4 for h in nudges]
    assert np.allclose(equations.jacobian(0, state), np.transpose(differences), atol=1e-6)


@pytest.mark.parametrize(
    "text, observable, t_end",
    [
        ("2 A => B; 0.01*A*(A-1)\nB => 2 A; B\nA => ; 0.3*A\nA = 100; B = 0", "B", 2),
        ("=> X; 3\nX => X + Y; 9*X\nX + Y => X; 0.2*X*Y\nX => ; 0.3*X\nX = 10; Y = 0", "Y^2", 1),
        ("=> X; 20\n=> Y; 20\n=> Z; 20\nX + Y + Z => ; 0.01*X*Y*Z\nX = 5; Y = 5; Z = 5", "X", 0.5),
        ("=> X; 400\n2 X => ; 0.1*X*(X-1)\nX = 20\nat (time >= 0.4): X = 2*X", "X", 0.45),
    ],
)
def test_each_order_of_the_expansion_takes_away_most_of_what_is_left(text, observable, t_end):
    series = series_of(text, observable, t_end, 1e-4)
    left = tauleap.exact(tauleap.parse(text), observable, t_end).mean - series.trajectory.values
    assert series.noise.shift == pytest.approx(left, rel=0.1)
    assert series.second_order.shift == pytest.approx(left - series.noise.shift, rel=0.2)


@pytest.mark.parametrize(
    "text, observable, t_end",
    [
        ("=> X; 300\nX => ; X\nX = 300\nat (time >= 1): X = X/2", "(X - 160)^2", 1.1),
        ("=> X; 50*k\nX => ; X\nX = 0; k = 1\nk' = 0.5", "X^2", 2),
        ("S => P; 500*S/(40 + S)\nS = 600; P = 0", "S", 1),
    ],
)
def test_the_expansion_follows_events_rules_and_curved_laws(text, observable, t_end):
    network = tauleap.parse(text)
    true = tauleap.exact(network, observable, t_end)
    answer = tauleap.estimate(network, observable, t_end, atol=true.sd / 100, method="expansion")
    assert answer.converged
    assert_holds(answer, true.mean)


def test_the_expansion_carries_noise_into_a_rate_rule():
    """Y is the integral of an immigration and death process in its steady state, after a fixed start."""
    network = tauleap.parse("=> X; 1000\nX => ; X\nX = 1000; Y = 0\nY' = X")
    answer = tauleap.estimate(network, "(Y - 2000)^2", 2, atol=10, method="expansion")
    assert answer.converged
    assert_holds(answer, 2000 * (2 - 2 * (1 - math.exp(-2)) + (1 - math.exp(-4)) / 2))


BUILT_TO_BE_MISSED = {
    "dies out, where the equations forget their start": (
        "X => 2 X; X\nX => ; 0.5*X\n2 X => X; X*(X-1)/1000\nX = 4",
        "X",
        60,
    ),
    "flips, where the law is flat near the mean": (
        "=> X; 5 + 200*X^8/(16^8 + X^8)\nX => ; X\nX = 5",
        "X",
        60,
    ),
    "starts at a watershed": ("=> X; 20 + 160*X^4/(100^4 + X^4)\nX => ; X\nX = 104", "X", 60),
    "waits for its first molecule": (
        "G + P => H; 7.83*G*P\nH => G + P; 10.1*H\nH => H + P; 6*H\n=> P; 0.453\nP => ; P\nG = 4; H = 0; P = 0",
        "P",
        10,
    ),
    "queues, where the equations are empty": ("=> X; 706\nX => ; 812\nX => ; 0.275*X\nX = 2", "X", 1),
    "crosses a threshold of a sum": (
        "=> A; 30\n=> B; 30\nA => ; A\nB => ; B\nA = 30; B = 30",
        "1000*(A + B > 80)",
        3,
    ),
}


@pytest.mark.parametrize("name", BUILT_TO_BE_MISSED)
def test_where_the_rate_equations_are_far_off_the_bound_shows_it(name):
    text, observable, t_end = BUILT_TO_BE_MISSED[name]
    network = tauleap.parse(text)
    true = tauleap.exact(network, observable, t_end).mean
    atol = abs(true - series_of(text, observable, t_end, 1).trajectory.values[0]) / 3
    assert atol > 1e-3
    for method in ("expansion", "moments"):
        context = EstimationContext(
            Problem.of(network, observable, t_end), lambda _: Tolerance(atol), RunOptions()
        )
        if ESTIMATORS[method](context).applies():
            answer = tauleap.estimate(network, observable, t_end, atol=atol, method=method)
            assert not answer.converged and answer.warnings[0].startswith("The tolerance is not met: ")
            assert_holds(answer, true)


@pytest.mark.parametrize("family", far_off.FAMILIES, ids=lambda family: family.__name__)
def test_the_bound_holds_on_random_networks(family):
    for seed in range(2):
        case = far_off.solved(family, seed, max_work=1e8)
        network, atol = tauleap.parse(case.text), max(case.sd, 1e-3) / 20
        answer = tauleap.estimate(network, case.observable, case.t_end, atol=atol, method="expansion")
        assert far_off.holds(answer, case), case


@pytest.mark.parametrize(
    "method, text, words",
    [
        ("moments", "=> X; 9/(1 + X)\nX = 1", "no polynomial"),
        ("moments", "X => ; 5\nX = 3", "without its reactants"),
        ("moments", "X => ; X\nX = 9\nat (time > 0.5): X = 9", "events"),
        ("expansion", "X => ; X\nX = poisson(30)", "random draws"),
        (
            "expansion",
            "=> Y; 50\nY => ; Y\nX => ; X\nY = 50; X = 0\nat (Y > 72): X = 1e6",
            "over a threshold",
        ),
        ("expansion", "X => ; X\nX = 900\nat (X < 500): X = 900", "depends on the path"),
        ("expansion", "=> X; 1e4*exp(-1e8*(time^2 - 1.2*time + 0.36))\nX => ; X\nX = 100", "too briefly"),
    ],
)
def test_a_model_that_equations_cannot_follow_is_refused(method, text, words):
    with pytest.raises(tauleap.ModelError, match=f'{words}.*method="auto"'):
        tauleap.estimate(tauleap.parse(text), "X", 1, atol=1, method=method)


def test_a_species_that_can_never_appear_makes_no_noise():
    network = tauleap.parse("Z => 2 Z; 30*Z\nZ => Z + X; 1e9*Z\nX => ; X\nX = 1e6; Z = 0")
    answer = tauleap.estimate(network, "sqrt(X)", 1, atol=0.01, method="expansion")
    mean = 1e6 / math.e
    assert answer.converged
    assert_holds(answer, math.sqrt(mean) * (1 - (1 - 1 / math.e) / (8 * mean)))
    assert tauleap.estimate(network, "Z", 1, atol=1e-9).half_width == 0
