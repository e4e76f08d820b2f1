"""What `estimate` gives when a route fails, or the time is short. Time is read from a clock that counts pulses."""

import itertools
import math

import pytest
from scipy import stats

import tauleap
from checks import assert_covers
from tauleap.estimators import ESTIMATORS, selection
from tauleap.estimators.by_equations import BoundedValue
from tauleap.execution import options

# Stiff, with an event that the counts trigger, so that no equations follow it.
REFILLED = tauleap.parse(
    "A => B; 1e10*A\nB => A; 1e10*B\n=> X; 1e-3*A\nX => Y; X\nA = 1e8; B = 1e8; X = 0; Y = 0\nat (X > 3e4): X = 0"
)
GROWTH = tauleap.parse("X => 2 X; X\nX => ; 0.5*X\n2 X => X; X*(X-1)/1e5\nX = 4")


@pytest.fixture
def ticks(monkeypatch):
    """Each look at the clock takes 10 ms."""
    counter = itertools.count()
    monkeypatch.setattr(options, "clock", lambda: next(counter) / 100)
    return lambda: next(counter) / 100


def test_where_no_path_is_affordable_the_rate_equations_stand_in():
    answer = tauleap.estimate(REFILLED, "Y", 1, atol=1, seed=1, max_seconds=5)
    ode = tauleap.simulate(REFILLED, 1, method="ode", times=[1]).Y.item()
    assert (answer.method, answer.converged, answer.half_width) == ("ode", False, math.inf)
    assert answer.mean == pytest.approx(ode, rel=1e-3)
    assert (
        "too many steps" in answer.warnings[0]
        and "rate equations, whose error is unknown" in answer.warnings[0]
    )


def test_a_named_method_that_passes_a_limit_points_to_auto():
    with pytest.raises(tauleap.BudgetExceeded, match=r'To be stable.*method="auto"') as raised:
        tauleap.estimate(REFILLED, "Y", 1, atol=1, method="leap")
    assert "estimate" not in str(raised.value)


@pytest.mark.parametrize("step", ["run_pilot", "begin", "_sample_more"])
def test_auto_goes_on_from_a_route_that_passes_a_limit(step, monkeypatch):
    def fail(self):
        raise tauleap.BudgetExceeded("Too large.")

    monkeypatch.setattr(selection, "ESTIMATORS", {name: ESTIMATORS[name] for name in ("ssa", "leap")})
    monkeypatch.setattr(ESTIMATORS["ssa"], "path_work", 1e6)  # so that the leap goes first
    network = tauleap.parse("X => ; X; X = 1000")
    assert tauleap.estimate(network, "X^2", 1, atol=150, seed=1).method == "leap"
    monkeypatch.setattr(ESTIMATORS["leap"], step, fail)
    answer = tauleap.estimate(network, "X^2", 1, atol=150, seed=1)
    assert answer.method == "ssa" and answer.converged
    assert_covers(answer, stats.binom(1000, 1 / math.e).moment(2))


def test_a_fault_on_exact_paths_is_the_models_own():
    with pytest.raises(tauleap.ModelError, match="has the rate -"):
        tauleap.estimate(tauleap.parse("=> X; 100\n=> Y; 120.5 - X\nX = 0; Y = 0"), "Y", 1, atol=1, seed=1)


def test_exact_paths_overrule_equations_that_they_contradict(monkeypatch):
    monkeypatch.setattr(ESTIMATORS["moments"], "_solve", lambda *_: BoundedValue(1100.0, 1e-3, ""))
    answer = tauleap.estimate(tauleap.parse("=> X; 1000\n=> Y; 1\nX = 0; Y = 0"), "X", 1, atol=0.05, seed=1)
    assert answer.method != "moments" and abs(answer.mean - 1000) <= 2 * answer.half_width <= 0.1


@pytest.mark.parametrize("method", ["auto", *ESTIMATORS])
def test_every_piece_of_work_watches_the_clock(method, ticks):
    """The equations predict a few firings, and the paths that survive have ever so many."""
    network = tauleap.parse("X => 2 X; X\nX + Y => 2 Y; X*Y/10\nY => ; Y\nX = 10; Y = 3")
    answer = tauleap.estimate(network, "X", 30, atol=1e-3, method=method, seed=1, workers=1, max_seconds=0.01)
    assert not answer.converged and ticks() < 0.5


def test_a_search_that_is_cut_short_does_not_widen_the_interval():
    network = tauleap.parse("=> E; 1000\nE => ; 1000*E\nE + S => E; 0.1*E*S\nE = 1; S = 1e4")
    answer = tauleap.estimate(network, "S", 1, atol=30, method="ssa", seed=1, max_seconds=1e-3)
    (level,) = answer.levels
    assert answer.converged and answer.half_width < 15 and "not covered" in answer.warnings[-1]
    assert level.paths < 4 * 9000 / 30  # which the search would take


def test_an_answer_that_is_too_wide_says_why_and_what_would_help():
    answer = tauleap.estimate(GROWTH, "X", 20, atol=1, seed=1, max_seconds=1)
    cause, remedy = answer.warnings[0].split(". ", 1)
    assert not answer.converged and 1 < answer.half_width < math.inf
    assert cause.startswith("The time ran out, and ") and "max_seconds" in remedy


def test_a_leap_is_not_believed_about_an_event_that_a_wavering_count_repeats():
    """A walk that goes up 3 times in 5 returns from above a level 2 times in 3, and so crosses it 3 times."""
    network = tauleap.parse("=> X; 3e4\nX => ; 2e4\nspecies N = 0; X = 1e3\nat (X > 6e3): N = N + 1")
    by_leap = tauleap.estimate(network, "N", 1, atol=0.5, method="leap", seed=1)
    assert by_leap.half_width == math.inf and "wavers across its threshold" in by_leap.warnings[0]
    answer = tauleap.estimate(network, "N", 1, atol=0.5, seed=1)
    assert answer.method == "ssa" and answer.converged
    assert_covers(answer, 3)
