"""Slowing the fast reactions: against the lattice and closed forms, and on networks built to fool it."""

import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import poisson

import tauleap
from checks import assert_covers
from tauleap.estimators import Tolerance, refine_estimate
from tauleap.estimators.base import EstimationContext
from tauleap.estimators.extrapolation import Guide, extrapolate
from tauleap.estimators.slowed import SlowedEstimator
from tauleap.execution import RunOptions
from tauleap.model import Problem

FEEDBACK = "G + P => B; 2000*G*P\nB => G + P; 2e4*B\nG => G + P; 30*G\nP => ; P\nG = 1; B = 0; P = 0"
ISOMER = "A => B; 1e6*A\nB => A; 2e6*B\nB => C; B\nC => ; 0.1*C\nA = 100000; B = 0; C = 0"
EXTINCTION = "A => B; 1e4*A\nB => A; 1e4*B\nA => 2 A; 2.4*A\nB => ; 2*B\n2 A => A; 0.2*A*(A-1)\nA = 4; B = 0"
SLOWNESSES = 1 / 64, 1 / 8, 1.0


def slowed(text, observable, t_end, atol, **options):
    options = {"seed": 1, "workers": 1, "method": "slowed"} | options
    return tauleap.estimate(tauleap.parse(text), observable, t_end, atol=atol, **options)


def estimator(network, observable, t_end, atol=1.0):
    return SlowedEstimator(
        EstimationContext(Problem.of(network, observable, t_end), lambda _: Tolerance(atol), RunOptions(1))
    )


def was_slowed(answer):
    return answer.levels[-1].name == "extrapolation"


@pytest.mark.parametrize(
    "text, observable, t_end, atol",
    [
        (FEEDBACK, "P > 12", 5, 0.02),
        (FEEDBACK, "(P - 12)^2", 5, 0.3),
        (EXTINCTION, "A + B == 0", 3, 0.03),
        (
            "E + S => C; 500*E*S\nC => E + S; 2e4*C\nC => E + P; 10*C\nE = 3; S = 60; C = 0; P = 0",
            "P",
            2,
            0.15,
        ),
    ],
    ids=["threshold", "spread", "extinction", "enzyme"],
)
def test_it_agrees_with_the_lattice(text, observable, t_end, atol):
    answer = slowed(text, observable, t_end, atol)
    assert answer.converged and answer.half_width <= atol and was_slowed(answer)
    assert_covers(answer, tauleap.exact(tauleap.parse(text), observable, t_end).mean)
    assert sum(level.mean for level in answer.levels) == pytest.approx(answer.mean)


def test_many_molecules_are_leaped_and_the_shift_from_slowing_is_removed():
    rates = np.array([[-1e6, 2e6, 0], [1e6, -2e6 - 1, 0], [0, 1, -0.1]])
    answer = slowed(ISOMER, "C", 5, 3.0)
    assert answer.converged and answer.levels[0].name.startswith("leap")
    assert abs(answer.levels[-1].mean) > 100 * answer.half_width
    assert_covers(answer, 1e5 * expm(5 * rates)[2, 0])


def test_groups_of_very_different_speeds_are_each_slowed_as_far_as_they_allow():
    text = "A => B; 1e4*A\nB => A; 1e4*B\nB => B + U; 5*B\nU => V; 1e8*U\nV => U; 1e8*V\nV => ; 2*V\n"
    answer = slowed(text + "A = 5; B = 5; U = 0; V = 0", "U + V", 2, 0.2)
    assert answer.converged and sum(level.work for level in answer.levels) < 0.5
    assert_covers(answer, 25 * (1 - math.exp(-2)))


def test_competing_reactions_of_different_order_do_not_fool_it():
    """Slowed a thousandfold, X waits long enough to meet another, and nearly all of it is lost in pairs."""
    text = "=> X; 30\nX => Y; 1e5*X\nY => X; 1e5*Y\nX => A; 1e4*X\n2 X => ; 1e6*X*(X-1)\nX = 0; Y = 0; A = 0"
    network = tauleap.parse(text)
    assert_covers(slowed(text, "A", 1, 0.4), tauleap.exact(network, "A", 1).mean)


def test_a_spread_that_slowing_swells_cannot_hide_behind_a_threshold():
    """On coarse rungs M is so spread out that the chance is near a half on all of them."""
    text = "F => N; 3e7*F\nN => F; 3e7*N\nN => N + M; 4e4*N\nF = 1; N = 0; M = 0"
    # The promoter adds a 3,000th to the Poisson variance, which moves the chance by under 1e-4.
    assert_covers(slowed(text, "M > 5035", 0.25, 0.04), poisson.sf(5035, 5000))


@pytest.mark.parametrize(
    "text, observable",
    [
        ("X => 2 X; 2000*X\nX => ; 1000*X\n2 X => X; 40*X*(X-1)\nX => X + P; X\nX = 25; P = 0", "P"),
        ("=> X; 5e5\nX => ; 1e5*X\nZ => ; 1e6*Z*X^200/(X^200 + 18.5^200)\nX = 5; Z = 1", "Z"),
        ("=> X; 5e5\nX => ; 1e5*X\nZ => ; 1e6*Z*(X > 18)\nX = 5; Z = 1", "Z"),
        ("A => B; 1e5*A\nB => A; 1e5*B\nA = 9; B = 9; k = 0\nat (A > 17): k = 1", "k"),
    ],
    ids=["dies out", "steep law", "threshold law", "event"],
)
def test_fast_reactions_whose_rare_excursions_matter_are_not_slowed(text, observable):
    """Slowed, the excursion never happens on any rung, and the ladder is flat and wrong."""
    assert not estimator(tauleap.parse(text), observable, 2).applies()


@pytest.mark.parametrize("name", [name for name in tauleap.gallery() if name != "fast-dimer"])
def test_it_leaves_alone_the_gallery_networks_without_a_fast_balance(name):
    network = tauleap.load(name)
    assert not estimator(network, network.observable, network.t_end).applies()


def fit_of(law):
    rungs = [tauleap.EstimateResult("g", law(u), 0.0, 0.0, True, "ssa", 0) for u in SLOWNESSES]
    return extrapolate(SLOWNESSES, rungs, Guide(np.zeros(3), 0.0))


@pytest.mark.parametrize(
    "law", [lambda u: 3 * u + u**2, lambda u: u / (u + 1), lambda u: 1 - math.exp(-2 * u)]
)
def test_the_bound_holds_on_a_ladder_that_bends_gently(law):
    fit = fit_of(law)
    assert fit.is_straight and abs(fit.mean) <= fit.bias < law(SLOWNESSES[0])


@pytest.mark.parametrize("law", [math.sqrt, lambda u: u / (u + 0.02), lambda u: 1 / u])
def test_a_ladder_that_is_not_straight_is_not_believed(law):
    assert not fit_of(law).is_straight


def test_it_predicts_its_work():
    route = estimator(tauleap.parse(FEEDBACK), "P", 5, atol=0.08)
    route.begin()
    predicted = route.predicted_work() / 1e9
    *_, answer = route.answers()
    assert predicted / 2 < sum(level.work for level in answer.levels) < 2 * predicted


def test_auto_takes_it_where_nothing_else_is_affordable():
    """Five self-repressing genes in a row: too many states for the lattice, and too few molecules to expand."""
    genes = [
        f"G{i} + P{i} => B{i}; 1e6*G{i}*P{i}\nB{i} => G{i} + P{i}; 2e6*B{i}\nP{i} => ; P{i}\n"
        f"G{i} => G{i} + P{i}; G{i}*(4 + {f'P{i - 1}' if i else 4})\nG{i} = 1; B{i} = 0; P{i} = 0"
        for i in range(5)
    ]
    answer = slowed("\n".join(genes), "P4 > 3", 3, 0.05, method="auto", max_seconds=None)
    assert answer.converged and answer.method == "slowed"


def test_workers_do_not_change_the_answer():
    one, two = (slowed(FEEDBACK, "P", 5, 0.1, workers=workers) for workers in (1, 2))
    assert (one.mean, one.half_width) == (two.mean, two.half_width)


def test_it_answers_early_and_says_so_when_it_is_stopped():
    def stop(done, total):
        if answers and done < total:
            raise tauleap.execution.OutOfTime("Stopped.")

    answers = []
    problem = Problem.of(tauleap.parse(FEEDBACK), "P", 5)
    for answer in refine_estimate(problem, Tolerance(0.01), RunOptions(1, progress=stop), "slowed"):
        answers.append(answer)
    assert not answer.converged and "The time ran out" in answer.warnings[0] and answer.half_width < 2
    assert_covers(answer, tauleap.exact(problem.network, "P", 5).mean)
