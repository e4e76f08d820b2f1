import numpy as np
import pytest

import tauleap
from checks import REFERENCE
from tauleap.error import Dual, LeapSampler
from tauleap.estimators.advice import AdviceTuning
from tauleap.execution import stream_key
from tauleap.model import Problem
from tauleap.simulation import BridgeLeap, Stepping


def worst_error(name, mesh, epsilon=None, paths=4000):
    """The far end of the 95% interval of reference − leap, sharpened by the control variate."""
    row = next(row for row in REFERENCE if row["name"] == name)
    network = tauleap.load(name)
    problem = Problem.of(network, row["observable"], row["t_end"])
    job = LeapSampler(
        BridgeLeap.of(problem, Stepping(mesh=mesh, epsilon=epsilon), dual=True),
        stream_key(77),
        [Dual(control=True)],
        lambda columns: {"g": columns["value"] - columns["control"]},
    )
    mean = job(0, paths, tuple).moments.estimate("g")
    return abs(row["mean"] - mean.mean) + mean.half_width


def adapted(name, seed=1, **goal):
    network = tauleap.load(name)
    return tauleap.adapt(network, network.observable, network.t_end, seed=seed, **goal)


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("name, steps, bound", [("dimer", 400, 9), ("dimer-stiff", 530, 6)])
def test_a_number_of_steps(name, steps, bound, seed):
    mesh = adapted(name, seed, steps=steps)
    assert len(mesh) == steps + 1 and mesh[0] == 0 and mesh[-1] == tauleap.load(name).t_end
    assert (np.diff(mesh) > 0).all() and worst_error(name, mesh) < bound


@pytest.mark.parametrize("name, atol", [("dimer", 3), ("gene", 20), ("decay-4", 400), ("decay-4", 30)])
def test_a_bias_tolerance_is_met_without_waste(name, atol):
    assert atol / 5 < worst_error(name, adapted(name, atol=atol)) < atol


def test_few_steps_stay_stable_or_are_refused():
    mesh = adapted("dimer", steps=110)
    x1 = tauleap.simulate(tauleap.load("dimer"), 10, method="ode", times=mesh[:-1]).X1[0]
    assert (np.diff(mesh) * 0.004 * x1 < 2).all()
    with pytest.raises(tauleap.ModelError, match="needs at least"):
        adapted("dimer", steps=30)


def test_a_species_that_runs_out_leaves_the_dual_stable():
    network = tauleap.parse("A => B; 200*A\nB => ; B\nA = 1e4; B = 0")
    mesh = tauleap.adapt(network, "B", 2, steps=1000, seed=1)
    assert np.diff(mesh).max() < 2 / 200 and tauleap.weak_error(network, "B", 2, mesh=mesh, seed=1).reliable


def test_what_cannot_be_adapted_says_so():
    with pytest.raises(tauleap.ModelError, match="threshold"):
        tauleap.adapt(tauleap.load("schlogl"), "X > 250", 5, steps=100)
    with pytest.raises(tauleap.ModelError, match="not both"):
        adapted("gene")
    with pytest.raises(tauleap.BudgetExceeded, match="Loosen"):
        adapted("gene", atol=1e-9)


def test_advice_keeps_the_bias_under_the_tolerance():
    advice = tauleap.advise(tauleap.load("dimer"), "X1+X2+X3", 10, 20, seed=1)
    uniform, rule = advice.uniform, advice.epsilon
    assert uniform.verified and rule.verified and rule.steps < uniform.steps
    assert 20 / 3 < worst_error("dimer", np.linspace(0, 10, round(10 / uniform.value) + 1), paths=64) < 20
    assert worst_error("dimer", np.array([0.0, 10]), rule.value) < 20


def test_advice_on_an_epsilon_whose_direct_check_is_too_noisy(monkeypatch):
    monkeypatch.setattr("tauleap.estimators.advice._Search.tuning", AdviceTuning(try_work=6e8))
    gene = tauleap.load("gene")
    rule = tauleap.advise(gene, "D", 1, 60, seed=1).epsilon
    assert rule.verified
    plain = tauleap.weak_error(gene, "D", 1, epsilon=rule.value, paths=20_000, measures=[], seed=2).value
    exact = next(row["mean"] for row in REFERENCE if row["name"] == "gene")
    assert abs(exact - plain.mean - rule.bias.mean) < rule.bias.half_width + 1.5 * plain.half_width


def test_a_wrong_rule_is_refused_before_any_work():
    reports = []
    with pytest.raises(tauleap.ModelError, match="rule must be one of"):
        tauleap.advise(tauleap.load("dimer"), "X1", 10, 20, rule="cao", progress=lambda *_: reports.append(1))
    assert not reports
