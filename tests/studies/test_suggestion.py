"""Suggested settings, on models whose time scales are known in closed form."""

import math

import numpy as np
import pytest

import tauleap
from tauleap import ModelError, parse, suggest
from tauleap.simulation import explore, horizon

pytestmark = pytest.mark.filterwarnings("error")


def predators(pace=1.0, more=""):
    """Near its centre it turns once in 2π/pace."""
    return parse(
        f"X => 2 X; k*X; X + Y => 2 Y; k*X*Y/1000; Y => ; k*Y; X = 1300; Y = 1000; k = {pace}; {more}"
    )


@pytest.mark.parametrize("rate", [1e-7, 1e-2, 1, 1e6])
@pytest.mark.parametrize("count", [100, 10**13])
def test_the_way_to_a_steady_state(rate, count):
    for text in (f"X => ; k*X; X = {count}", f"=> X; k*{count}; X => ; k*X; X = 0"):
        assert 2 <= suggest(parse(f"{text}; k = {rate}")).t_end * rate <= 6


@pytest.mark.parametrize("pace", [1e-4, 1, 1e3])
def test_a_few_periods_and_a_leap_that_keeps_the_orbit(pace):
    hint = suggest(net := predators(pace))
    assert 3 <= hint.t_end * pace / (2 * math.pi) <= 8
    assert hint.steps * 2 * math.pi / (hint.t_end * pace) >= 100 and suggest(net) == hint


@pytest.mark.parametrize(
    ("switch", "moment"),
    [
        ("X => ; X; at (time > 5000): X = 1000", 5000),
        ("X => ; X; at 700 after (time > 5): X = 1000", 705),
        ("X => ; X; => X; piecewise(500, time > 300, 0)", 300),
    ],
)
def test_a_late_switch_is_in_the_window(switch, moment):
    assert moment < suggest(parse(f"X = 1000; {switch}")).t_end < 2.5 * moment


@pytest.mark.parametrize("trigger", ["time % 24 > 12", "time > due"])
def test_a_few_of_endless_doses(trigger):
    net = parse(f"X => ; X/5; X = 0; due = 12; at ({trigger}): X = X + 1000, due = due + 24")
    assert 3 <= suggest(net).t_end / 24 <= 10


def test_sinks_constants_and_single_molecules_are_not_the_story():
    hint = suggest(
        parse("$F => G; piecewise(0.1, G < 1, 0); G => ; G; X => EmptySet; X; F = 9000; G = 0; X = 500; EmptySet = 0")
    )
    assert (hint.observable, hint.species) == ("X", ("X", "G"))


def test_a_product_that_piles_up_does_not_stretch_the_window():
    assert 2 <= suggest(parse("=> X; 100; X => P; X; X = 0; P = 0")).t_end <= 10


def test_growth_without_end_is_shown_before_it_overflows():
    assert 2 <= suggest(parse("X => 2 X; 0.01*X; X = 10")).t_end * 0.01 <= 5
    assert suggest(parse("=> X; 0.001; X = 0")).t_end * 0.001 >= 50
    assert 0.05 <= suggest(parse("=> X; X^2; X = 10")).t_end < 0.1  # infinite at 0.1


def test_rate_rules():
    hint = suggest(parse("x' = y; y' = -x; x = 1; y = 0"))
    assert 3 <= hint.t_end / (2 * math.pi) <= 8 and set(hint.species) == {"x", "y"}
    assert 200 <= suggest(parse("v' = -v/100; v = 1e-9")).t_end <= 600


def test_the_files_own_defaults_win():
    text = "A => ; A; B => ; B; C => ; C/1000; A = 900; B = 800; C = 50"
    hint = suggest(parse(f"# default observable: 2*C\n{text}"))
    assert hint.observable == "2*C" and 2000 <= hint.t_end <= 6000
    hint = suggest(parse(f"# default t_end: 1234.5\n{text}"))
    assert (hint.t_end, hint.observable) == (1234.5, "C")


def test_the_steps_are_stable_or_said_not_to_be():
    text = "A => B; k*A; B => A; k*B; B => ; B; A = 1000; B = 1000; k = "
    hint = suggest(parse(text + "300"))
    assert 0.2 <= 600 * hint.t_end / hint.steps <= 1 and not hint.notes
    assert "stiff" in suggest(parse(text + "1e7")).notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "=> X; 10; X => ; X; X = 10",
        "X => ; 0*X; X = 0",
        "$X => $Y; 1; X = 1; Y = 1",
        "=> X; 1/X; X = 0",
        "X => ; -1; X = 5",
    ],
)
def test_where_nothing_can_be_seen_it_says_so(text):
    hint = suggest(parse(text))
    assert (hint.t_end, hint.observable) == (1, "X") and hint.notes[0] in repr(hint)


def test_the_work_is_bounded(monkeypatch):
    monkeypatch.setattr(horizon, "_MOST_WORK", 5e7)
    hint = suggest(parse("# default t_end: 1e9\n" + predators().text))
    assert hint.t_end == 1e9 and "only to time" in hint.notes[0]


def test_the_solution_spans_the_window():
    found = explore(parse(f"A => B; A; B => ; B; A = {10**13}; B = 0"))
    assert (found.times[0], found.times[-1]) == (0, found.t_end)
    np.testing.assert_allclose(found.states[1], 1e13 * found.times * np.exp(-found.times), atol=1e10)


@pytest.mark.parametrize("name", tauleap.gallery())
def test_the_gallery_keeps_its_defaults(name):
    hint = suggest(net := tauleap.load(name))
    assert (hint.t_end, hint.observable) == (net.t_end, net.observable)


def test_it_takes_a_network():
    with pytest.raises(ModelError, match="load"):
        suggest("sir")
