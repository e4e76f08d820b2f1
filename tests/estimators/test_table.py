"""What every estimator in the table owes, and how one is chosen."""

import dataclasses
import inspect
import math
import re
from pathlib import Path

import pytest

import tauleap
from checks import assert_covers
from tauleap import estimators
from tauleap.estimators import ESTIMATORS, Tolerance, refine_estimate
from tauleap.estimators.base import Solver
from tauleap.estimators.tuning import Tuning
from tauleap.execution import RunOptions
from tauleap.model import Problem

DECAY, MEAN = tauleap.parse("X => ; X; X = 200"), 200 / math.e


@pytest.mark.parametrize("method", ESTIMATORS)
def test_every_answer_holds_and_the_last_meets_the_tolerance(method):
    answers = list(refine_estimate(Problem.of(DECAY, "X", 1), Tolerance(0.1), RunOptions(seed=1), method))
    for answer in answers:
        assert_covers(answer, MEAN)
        assert answer.method == method == ESTIMATORS[method].method
    assert answers[-1].converged and answers[-1].half_width <= 0.1


@pytest.mark.parametrize("method", ESTIMATORS)
def test_out_of_time_it_returns_what_it_has(method):
    answer = tauleap.estimate(DECAY, "X", 1, atol=1e-4, method=method, seed=1, max_seconds=1e-9)
    assert not answer.converged and "The time ran out" in answer.warnings[0]
    assert answer.method == (method if answer.half_width < math.inf else "ode")  # whose number it is
    assert answer.half_width == math.inf or abs(answer.mean - MEAN) < 2 * answer.half_width


@pytest.mark.parametrize("applies", [True, False])
def test_a_new_estimator_needs_only_its_line_in_the_table(applies, monkeypatch):
    class ClosedForm(Solver):
        method = "closed form"

        def applies(self):
            return applies

        def attempt(self, work, even_if_wide):
            return True

        def begin(self):
            pass

        def answer(self, trouble=""):
            return tauleap.EstimateResult("X", MEAN, 0.0, 0.0, True, self.method, 0)

    monkeypatch.setitem(ESTIMATORS, ClosedForm.method, ClosedForm)
    large = DECAY.with_values(X=10**7)
    assert (tauleap.estimate(large, "X", 1, atol=500, seed=1).method == "closed form") == applies
    assert tauleap.estimate(large, "X", 1, atol=500, method="closed form").mean == MEAN


def test_a_tuning_steers_its_estimator(monkeypatch):
    def sampling():
        return tauleap.estimate(DECAY, "X", 1, atol=100, method="ssa", seed=1).sampling

    usual, kind = sampling(), ESTIMATORS["ssa"]
    monkeypatch.setattr(kind, "tuning", dataclasses.replace(kind.tuning, z=2 * kind.tuning.z))
    assert sampling() == 2 * usual


def with_subclasses(kind):
    return [kind, *(each for child in kind.__subclasses__() for each in with_subclasses(child))]


@pytest.mark.parametrize("kind", with_subclasses(Tuning), ids=lambda kind: kind.__name__)
def test_every_tuning_constant_has_a_reason_and_a_use(kind):
    package = "".join(path.read_text() for path in Path(estimators.__file__).parent.rglob("*.py"))
    for name in inspect.get_annotations(kind):
        assert re.search(rf"^    {name}: .*  # \S", inspect.getsource(kind), re.MULTILINE), name
        assert re.search(rf"tuning\.{name}\b", package), name
