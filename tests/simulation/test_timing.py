"""Delays, priorities, and triggers and rates that switch many times, against values worked out by hand."""

import math

import numpy as np
import pytest
from scipy import stats

import tauleap
from checks import assert_covers, assert_law, assert_mean
from tauleap.simulation import Compiled

START = "species A = 0, B = 0; => Noise; 1; Noise = 0\n"
METHODS = {"ssa": {}, "leap": {"steps": 3}, "implicit": {"steps": 3}, "ode": {}}
COUNTED = {  # how often each trigger rises by time 100
    "time % 24 > 12": 4,
    "time % 24 == 0": 4,
    "time % 0.1 > 0.05": 1000,
    "time % 10 > 3 && time % 10 < 3.000001": 10,
    "sin(time) > 0.5": 16,
    "sin(time) > 0.999999": 16,
    "sin(time) > 0": 16,
    "sin(time)^2 + cos(time)^2 > 1.5": 0,
    "floor(time) == 7": 1,
    "exp(-(time - 50)^2*1e8) > 0.5": 1,
    "time^2 > 2 && time < 1.5": 1,
}


def ends(text, name, t_end, paths=1, **keywords):
    runs = tauleap.simulate(tauleap.parse(text), t_end, paths=paths, times=[t_end], seed=1, **keywords)
    return runs[name].values.ravel()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("trigger", COUNTED)
def test_no_rise_of_a_trigger_is_missed(trigger, method):
    assert (
        ends(f"{START}at ({trigger}): A = A + 1", "A", 100, method=method, **METHODS[method])
        == COUNTED[trigger]
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_trigger_is_found_at_its_very_moment(method):
    text = f"{START}v' = 0; v = 0; at sin(time) > 0.5: v = time"
    assert ends(text, "v", 3, method=method, **METHODS[method]) == pytest.approx(math.pi / 6, rel=1e-14)


def test_a_repeating_trigger_keeps_the_dual_and_the_lattice():
    network = tauleap.parse(
        "X => ; k*X; X = 1000; k = 0; at sin(time) > 0.5: k = 1; at sin(time) <= 0.5: k = 0"
    )
    mean = 1000 * math.exp(-2 * math.pi / 3)
    assert tauleap.exact(network, "X", 4).mean == pytest.approx(mean)
    error = tauleap.weak_error(network, "X", 4, steps=100, paths=20_000, seed=1)
    assert_covers(error.dual, mean - error.value.mean, slack=2 * error.value.half_width + 0.1)


def test_a_trigger_that_reads_a_count_and_a_curve():
    # The molecule must live until the curve comes down to 1, at time ln 3.
    text = "X => ; X; X = 1; species A = 0; at X > 3*exp(-time): A = 1"
    assert_mean(ends(text, "A", 2, 20_000), 1 / 3)


@pytest.mark.parametrize("keywords", [{}, {"steps": 500}])
def test_a_delay_runs_from_a_random_moment(keywords):
    text = "X => ; X; X = 1; => Y; k; Y = 0; k = 0; at 0.5 after X < 1: k = 10"
    assert_mean(
        ends(text, "Y", 2, 20_000, **keywords), 10 * (0.5 + math.exp(-1.5)), slack=0.02 * bool(keywords)
    )


def test_many_firings_of_one_event_wait_side_by_side():
    text = "=> X; 50; X = 0; species Y = 0; at 2 after X > 0, fromTrigger=false: Y = Y + 1; at X > 0: X = 0"
    assert_law(ends(text, "Y", 3, 4000), stats.poisson(50))
    with pytest.raises(tauleap.BudgetExceeded, match="wait at once"):
        ends(text.replace("50", "5000"), "Y", 3)


@pytest.mark.parametrize("method", ["ssa", "leap"])
def test_a_tie_of_priorities_is_drawn_by_lot(method):
    events = "".join(f"at time > 1, priority=1: A = {k}\n" for k in range(3))
    assert (
        stats.chisquare(np.bincount(ends(START + events, "A", 2, 6000, method=method, steps=2))).pvalue > 1e-4
    )


def test_a_priority_may_be_changed_like_any_parameter():
    network = tauleap.parse(f"{START}p = 0; at time > 1, priority=p: A = 1; at time > 1, priority=1: A = 2")
    assert [tauleap.exact(network.with_values(p=p), "A", 2).mean for p in (0, 2)] == pytest.approx([1, 2])


def test_a_delayed_model_is_answered_without_the_dual():
    network = tauleap.parse("X => ; k*X; X = 1000; k = 0; dose: at 1 after time > 1: k = 1")
    error = tauleap.weak_error(network, "X", 3, steps=30, paths=2000, seed=1)
    assert error.dual is None and "event dose has a delay" in " ".join(error.warnings)
    assert_covers(tauleap.estimate(network, "X", 3, atol=0.5, seed=1), 1000 / math.e)


def test_a_negative_delay_is_refused():
    with pytest.raises(tauleap.ModelError, match=r"delay of an event \(_E0\) is negative"):
        ends(f"{START}at A - 1 after time > 1: A = 1", "A", 2)


def daily(days, seed):
    rates = np.random.default_rng(seed).integers(1, 9, days)
    return rates, "piecewise(" + "".join(
        f"{rate}, time {'<' if day % 2 else '<='} {day + 1}, " for day, rate in enumerate(rates)
    ) + "0)"


@pytest.mark.parametrize("keywords", [{"paths": 400}, {"paths": 400, "steps": 1}, {"method": "ode"}])
def test_every_piece_of_a_long_table_counts(keywords):
    rates, law = daily(60, seed=1)
    network = tauleap.parse(f"k := {law}; => X; 100*k; Y => ; k*Y/200; X = 0; Y = 1000")
    runs = tauleap.simulate(network, 60, times=np.arange(61), seed=1, **keywords)
    days = runs["X"].diff("time").mean("path").values
    assert np.all(
        np.abs(days - 100 * rates) < (4.5 * np.sqrt(100 * rates / 400) if "paths" in keywords else 1e-3)
    )


def test_the_tape_of_a_table_grows_in_proportion_to_it():
    sizes = [
        len(Compiled.of(tauleap.parse(f"=> X; {daily(days, 1)[1]}; X = 0")).program.registers)
        for days in (100, 400)
    ]
    assert sizes[1] < 4.4 * sizes[0]
