"""The Poisson bridge and the dual, read from the kernels' own history."""

import numpy as np
import pytest
from scipy import stats

import tauleap
from checks import Z, assert_law, assert_mean
from tauleap.error import Dual, ExactPartner, HalfStepPartner, LeapSampler
from tauleap.execution import stream_key
from tauleap.kernels import LANES, leap
from tauleap.model import Problem
from tauleap.simulation import BridgeLeap, LeapRun, Stepping, checkpoints, leap_run, new_history
from tauleap.simulation.steppers.naive_redraw import RedrawnLeap

# The first reaction is halved all the time. The second has a constant rate, so it reads exactly 6 of its process.
HALVING = "A => B; 12*A\nB => A; 9*B\n=> C; 6\nA = 4; B = 0; C = 0"


def sample(network, observable, mesh, paths, *observers, seed=1):
    stepper = BridgeLeap.of(Problem.of(network, observable, mesh[-1]), Stepping(mesh=mesh), dual=True)
    return LeapSampler(stepper, stream_key(seed), observers, keep_columns=True)(0, paths, tuple).columns[0]


def test_increments_are_still_poisson_after_halving():
    runs = tauleap.simulate(tauleap.parse(HALVING), 1, steps=2, paths=40_000, times=[0.3, 0.5, 1], seed=1)
    assert runs.attrs["halvings"] > 4
    assert (runs.A >= 0).all() and (runs.B >= 0).all() and (runs.A + runs.B == 4).all()
    first, second = runs.C[:, 1].values, (runs.C[:, 2] - runs.C[:, 1]).values
    assert_law(first, stats.poisson(3))
    assert_law(second, stats.poisson(3))
    assert_mean((first - 3) * (second - 3), 0)


@pytest.mark.parametrize("kind, fair", [(BridgeLeap, True), (RedrawnLeap, False)])
def test_the_halved_reaction_fires_as_often_as_its_internal_time_says(kind, fair):
    """Y(λ) − λ is a martingale, unless draws are thrown away for being too large."""
    stepper = kind.of(Problem.of(tauleap.parse(HALVING), "A", 1), Stepping(steps=2))
    run = LeapRun(stepper, stream_key(1), range(1000), tuple)
    history = run.history
    excess = np.zeros((1000, LANES))
    for rows in run.stretches():
        row_kind, pack, _ = history.labels[:rows].T
        drawn = row_kind != leap.END
        np.add.at(excess, pack[drawn], (history.counts[:rows, 0] - history.lengths[:rows, 0])[drawn])
    assert (abs(excess.mean()) < Z * excess.std() / np.sqrt(excess.size)) == fair


def test_a_partner_at_half_the_step_has_the_law_of_a_leap_at_half_the_step():
    network = tauleap.parse(HALVING)
    pairs = sample(network, "A + 5*C", [0, 0.25, 0.5], 48_000, HalfStepPartner())
    alone = sample(network, "A + 5*C", np.linspace(0, 0.5, 5), 48_000, seed=2)
    assert_law(pairs["fine value"] // 5, stats.poisson(3))
    assert (pairs["fine value"] // 5 == pairs["value"] // 5).all()
    table = [np.bincount((column % 5).astype(int)) for column in (pairs["fine value"], alone["value"])]
    assert stats.chi2_contingency(table).pvalue > 1e-4


def test_an_exact_partner_has_the_exact_law_and_follows_the_leap():
    pairs = sample(tauleap.load("decay-3"), "X", [0, 0.25, 0.5, 1], 48_000, ExactPartner())
    assert_law(pairs["fine value"], stats.binom(10, np.exp(-2)))
    close = sample(tauleap.load("decay-3"), "X", np.linspace(0, 1, 200), 1600, ExactPartner())
    assert (close["fine value"] == close["value"]).mean() > 0.9


def test_the_dual_is_the_adjoint_of_the_path_with_its_noise_frozen():
    network = tauleap.parse(
        "2 X => Y; 0.002*X*(X-1)\nY => X; 300*Y/(200+Y)\n=> Y; 900/(1+(X/400)^2.5)\nX = 700; Y = 90"
    )
    jumps = np.array([[-2, 1], [1, -1], [0, 1]])

    def rates(x):
        return np.array(
            [0.002 * x[0] * (x[0] - 1), 300 * x[1] / (200 + x[1]), 900 / (1 + (x[0] / 400) ** 2.5)]
        )

    mesh = np.linspace(0, 0.5, 13)
    tau = mesh[1]
    stepper = BridgeLeap.of(Problem.of(network, "X", 0.5), Stepping(mesh=mesh))
    history = new_history(stepper, 1, whole_packs=True)
    list(LeapRun(stepper, stream_key(1), range(1), tuple, history).stretches())
    found = sample(network, "X^2*Y", mesh, LANES, Dual())["dual"]
    for p in (0, 7, 15):
        states, counts = history.state[:13, :2, p], history.counts[:12, :, p]
        noise = [(counts[k] - tau * rates(states[k])) / np.sqrt(rates(states[k])) for k in range(12)]

        def outcome(x, start, noise=noise):
            for k in range(start, 12):
                x = x + (tau * rates(x) + np.sqrt(rates(x)) * noise[k]) @ jumps
            return x[0] ** 2 * x[1]

        expected = sum(
            tau
            / 2
            * change
            * (outcome(states[k] + 1e-3 * jump, k) - outcome(states[k] - 1e-3 * jump, k))
            / 2e-3
            for k in range(1, 13)
            for change, jump in zip(rates(states[k]) - rates(states[k - 1]), jumps, strict=True)
        )
        assert found[p] == pytest.approx(expected, rel=1e-7)


def test_the_control_variate_has_mean_zero_despite_halving_and_its_lanes_are_uncorrelated():
    columns = sample(tauleap.load("dimer-small"), "X2^2", [0, 0.1, 0.2], 160_000, Dual(control=True))
    assert columns["halvings"].mean() > 0.02
    assert_mean(columns["control"], 0)
    packs = columns["control"].reshape(-1, LANES)
    assert_mean(packs.sum(axis=1) ** 2 - (packs**2).sum(axis=1), 0)


@pytest.mark.parametrize("room", [checkpoints.MOST_BYTES, 0])
def test_checkpoints_change_nothing(monkeypatch, room):
    def run():
        observers = Dual(control=True), HalfStepPartner([Dual(control=True)])
        return sample(tauleap.load("dimer"), "X1+X2+X3", np.linspace(0, 10, 31), 48, *observers)

    whole = run()
    monkeypatch.setattr(leap_run, "LONG_HISTORY", 20_000)
    monkeypatch.setattr(checkpoints, "MOST_BYTES", room)
    for name, column in run().items():
        np.testing.assert_array_equal(column, whole[name], name)
