"""Paths that stop at a condition, and paths that go on from others, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import tauleap
from checks import assert_law, assert_mean
from tauleap import ModelError, simulate

DECAY = tauleap.parse("X => ; k*X; k = 1; X = 40")
# The same law by each exact stepper: an idle event rules out packs, and a rate rule asks for the hybrid.
SPELLINGS = {
    "packs": "X => ; k*X; k = 1; X = 40",
    "tree": "X => ; k*X; k = 1; X = 40; at (time > 1e9): X = 0",
    "hybrid": "X => ; k*X*c; k = 1; X = 40; c = 1; c' = X*(1 - c)",
}
LEAPS = [{"method": name, "steps": 400} for name in ("leap", "implicit", "langevin")]


def assert_half_life(runs):
    """The 20th of 40 exponential lifetimes."""
    assert runs["stopped"].all() and (runs["X"][:, -1] == 20).all()
    assert stats.kstest(np.exp(-runs["stop_time"].values), stats.beta(21, 20).cdf).pvalue > 1e-4


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_an_exact_path_stops_when_the_condition_first_holds(text):
    runs = simulate(tauleap.parse(text), 9, until="X <= 20", paths=3000, seed=1)
    assert_half_life(runs)
    assert runs.attrs["events"] == 20
    assert ((runs["X"] == 20) == (runs["time"] >= runs["stop_time"])).all()


def test_rejection_stops_and_goes_on(by_rejection):
    first = simulate(DECAY, 9, until="X <= 20", paths=3000, times=[0.1], seed=1)
    assert (first["stop_time"] > 0.1).all()  # it says when, though that is after the last output
    halved = simulate(DECAY, 9, until="X <= 20", paths=3000, seed=1)
    assert_half_life(halved)
    later = simulate(DECAY, 2, start=halved, seed=1)
    assert_law(later["X"][:, -1], stats.binom(40, np.exp(-2)))


def test_a_path_that_never_meets_the_condition_says_so():
    runs = simulate(DECAY, 3, until="X == 0", paths=5000, seed=2)
    assert_mean(runs["stopped"], (1 - np.exp(-3)) ** 40)
    assert ((runs["stop_time"] == 3) == ~runs["stopped"]).all()
    assert (runs["stopped"] == (runs["X"][:, -1] == 0)).all()


@pytest.mark.parametrize("how", [{}, {"method": "ode"}, *LEAPS], ids=str)
def test_a_condition_that_holds_at_once_stops_at_once(how):
    runs = simulate(DECAY, 1, until="X > 5", paths=2, seed=1, **how)
    assert (runs["stop_time"] == 0).all() and runs["stopped"].all() and (runs["X"] == 40).all()


def test_every_jump_ends_at_the_stop():
    runs = simulate(DECAY, 9, until="X == 37", times="jumps", paths=2, seed=1)
    assert runs["X"].values.tolist() == [[40, 39, 38, 37]] * 2
    assert (runs["time"][:, -1] == runs["stop_time"]).all()


def test_stopping_tames_a_network_that_would_explode():
    growth = tauleap.parse("X => 2 X; X; X = 100")
    assert simulate(growth, 1e3, until="X >= 1e4", method="ode")["stop_time"] == pytest.approx(np.log(100))
    assert (simulate(growth, 1e3, until="X >= 1e4", paths=3, seed=1)["X"][:, -1] == 1e4).all()
    assert simulate(growth, 1e3, until="X >= 1e4", steps=10_000, paths=3, seed=1)["X"].max() < 1.001e4


def test_a_leap_sees_a_condition_that_comes_and_goes_within_a_cell():
    """At the four mesh points alone, a fifth as many paths would be seen there."""
    network = tauleap.parse("=> X; 100; => Y; 100; X = 0; Y = 0")  # constant rates, which leave no other bias
    exact, leap = (
        simulate(network, 1, until="X - Y == 15", paths=8000, seed=3, **how) for how in ({}, {"steps": 4})
    )
    true = stats.skellam(100, 100).sf(14) + stats.skellam(100, 100).sf(15)  # by reflection
    assert_mean(exact["stopped"], true)
    assert_mean(leap["stopped"], true, slack=0.01)


@pytest.mark.parametrize("how", [{}, {"method": "ode"}, *LEAPS[:2]], ids=str)
@pytest.mark.parametrize("event", ["at (time >= 3): X = 500", "at 3 after (time > 0): X = 500"])
def test_nothing_changes_after_the_stop(how, event):
    network = tauleap.parse(f"X => ; X; X = 40; y = 0; y' = X; z = 0; z' = 2; {event}")
    runs = simulate(network, 5, until="time >= 1", times=[1, 2, 5], paths=3, seed=1, **how)
    assert np.allclose(runs["stop_time"], 1) and np.allclose(runs["z"], 2)
    for name in "Xy":
        assert np.allclose(runs[name], runs[name][:, :1])


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_paths_go_on_with_other_values_and_fresh_noise(text):
    network = tauleap.parse(text)
    first = simulate(network, 0.5, paths=6000, seed=1)
    later = simulate(network.with_values(k=2), 0.75, start=first, seed=1)  # the same seed
    assert later["time"][0] == 0.5 and (later["X"][:, 0] == first["X"][:, -1]).all()
    assert_law(later["X"][:, -1], stats.binom(40, np.exp(-1)))


@pytest.mark.parametrize("how", [{}, *LEAPS], ids=str)
def test_each_path_goes_on_from_its_own_stop(how):
    births = tauleap.parse("=> X; k*time; k = 50; X = 0")
    first = simulate(births, 9, until="X >= 10", paths=2000, seed=1)
    later = simulate(births.with_values(k=20), 2, start=first, seed=2, **how)
    expected = 10 + 10 * (4 - first["stop_time"] ** 2)
    assert_mean(later["X"][:, -1] - expected, 0, slack=0.07 if how else 0)  # a step lags by k τ T/2
    assert (later["X"] == 10).where(later["time"] <= first["stop_time"], True).all()


def test_the_rate_equations_go_on_from_each_path():
    first = simulate(DECAY, 9, until="X <= 20", paths=3, seed=1)
    later = simulate(DECAY, 2, start=first, method="ode")
    assert np.allclose(later["X"][:, -1], 20 * np.exp(first["stop_time"] - 2))


def test_one_path_branches_into_many_and_a_selection_will_do():
    first = simulate(DECAY, 1, dt=0.5, paths=5, seed=1)
    one = first.isel(path=3).sel(time=0.5)
    later = simulate(DECAY, 1.5, start=one, paths=4000, seed=1)
    assert_law(later["X"][:, -1], stats.binom(int(one["X"]), np.exp(-1)))


def test_events_draws_and_rate_rules_carry_over():
    network = tauleap.parse(
        "=> X; r*on; X = 0; on = 0; r = uniform(0, 100); doses = 0; y = 0; y' = a; a = 1\n"
        "at (time >= 1): on = 1, doses = doses + 1\nat (time >= 3): doses = doses + 10"
    )
    first = simulate(network, 2, paths=2000, seed=1)
    later = simulate(network.with_values(a=5), 4, start=first, seed=1)
    assert (later["doses"][:, -1] == 11).all() and (later["r"] == first["r"][:, -1].values[:, None]).all()
    assert np.allclose(later["y"][:, -1], 2 + 5 * 2)
    assert_mean((later["X"][:, -1] - 3 * first["r"][:, 0].values) ** 2, 150)
    reset = simulate(network.with_values(doses=100), 4, start=first, seed=1)
    assert (reset["doses"][:, -1] == 110).all()


def test_going_on_does_not_depend_on_the_workers():
    first = simulate(DECAY, 0.3, until="X <= 30", paths=700, seed=1)
    for how in ({}, {"steps": 20}):
        one, two = (simulate(DECAY, 2, start=first, until="X <= 9", seed=1, workers=n, **how) for n in (1, 2))
        assert one.identical(two)


@pytest.mark.parametrize(
    "keywords, message",
    [
        ({"until": "Z == 0"}, "The condition uses Z"),
        ({"until": 3}, "The condition must be a formula"),
        ({"until": "ever(X == 0)"}, "cannot hold ever"),
        ({"start": {"X": 3}}, "must be the result of an earlier simulate"),
        ({"t_end": 1}, "t_end must come after"),
        ({"paths": 7}, "There are 3 paths"),
        ({"times": [0, 2]}, "must not begin before"),
        ({"mesh": [0, 1, 2]}, "mesh must run from 1"),
        ({"network": tauleap.parse("X => Y; X; X = 1; Y = 0")}, "do not record Y"),
        ({"network": tauleap.parse("X => ; X; X = 1; at 1 after (X < 1): X = 5")}, "has a delay"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises(ModelError, match=message):
        simulate(**{"network": DECAY, "t_end": 2, "start": simulate(DECAY, 1, paths=3, seed=1)} | keywords)


def test_real_counts_cannot_start_whole_ones():
    with pytest.raises(ModelError, match="which is no count"):
        simulate(DECAY, 2, start=simulate(DECAY, 1, method="ode"))
