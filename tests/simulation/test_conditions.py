"""Equalities and narrow windows hold under every stepper, against values worked out by hand."""

import math

import numpy as np
import pytest
from scipy import stats

import tauleap
from checks import assert_covers, assert_law, assert_mean

WHOLE = {
    "ssa": {},
    **{name: {"steps": 5} for name in ("leap", "implicit", "naive-negative", "naive-clip", "naive-redraw")},
}
EVERY = WHOLE | {"langevin": {"steps": 5}, "ode": {}}
COMMON = ["ssa", "leap", "implicit", "langevin", "ode"]
CONVERSION = "A => B; k*A; A = 1000; B = 0; k = 1; => C; 30; C = 0\n"
FIRST_HELD = {  # the value of B at which each first holds
    "B == 300": 300,
    "A == 600": 400,
    "!(B != 300)": 300,
    "0.1*B == 30.2": 302,  # the product is 30.200000000000003
    "0.2*A + 0.1*B == 169.3": 307,
    "2*A + B == 1750": 250,
    "B > 299 && B < 301": 300,
    "B >= 300 && A >= 700": 300,
    "abs(B - 300) < 1": 300,
    "(B - 300)^2 < 0.5": 300,
    "B % 400 == 350": 350,
    "B % 200 == 0 && B > 1": 200,
    "floor(B/2) == 150": 300,
    "B == 500 && time > 0.1": 500,
}
INSTANTS = {  # how often each holds after 0 and until 10.05
    "time % 0.1 == 0": 100,
    "time % 0.3 == 0.1": 34,
    "(time - 1) % 0.7 == 0": 14,
    "time/0.7 == floor(time/0.7)": 14,
    "time % 1 == 0 && time > 2 && time < 7": 4,
    "time % 0.1 != 0": 101,
    "time % 1 == 1.5": 0,
    "time == 2.5": 1,
    "time^2 == 2": 1,
    "sin(time) == 0.3": 4,
    "cos(time) == -1": 2,
}


def run(text, t_end, method, paths=200, **keywords):
    keywords = EVERY[method] | {"times": [t_end], "seed": 1} | keywords
    return tauleap.simulate(tauleap.parse(text), t_end, method=method, paths=paths, **keywords)


@pytest.mark.parametrize("method", EVERY)
@pytest.mark.parametrize("condition", FIRST_HELD)
def test_an_event_fires_at_the_very_count(condition, method, recwarn):
    ends = run(f"{CONVERSION}at ({condition}): k = 0", 3, method)["B"].values
    assert np.abs(ends - FIRST_HELD[condition]).max() <= (0 if method in WHOLE else 1 + 1e-6)


@pytest.mark.parametrize("method", EVERY)
def test_every_path_stops_at_the_count_and_at_the_right_time(method):
    runs = run("=> X; 200; X = 0", 2, method, paths=2000, until="X == 100")
    assert runs["stopped"].all()
    assert np.abs(runs["X"] - 100).max() <= {"langevin": 0.5, "ode": 1e-9}.get(method, 0)
    assert_mean(runs["stop_time"], 0.5, slack=1e-9 if method in ("ssa", "ode") else 1 / 200)


@pytest.mark.parametrize("method", ["leap", "implicit", "naive-redraw"])
def test_finding_the_count_leaves_the_law_of_the_path_alone(method):
    runs = run("=> X; 500; X = 0; species N = 0; at (X % 50 == 0): N = N + 1", 1, method, paths=4000)
    assert_law(runs["X"], stats.poisson(500))
    assert (runs["N"] == runs["X"] // 50).all()


@pytest.mark.parametrize("method", ["ssa", "leap", "implicit"])
def test_firings_of_two_jump_over_the_value_as_often_as_they_should(method):
    assert not run("=> 2 X; 200; X = 0", 2, method, until="X == 101")["stopped"].any()
    mixed = run("=> X; 100; => 2 X; 100; X = 0", 2, method, paths=4000, until="X == 101")
    assert_mean(mixed["stopped"], 2 / 3)  # one over the mean jump


@pytest.mark.parametrize("method", ["ssa", "leap"])
def test_a_count_that_wavers_is_seen_at_its_value(method):
    text = "=> X; 50; X => ; 50; X = 500"
    runs = run(text, 1, method, paths=20_000, until="X == 512")
    walk = stats.skellam(50, 50)
    assert_mean(runs["stopped"], walk.sf(11) + walk.sf(12))  # by reflection


@pytest.mark.parametrize("method", COMMON)
def test_two_counts_meet(method, recwarn):
    runs = run(CONVERSION, 3, method, until="A == B")
    assert np.abs(runs["B"] - 500).max() <= (0.5 if method == "langevin" else 1e-6)


@pytest.mark.parametrize("method", ["ssa", "leap", "implicit", "ode"])
@pytest.mark.parametrize("condition", ["X == 300*time", "X^2 == (300*time)^2"])
def test_the_time_catches_up_with_a_count(condition, method):
    runs = run("=> X; 100; X = 100", 2, method, until=condition)
    assert runs["stopped"].all()
    assert_mean(runs["stop_time"], 0.5, slack=1 / 200)  # by Wald's identity, to within a molecule


def test_the_time_meets_the_nearest_whole_count_of_the_langevin_equation(recwarn):
    runs = run("=> X; 1e-3; X = 100", 2, "langevin", until="X == 300*time")
    assert runs["stop_time"].values == pytest.approx(1 / 3, rel=1e-12)


@pytest.mark.parametrize("method", COMMON)
def test_a_delayed_event_is_set_off_too(method, recwarn):
    assert (run(f"{CONVERSION}species N = 0; at 0.5 after (B == 300): N = 7", 3, method)["N"] == 7).all()


def test_the_rate_equations_count_every_passage_and_say_what_equal_means():
    runs = run("=> X; 1e6; X = 0; species N = 0; at (X % 400 == 0): N = N + 1", 0.0101, "ode", paths=1)
    assert runs["N"] == 25
    dying = run("X => ; 10*X; X = 100", 50, "ode", paths=1, until="X == 0")
    assert not dying["stopped"] and "only approaches" in dying.attrs["warnings"]


@pytest.mark.parametrize(
    "method, text, words",
    [
        ("langevin", "=> 2 X; 200; X = 0; k = 0; at (X == 101): k = 1", "take whole counts over it"),
        ("langevin", "=> X; 200; X = 0; k = 0; at (X == 100): k = k + 1", "back and forth"),
        ("langevin", "=> X; 100; X = 100; k = 0; at (X == 300*time): k = 1", "with the time"),
        ("implicit", "=> X; 99; X => ; X; X = 90; k = 0; at (X == 100): k = 1", "come and go"),
    ],
)
def test_a_stepper_says_what_it_cannot_honour(method, text, words):
    with pytest.warns(tauleap.ModelWarning, match=words):
        assert words in run(text, 1, method).attrs["warnings"]


@pytest.mark.parametrize("method", [*COMMON, "hybrid", "lattice"])
@pytest.mark.parametrize("condition", INSTANTS)
def test_an_equality_in_time_holds_once_at_each_instant(condition, method):
    text = f"X => ; 0*X; X = 0; at ({condition}): X = X + 1"
    if method == "lattice":
        found = tauleap.exact(tauleap.parse(text), "X", 10.05).mean
    elif method == "hybrid":
        found = run(f"{text}; y' = -y^2; y = 1", 10.05, "ssa", paths=1)["X"].item()
    else:
        found = run(text, 10.05, method, paths=1)["X"].item()
    assert found == pytest.approx(INSTANTS[condition])


@pytest.mark.parametrize("method", COMMON)
@pytest.mark.parametrize(
    "condition, moment",
    [("y == 0", math.pi / 2), ("y == -0.5", 2 * math.pi / 3), ("y < 1e-4 && y > 0", 1.570696)],
)
def test_a_rate_rule_is_caught_at_a_value(condition, moment, method):
    runs = run("=> X; 1; X = 0; y' = v; v' = -y; y = 1; v = 0", 100, method, paths=2, until=condition)
    assert runs["stop_time"].values == pytest.approx(moment, abs=1e-6)


@pytest.mark.parametrize(
    "method, text, observable, truth",
    [
        ("auto", "A => B; k*A; A = 1000000; B = 0; k = 1; at (B == 300000): k = 0", "B", 300_000),
        ("auto", "=> X; 200; X = 0", "integral(X == 100)", 1 / 200),
        ("lattice", CONVERSION.replace("1000", "100") + "at (B == 30): k = 0", "B", 30),
        ("lattice", "=> X; 20; => 2 X; 20; X = 0", "ever(X == 31)", 2 / 3),
        ("leap", "=> X; 1e6; X = 0", "first_time(X == 300000)", 0.3),
        ("leap", "=> X; 1e6; X = 0", "integral(X == 300000)", 1e-6),
        ("leap", "=> X; 200; X = 0", "first_time(time % 0.7 == 0 && X > 200)", 1.4),
    ],
)
def test_an_answer_honours_an_equality(method, text, observable, truth):
    rtol = 0.1 if "integral" in observable else 0.01
    answer = tauleap.estimate(tauleap.parse(text), observable, 2, rtol=rtol, method=method, seed=1)
    assert answer.converged
    assert_covers(answer, truth)


def test_the_expansion_does_not_take_the_time_spent_at_a_count_for_0():
    with pytest.raises(tauleap.ModelError, match="narrow condition"):
        tauleap.estimate(
            tauleap.parse("=> X; 200; X = 0"), "integral(X != 100)", 2, atol=1, method="expansion"
        )
