import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest

from tauleap import BudgetExceeded, ModelError, exact, load, parse
from tauleap.lattice import value_function
from tauleap.lattice.grid import logarithmic_axis
from tauleap.model import Problem

REFERENCE = json.loads((Path(__file__).parents[1] / "cases" / "reference.json").read_text())
LARGE = [row for row in REFERENCE if not row["method"].startswith("master")]


def values_of(network, observable=None, t_end=None):
    return value_function(Problem.with_defaults(network, observable, t_end))


def second_moment(x, survival):
    return x * survival * (1 - survival) + (x * survival) ** 2


@pytest.mark.parametrize(
    ("law", "exposure"),
    [
        ("2*X", lambda t: 2 * (1 - t)),
        ("piecewise(3, time < 0.4, 1)*X", lambda t: 1 - t + 2 * (0.4 - t).clip(0)),
    ],
    ids=["constant", "switching"],
)
@pytest.mark.parametrize("start", [30, 10**7], ids=["lattice", "grid"])
def test_u_and_its_differences_for_decay(law, exposure, start):
    values = pickle.loads(pickle.dumps(values_of(parse(f"X => ; {law}; X = {start}"), "X^2", 1.0)))
    random = np.random.default_rng(1)
    x, t = (
        random.integers(start // 3, start + 1, 500).astype(float),
        np.append([0, 0.4, 1], random.random(497)),
    )
    survival = np.exp(-exposure(t))
    assert values(x[:, None], t) == pytest.approx(second_moment(x, survival), rel=1e-3)
    drop = second_moment(x - 1, survival) - second_moment(x, survival)
    assert values.differences(x[:, None], t)[:, 0] == pytest.approx(drop, rel=1e-3)
    assert values.differences([[0]], [0.5]) == 0


def test_the_two_equations_agree_on_a_stiff_bistable_network():
    result = exact(load("schlogl"), "X > 250")
    assert result.u({"X": 250}) == pytest.approx(result.mean, abs=1e-7)
    later = exact(load("schlogl").with_values(X=230), "X > 250", 5 - 3.7)
    assert result.u({"X": 230}, 3.7) == pytest.approx(later.mean, abs=1e-5)
    assert result.u({"X": [250, 251]}, 5).tolist() == pytest.approx([0, 1], abs=1e-12)


def test_states_that_only_a_leap_reaches():
    net = parse("A + B => 2 A; 0.2*A*B; 2 A => A + B; 0.2*A*(A - 1); A = 1; B = 19")
    assert values_of(net, "A", 1.0)([[0, 20]], [0.0]) == pytest.approx(0, abs=1e-8)
    values = values_of(parse("=> X; 5; X = 0"), "X", 1.0)
    assert np.isnan(values([[10_000]], [0.0]))
    assert np.isfinite(values.differences([[10_000]], [0.0])).all()


@pytest.mark.parametrize("row", LARGE, ids=lambda row: row["name"])
def test_the_grid_covers_the_large_rows(row):
    result = exact(parse(row["model"]), row["observable"], row["t_end"], grid=40)
    assert abs(result.mean - row["mean"]) <= result.error + row["uncertainty"]
    assert result.error < 1e-4 * row["mean"]
    assert result.u({}) == pytest.approx(result.mean)


def test_the_grid_converges_to_the_lattice():
    net = load("pair-decay")
    truth = exact(net, "sqrt(X)").mean
    coarse, fine = (exact(net, "sqrt(X)", grid=points) for points in (20, 40))
    assert abs(fine.mean - truth) < abs(coarse.mean - truth) / 8
    assert abs(fine.mean - truth) < fine.error < 100 * abs(fine.mean - truth)


def test_a_species_that_no_rate_reads_needs_few_points():
    result = exact(parse("X => Y; X; X = 1000000; Y = 0"), "Y^2", 1.0, grid=20)
    assert result.states == 60
    assert result.mean == pytest.approx(second_moment(1e6, 1 - math.exp(-1)), rel=1e-8)


def test_the_grid_serves_a_mean_of_zero():
    result = exact(parse("X => ; X; Y => ; Y; X = 1e6; Y = 1e6"), "X - Y", 1.0, grid=16)
    assert abs(result.mean) <= result.error < 0.01


def test_the_axis_is_logarithmic():
    axis = logarithmic_axis(1e6, 40)
    assert (len(axis), *axis[:3], axis[-1]) == (40, 0, 1, 2, 1e6)
    assert np.ptp(axis[21:] / axis[20:-1]) < 0.01


def test_what_the_grid_cannot_do_is_refused():
    with pytest.raises(ModelError, match="threshold"):
        exact(load("decay-2"), "X > 368000", grid=40)
    with pytest.raises(BudgetExceeded):
        values_of(load("decay-2"), "X > 368000")
    with pytest.raises(BudgetExceeded, match="does not resolve"):
        exact(load("schlogl").with_values(X=200), grid=40)
    with pytest.raises(ModelError, match="no law"):
        exact(load("decay-2"), grid=40).law()
    with pytest.raises(ModelError, match="events"):
        values_of(parse("=> X; 1; X = 0; at X > 3: X = 0"))
    with pytest.raises(ModelError, match="no species 'Y'"):
        exact(load("decay-1")).u({"Y": 1})
