"""A quick sample of the search for wrong answers, and checks on its oracles. benchmarks/awkward.py runs it in full."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from awkward import gillespie, questions
from awkward.cases import Case, Draw
from awkward.families import FAMILIES
from awkward.judging import GROSS, judge
from awkward.laws import Truth

TEMPLATES = [template for family in FAMILIES.values() for template in family]
SAMPLE = range(len(FAMILIES) * len(questions.TURNS))  # every function, for every family


def test_the_intervals_hold_on_a_sample():
    asked = map(questions.question, SAMPLE)
    verdicts = [judge(replace(q, options=q.options | {"max_seconds": 1})) for q in asked]
    failed = [str(v) for v in verdicts if v.miss > GROSS or v.outcome == "crashed"]
    assert not failed, "\n".join(failed)
    # Of 45 intervals at 95%, more than six miss in one sample of 150.
    missed = [v for v in verdicts if v.miss > 1]
    assert len(missed) <= 6, "\n".join(map(str, missed))
    # Refusing, or widening every interval, must not pass.
    assert sum(v.share(lambda entry: entry.converged) for v in verdicts) > len(verdicts) / 2


@pytest.mark.parametrize("template", TEMPLATES, ids=lambda template: template.__name__)
def test_an_oracle_agrees_with_plain_exact_paths(template):
    case, paths = template(Draw(0, small=True)), 2000
    # At its very edge a parameter does nothing, so a wrong dependence on it would not show.
    case.values |= {name: case.values[name] + change / 2 for name, change in case.inward.items()}
    truth, g = case.oracle(case.values, case.t_end), gillespie.sample(case, paths, np.random.default_rng(0))
    sd = g.std() if np.isnan(truth.sd) else truth.sd
    assert abs(g.mean() - truth.mean) <= 4 * sd / np.sqrt(paths) + 1e-9
    if g.std() > 0:
        squares = (g - truth.mean) ** 2
        assert abs(squares.mean() - sd**2) <= 5 * (squares.std() + sd**2) / np.sqrt(paths)


@pytest.mark.parametrize(("k", "inward"), [(0.5, {}), (0, {"k": 0.1})])
def test_the_oracles_derivative_is_within_its_uncertainty(k, inward):
    def oracle(p, t):
        return Truth(100 * np.exp(-abs(p["k"]) * t))

    slope, uncertainty = questions.derivative(Case([], {"k": k}, "X", 2, oracle, "k", inward=inward), "k")
    assert abs(slope + 200 * np.exp(-2 * k)) <= uncertainty < 1e-3


@pytest.mark.parametrize("function", ["estimate", "weak_error"])
def test_a_wrong_truth_is_a_miss(function):
    options = {"seed": 1} | ({"atol": 0.5} if function == "estimate" else {"steps": 20})
    asked = questions.Question(0, "", "", function, "X => ; X; X = 1000", ("X", 1), options, [], [])
    right, wrong = (judge(replace(asked, truths=[("mean", 1000 / np.e + by, 1e-6)])) for by in (0, 25))
    assert right.miss <= 1 and wrong.miss > GROSS


def test_a_question_follows_from_its_seed_alone_and_needs_no_tauleap():
    code = "import sys, awkward.questions as q; print(q.question(7)); assert 'tauleap' not in sys.modules"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parents[1], text=True)
    assert printed.strip() == str(questions.question(7))
