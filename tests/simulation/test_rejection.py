"""The rejection method, where its brackets, its shared factors and its tree could each go wrong."""

import math

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.linalg import expm

import tauleap
from checks import assert_law, assert_mean
from tauleap import BudgetExceeded, ModelError, ModelWarning
from tauleap.formulas import enclosures, evaluate, symbol
from tauleap.kernels import alias_tables
from tauleap.model import parse_observable
from tauleap.simulation import select_stepper
from tauleap.simulation.steppers import DirectInPacks, DirectWithTree, Rejection

PATHS = 8000
SMALL = {
    "a pair near 0": "2 X => Y; 3*X*(X-1); Y => 2 X; 5*Y; => X; 2; X => ; X; X = 3; Y = 0",
    "a triple": "3 X => Y; X*(X-1)*(X-2)/6; Y => 3 X; 2*Y; X = 11; Y = 0",
    "a square": "X => Y; 0.1*X*X; Y => X; Y; X = 30; Y = 0",
    "three reactants": "X + Y + Z => ; 0.01*X*Y*Z; => Z; 4; X = 20; Y = 15; Z = 0",
    "a steep switch": "=> X; 5 + 60*X^8/(25^8 + X^8); X => ; X; X = 22",
    "a law that rises and falls": "=> X; 30*(1 + sin(X/2)); X => ; X; X = 20",
    "a difference of large counts": "X => Y; max(X - Y, 0); Y => X; 0.01*Y; X = 1010; Y = 990",
    "a denominator that can be 0": "X => Y; 9*X/(X + Z); Y => X; Y; Z => ; Z; X = 4; Y = 0; Z = 3",
    "a root near its edge": "X => Y; 3*X*sqrt(X - Y + 12); Y => X; Y; X = 12; Y = 0",
    "two negative factors": "=> X; (X - 40)*(Y - 9)/20; X => ; X; Y => ; Y; X = 5; Y = 8",
    "a threshold on a ratio": "=> X; piecewise(30, X/max(Y, 1)*Y > 6, 8); X => ; 2*X; Y => ; Y; X = 4; Y = 9",
    "rates 1e12 apart": "Z => X; 1e12*Z; => Z; 10; X => ; X; X = 0; Z = 0",
}


def ends(network, t_end, paths=PATHS):
    return tauleap.simulate(network, t_end, paths=paths, times=[t_end], seed=1).isel(time=0)


def ring(size, more=""):
    lines = [f"X{i} => X{(i + 1) % size}; {1 + i % 3}*X{i}\nX{i} = {i % 2}" for i in range(size)]
    return tauleap.parse("\n".join([*lines, more]))


@pytest.mark.parametrize("case", SMALL)
def test_the_master_equation_is_met(case, by_rejection):
    network = tauleap.parse(SMALL[case])
    # The fastest reaction is too stiff for the lattice, and so fast that it may be left out.
    solved = tauleap.parse("=> X; 10; X => ; X; X = 0") if "apart" in case else network
    mean, square = (tauleap.exact(solved, g, 1).mean for g in ("X", "X^2"))
    counts = ends(network, 1, 40_000).X
    assert_mean(counts, mean)
    assert_mean((counts - mean) ** 2, square - mean**2)


def test_the_choice_goes_by_size_and_by_the_number_of_paths():
    gene, middling, large = tauleap.load("gene"), ring(30), ring(300)
    chosen = [
        select_stepper("ssa", network, paths) for network in (gene, middling, large) for paths in (1, 99)
    ]
    assert chosen == [DirectWithTree, DirectInPacks, Rejection, DirectInPacks, Rejection, Rejection]


def test_scarce_species_in_a_deep_tree_have_their_law():
    size = 300
    leaving = 1.0 + np.arange(size) % 3
    chances = expm(2 * (np.roll(np.diag(leaving), 1, axis=1) - np.diag(leaving)))[1::2]
    runs = ends(ring(size), 2, 2000)
    for residue in range(6):  # the ring repeats after 6
        inside = chances[:, residue::6].sum(axis=1)
        counts = sum(runs[f"X{i}"].values for i in range(residue, size, 6))
        assert_mean(counts, inside.sum())
        assert_mean((counts - inside.sum()) ** 2, (inside * (1 - inside)).sum())


def test_one_switch_in_hundreds_of_reactions():
    """Each substrate outlives the time for which the switch is on with the chance exp(−k × that time)."""
    rates = np.linspace(0.2, 3, 300)
    lines = [f"On + S{i} => On + P{i % 2}; {k}*On*S{i}\nS{i} = 1" for i, k in enumerate(rates)]
    runs = ends(tauleap.parse("\n".join([*lines, "On => Off; 8*On; Off => On; 3*Off; On = 0; Off = 1"])), 1)
    used = 1 - np.array([expm(np.array([[-3, 3], [8, -8 - k]]))[0].sum() for k in rates])
    assert_mean(runs.P0, used[::2].sum())
    assert_mean(runs.P1, used[1::2].sum())


def test_a_law_that_reads_a_long_sum(by_rejection):
    """The sum alone is a chain of births and deaths."""
    total = " + ".join(f"X{i}" for i in range(12))
    lines = [f"=> X{i}; 5/(1 + (N/20)^2.7)\nX{i} => ; X{i}\nX{i} => X{(i + 1) % 12}; X{i}" for i in range(12)]
    runs = ends(tauleap.parse("\n".join([*lines, *(f"X{i} = 2" for i in range(12)), f"N := {total}"])), 7)
    counts = np.arange(100)
    weights = np.cumprod(np.append(1, 60 / (1 + (counts[:-1] / 20) ** 2.7) / counts[1:]))
    law = stats.rv_discrete(values=(counts, weights / weights.sum()))
    assert_law(sum(runs[f"X{i}"].values for i in range(12)), law)


@pytest.mark.parametrize(
    "law, rate",
    [
        ("2*(1 + sin(9*time))", lambda t: 2 * (1 + math.sin(9 * t))),
        ("500*exp(-((time - 0.6)/0.001)^2)", lambda t: 500 * math.exp(-(((t - 0.6) / 0.001) ** 2))),
        ("piecewise(3, time > 0.6, 0)", lambda t: 3 * (t > 0.6)),
    ],
)
def test_a_rate_that_depends_on_time(law, rate, by_rejection):
    hazard = integrate.quad(rate, 0, 1, points=[0.59, 0.6, 0.61])[0]
    assert_law(ends(tauleap.parse(f"X => ; X*{law}; X = 40"), 1, 4000).X, stats.binom(40, math.exp(-hazard)))


def test_events_move_counts_and_parameters(by_rejection):
    timed = tauleap.parse("X => ; k*X; X = 5; k = 1; at (time >= 0.5): X = 300, k = 3")
    assert_law(ends(timed, 1).X, stats.binom(300, math.exp(-1.5)))
    counted = ends(tauleap.parse("=> X; 30; X = 0; species N = 0; at (X >= 4): X = 0, N = N + 1"), 1)
    assert counted.X.max() == 3
    assert_law(counted.X + 4 * counted.N, stats.poisson(30))


def test_neither_output_times_nor_workers_change_a_path():
    network = ring(300, "=> X0; 40/(1 + X1^2)")
    jumps = tauleap.simulate(network, 1, times="jumps", seed=3).isel(path=0)
    runs = tauleap.simulate(network, 1, paths=40, dt=0.013, seed=3, workers=2)
    rows = np.searchsorted(jumps.time, runs.time, side="right") - 1
    for name in ("X0", "X1", "X299"):
        np.testing.assert_array_equal(runs[name][0], jumps[name][rows])
    last = tauleap.simulate(network, 1, paths=40, times=[1], seed=3, workers=1)
    assert last.equals(runs.isel(time=[-1]))


@pytest.mark.parametrize(
    "text, message",
    [
        ("=> X; 1e4; => Y; 1e-9*(500 - X); X = 400; Y = 0", "rate -1e-09 .* X = 501"),
        ("=> X; 1e4; => Y; 1e-9*sqrt(500 - X); X = 400; Y = 0", "not a number .* X = 501"),
        ("=> X; 1e4; => Y; 1e-9/(500 - X); X = 400; Y = 0", "infinite .* X = 500"),
        ("X => ; k*X; k = -1; X = 3", "rate -3"),
    ],
)
def test_a_bad_rate_is_caught_at_once_however_slow(text, message, by_rejection):
    with pytest.raises(ModelError, match=message):
        tauleap.simulate(tauleap.parse(text), 1, seed=1)


def test_a_blocked_reaction_is_named_and_the_steps_are_limited(by_rejection):
    network = tauleap.parse("drain: X => ; 500; X = 100")
    with pytest.warns(ModelWarning, match="drain .* blocked"):
        assert tauleap.simulate(network, 1, seed=1).X[0, -1] == 0
    with pytest.raises(BudgetExceeded, match="50 steps"):
        tauleap.simulate(network, 1, seed=1, max_steps=50)


def test_a_network_in_which_nothing_can_fire(by_rejection):
    assert (tauleap.simulate(tauleap.parse("X => ; k*X; k = 0; X = 3"), 1, paths=2).X == 3).all()


def test_alias_tables_keep_the_weights():
    weights, starts = np.random.default_rng(1).lognormal(0, 4, 200), np.array([0, 1, 3, 40, 200])
    chances, aliases = alias_tables(starts, weights)
    drawn = chances + np.bincount(aliases, 1 - chances, len(weights))
    for part in map(slice, starts[:-1], starts[1:]):
        np.testing.assert_allclose(drawn[part], weights[part] / weights[part].mean(), atol=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "X/Y*X > 2",
        "X^2.5/(9 + Y^2)",
        "(X - Y)^2",
        "abs(X - Y)",
        "ln(X + 1)*cos(Y)",
        "(X - 3)^Y",
        "X % (Y + 1)",
    ],
)
def test_an_enclosure_holds_every_value_in_its_box(text):
    formula = parse_observable(tauleap.parse("X => Y; X; X = 1; Y = 1"), text)
    (ends,) = enclosures([formula], {name: (symbol(f"{name}0"), symbol(f"{name}1")) for name in "XY"}, True)
    x0, x, x1, y0, y, y1 = (
        np.sort(np.random.default_rng(1).integers(0, 9, (2, 3, 5000)), axis=1).reshape(6, -1) * 1.0
    )
    value, low, high = evaluate([formula, *ends], {"X0": x0, "X": x, "X1": x1, "Y0": y0, "Y": y, "Y1": y1})
    assert not ((value < low) | (value > high)).any() and np.isfinite(high).mean() > 0.2
