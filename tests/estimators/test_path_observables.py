"""`ever`, `first_time` and `integral`, by every route that takes them, against closed forms."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import tauleap
from checks import assert_covers
from tauleap import ModelError, estimate, exact, weak_error

QUESTIONS = json.loads((Path(__file__).parents[1] / "cases/questions.json").read_text())
DECAY = tauleap.parse("X => ; k*X; k = 1; X = 12")
RACE = tauleap.parse("=> A; 2; => B; 3; A = 0; B = 0")
CLOCKED = tauleap.parse("=> X; 2*time; X = 0")
RESET = tauleap.parse("=> X; 3; X = 0; at (X >= 4): X = 0")
N, Q = np.arange(1, 13), 1 - np.exp(-1)
LIFE, LIFE_SQUARED = Q, 2 - 4 / np.e  # the moments of an exponential lifetime that is cut at 1
# The network, the observable, the time and the mean.
KNOWN = [
    (DECAY, "ever(X == 0)", 2, (1 - np.exp(-2)) ** 12),
    (DECAY, "ever(!X)", 2, (1 - np.exp(-2)) ** 12),
    (DECAY, "ever(X == 12)", 2, 1),
    (DECAY, "first_time(X == 0)", 60, (1 / N).sum()),
    (DECAY, "first_time(X == 0)^2", 60, (1 / N).sum() ** 2 + (1 / N**2).sum()),
    (DECAY, "first_time(X <= 6) - first_time(X <= 9)", 60, 1 / 9 + 1 / 8 + 1 / 7),
    (DECAY, "integral(X)", 1, 12 * LIFE),
    (DECAY, "integral(k*X) + X", 1, 12),
    (DECAY, "integral(X - 8)", 1, 12 * LIFE - 8),
    (DECAY, "integral(X)^2", 1, 12 * LIFE_SQUARED + 132 * LIFE**2),
    (DECAY, "integral(X > 10)", 60, 1 / 12 + 1 / 11),
    (DECAY, "integral(time*X)/time", 1, 12 * (1 - 2 / np.e)),
    (DECAY, "ever(X > 6 && time >= 0.5)", 1, stats.binom(12, np.exp(-0.5)).sf(6)),
    (RACE, "ever(A > 0 && B == 0)", 40, 0.4),
    (RACE, "first_time(A > 0)", 0.5, Q / 2),
    (RACE, "ever(A > 1) * B", 1, 3 * stats.poisson(2).sf(1)),
    (CLOCKED, "first_time(X >= 1)", 9, np.sqrt(np.pi) / 2),
    (CLOCKED, "integral(X)", 1.5, 1.5**3 / 3),
    (RESET, "integral(X == 4)", 1, 0),
    (RESET, "ever(X == 4)", 1, stats.poisson(3).sf(3)),
]
IDS = [observable for _, observable, *_ in KNOWN]


@pytest.mark.parametrize("case", [c for c in QUESTIONS if c["kind"] == "path"], ids=lambda case: case["name"])
def test_the_reference_cases_converge(case):
    answer = estimate(
        tauleap.parse(case["model"]), case["observable"], case["t_end"], rtol=case["rtol"], seed=1
    )
    assert answer.converged
    assert_covers(answer, case["mean"])


@pytest.mark.parametrize("network, observable, t_end, mean", KNOWN, ids=IDS)
def test_the_lattice(network, observable, t_end, mean):
    solved = exact(network, observable, t_end)
    assert abs(solved.mean - mean) <= solved.error + 1e-9 and solved.error < 1e-4 * max(abs(mean), 0.1)


@pytest.mark.parametrize("method, share", [("ssa", 0.01), ("leap", 0.04), ("auto", 0.01)])
@pytest.mark.parametrize("network, observable, t_end, mean", KNOWN, ids=IDS)
def test_estimate(network, observable, t_end, mean, method, share):
    t_end = min(t_end, 20)  # which moves no mean by a millionth
    answer = estimate(network, observable, t_end, atol=share * max(abs(mean), 1), method=method, seed=1)
    assert answer.converged
    assert_covers(answer, mean, 1e-5)


def test_the_lattice_gives_deviations_and_the_law_of_a_flag():
    assert exact(DECAY, "first_time(X == 0)", 60).sd == pytest.approx(np.sqrt((1 / N**2).sum()), rel=1e-5)
    solved = exact(DECAY, "ever(X <= 6)", 1)
    chance = stats.binom(12, 1 - Q).cdf(6)
    assert solved.law().values == pytest.approx([1 - chance, chance])
    assert (solved.law("X") * solved.law("X")["value"]).sum() == pytest.approx(
        12 * (1 - Q)
    )  # X went on falling
    with pytest.raises(ModelError, match="only their moments"):
        exact(DECAY, "integral(X)", 1).law()


def test_what_is_no_polynomial_in_a_time_is_sampled():
    observable = "first_time(A > 0) < first_time(B > 0)"
    with pytest.raises(ModelError, match="no polynomial"):
        exact(RACE, observable, 9)
    assert_covers(estimate(RACE, observable, 9, atol=0.01, seed=1), 0.4)


def test_an_event_too_rare_for_paths_is_said_to_be():
    wide = tauleap.parse("\n".join(f"=> X{i}; 40; X{i} => ; X{i}; X{i} = 40" for i in range(6)))
    answer = estimate(wide, "ever(X0+X1+X2+X3+X4+X5 >= 340)", 5, rtol=0.01, seed=1, max_seconds=0.5)
    assert not answer.converged and "too rare" in answer.warnings[0]
    assert answer.mean - answer.half_width <= 1e-8 <= answer.mean + answer.half_width


def test_two_leaps_that_overshoot_alike_do_not_settle_a_threshold():
    """B peaks at 10⁸/e, give or take 5,000. A coarse leap and its partner both pass that by far."""
    network = tauleap.parse("A => B; A; B => ; B; A = 1e8; B = 0")
    answer = estimate(network, "ever(B > 36830000)", 3, atol=0.2, method="leap", seed=1)
    assert answer.mean <= answer.half_width


def test_every_measure_finds_the_error_of_an_integral():
    network = tauleap.parse("X => ; X; X = 200")
    error = weak_error(
        network, "integral(X)", 1, steps=20, measures=["dual", "half_step", "true"], paths=20_000, seed=1
    )
    true = 200 * (0.95**20 - 1 / np.e)  # the leap's own mean is 200 (1 − 0.95²⁰)
    assert error.reliable and error.density["reaction"].values[-1] == "integral 1"
    assert_covers(error.true, true)
    for measure in (error.dual, error.half_step):
        assert_covers(measure, true, slack=0.05 * abs(true))  # the next order, τ


def test_the_error_of_a_first_time_is_of_first_order():
    network = tauleap.parse("X => ; X; X = 400")
    error = weak_error(
        network, "first_time(X <= 100)", 2, steps=20, measures=["half_step", "true"], paths=20_000, seed=1
    )
    assert error.true.mean > 10 * error.true.half_width
    assert abs(error.half_step.mean - error.true.mean) < 0.15 * error.true.mean
    assert (
        "no useful gradient" in weak_error(network, "ever(X < 9)", 2, steps=20, paths=32, seed=1).warnings[0]
    )
    with pytest.raises(ModelError, match="kolmogorov measure does not apply"):
        weak_error(network, "integral(X)", 2, steps=20, measures=["kolmogorov"])


@pytest.mark.parametrize("name", ["ever", "first_time", "integral"])
def test_a_function_or_a_parameter_of_the_model_keeps_its_name(name):
    own = tauleap.parse(f"function {name}(x)\n 2*x\nend\nX => ; {name}(X); X = 5")
    assert exact(own, f"{name}(X)", 1).mean == pytest.approx(10 * np.exp(-2))
    assert exact(tauleap.parse(f"X => ; X; X = 5; {name} = 3"), f"{name}*X", 1).mean == pytest.approx(
        15 / np.e
    )


@pytest.mark.parametrize(
    "function, observable, message",
    [
        (estimate, "ever(ever(X == 0))", r"ever\(…\) nested in ever"),
        (estimate, "integral(1 + first_time(X == 0))", r"first_time\(…\) nested in integral"),
        (estimate, "ever(X > 1, X < 5)", "takes 1 argument"),
        (estimate, "ever(Z > 1)", "uses Z"),
        (tauleap.adapt, "integral(X)", "use tauleap.estimate"),
    ],
)
def test_bad_input_is_named(function, observable, message):
    with pytest.raises(ModelError, match=message):
        function(DECAY, observable, 1, atol=0.1)


def test_the_expansion_sees_a_peak_that_just_falls_short():
    """B peaks at 10¹⁰/e, with a deviation of 48,000, half of which it lacks. Cell by cell it lacks hundreds."""
    network = tauleap.parse("A => B; A; B => ; B; A = 1e10; B = 0")
    with pytest.raises(ModelError, match="Noise may carry a path over a threshold"):
        estimate(network, f"ever(B > {1e10 / np.e + 24_000})", 3, atol=0.01, method="expansion")
    assert estimate(network, "ever(B > 4e9)", 3, atol=0.01, method="expansion").mean == 0


def test_scarcity_after_the_first_passage_does_not_hold_up_the_leap():
    """The species dies out long after it has halved."""
    decay = tauleap.parse("X => ; X; X = 1e10")
    found = tauleap.estimate(decay, "first_time(X <= 5e9)", 50, rtol=1e-3, seed=1, max_seconds=None)
    assert abs(found.mean - np.log(2)) <= found.half_width
    assert found.levels[0].paths < 4000  # the search for a rare branch would take 4 T over the tolerance


def test_a_condition_that_holds_from_the_start_needs_no_work():
    births = tauleap.parse("=> X; 10; X => ; X; X = 0")
    found = tauleap.estimate(births, "first_time(X == 0)", 1, rtol=0.01)
    assert (found.mean, found.half_width, found.converged) == (0, 0, True)
    assert tauleap.estimate(births, "ever(X < 3)", 1, rtol=0.01).mean == 1
    soon = tauleap.estimate(births, "ever(X > 0)", 0.1, rtol=0.001)  # at once by the rate equations
    assert abs(soon.mean - (1 - np.exp(-1))) <= soon.half_width
