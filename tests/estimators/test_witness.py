"""The paths that check an answer from equations. Each route is blinded here, so that only they can tell."""

import math

import numpy as np
import pytest

import tauleap
from checks import FAST_DIMER, assert_covers
from tauleap.estimators.base import EstimationContext, Tolerance
from tauleap.estimators.equations.channels import SmoothFormulas
from tauleap.estimators.witness import Forecast, Witness
from tauleap.execution import RunOptions
from tauleap.model import Problem

# By quadrature over the Poisson laws of A and B, E[Y] = 2175.33286 at T = 20. One count at a time sees 2000.
HIDDEN_SWITCH = (
    "=> A; 1000; A => ; A; => B; 1000; B => ; B; A = 0; B = 0; Y = 0; h = 1000;"
    "=> Y; 100 + h/(1 + exp((1040 - A)/4))/(1 + exp((1040 - B)/4))"
)


@pytest.fixture
def without_clouds(monkeypatch):
    monkeypatch.setattr(SmoothFormulas, "sharp", [])
    return tauleap.parse(HIDDEN_SWITCH)


def test_paths_overrule_a_mean(without_clouds):
    forced = tauleap.estimate(without_clouds, "Y", 20, rtol=0.01, method="expansion", seed=1)
    assert forced.half_width == math.inf and "paths contradict the equations" in forced.warnings[0]
    chosen = tauleap.estimate(without_clouds, "Y", 20, rtol=0.01, seed=1)
    assert chosen.converged and chosen.method != "expansion"
    assert_covers(chosen, 2175.33286)


def test_paths_overrule_the_entries_of_a_course_and_its_spreads(without_clouds):
    course = tauleap.time_course(without_clouds, "Y", [1, 20], rtol=0.01, sd=True, method="expansion", seed=1)
    assert course.converged.values.tolist() == [[True, False]]  # the switch is out of reach at first
    assert np.isinf([course.half_width[0, 1], course.sd_half_width[0, 1]]).all()


def test_paths_overrule_a_gradient(without_clouds):
    with pytest.raises(tauleap.ModelError, match="paths contradict the equations"):
        tauleap.sensitivity(without_clouds, "Y", 20, parameters="h", atol=0.05, method="expansion", seed=1)


def test_paths_overrule_the_lattice(monkeypatch):
    from tauleap.estimators import lattice

    solve = lattice.expectation
    monkeypatch.setattr(lattice, "expectation", lambda *a: (found := solve(*a))._replace(mean=found.mean + 1))
    network = tauleap.parse("X => ; k*X; X = 10; k = 1")
    assert tauleap.estimate(network, "X", 1, atol=0.01, method="lattice", seed=1).half_width == math.inf
    with pytest.raises(tauleap.ModelError, match="paths contradict the equations"):
        tauleap.sensitivity(network, "X", 1, atol=0.01, method="lattice", seed=1)


def objection(text, observable, t_end, forecast, seed=1):
    problem = Problem.of(tauleap.parse(text), observable, t_end)
    return Witness(EstimationContext(problem, lambda _: Tolerance(1), RunOptions(seed))).objection(forecast)


@pytest.mark.parametrize("count", [100, 1e6, 1e12], ids=["exact paths", "a leap", "a leap that is all bias"])
def test_a_right_forecast_passes_and_a_wrong_one_does_not(count):
    text, p = f"X => ; X; X = {count}", math.exp(-1)
    mean, sd = count * p, math.sqrt(count * p * (1 - p))
    assert not any(objection(text, "X", 1, Forecast(mean, 0, sd, sd, 1), seed) for seed in range(20))
    assert "a mean of" in objection(text, "X", 1, Forecast(1.05 * mean, 0, sd, sd, 1))
    for wrong in (sd / 4, 4 * sd):
        assert "standard deviation" in objection(text, "X", 1, Forecast(mean, 0, wrong, wrong, 1))


def test_leaps_that_all_fall_short_of_a_threshold_are_no_objection():
    """It lies 20 deviations below the mean, and the bias of even the finest leap is far larger."""
    threshold = 1e12 / math.e - 1e7
    assert objection("X => ; X; X = 1e12", f"X > {threshold}", 1, Forecast(1, 1e-9, 0, 0, 1)) == ""


def test_a_stiff_network_is_witnessed_by_the_implicit_leap():
    assert objection(FAST_DIMER, "S3", 10, Forecast(195.908, 0.01, 11.7, 11.7, 1)) == ""
    assert "a mean of" in objection(FAST_DIMER, "S3", 10, Forecast(215, 0.01, 11.7, 11.7, 1))


def test_only_an_answer_that_is_provably_exact_goes_without(monkeypatch):
    monkeypatch.setattr(Witness, "objection", lambda *_: None)
    for text, is_exact in [("X => ; X; X = 9", True), ("X => ; X*time; X = 9", False)]:
        answer = tauleap.estimate(tauleap.parse(text), "X^2", 1, atol=0.1, method="moments")
        assert answer.converged and is_exact != any(
            "No paths have checked" in note for note in answer.warnings
        )
