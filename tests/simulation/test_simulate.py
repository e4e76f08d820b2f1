import math

import numpy as np
import pytest
from scipy import stats

import tauleap
from checks import REFERENCE, Z, assert_law, assert_mean, row_id
from tauleap import BudgetExceeded, ModelError
from tauleap.execution import RunOptions
from tauleap.model import Observable, Problem
from tauleap.simulation import DEFAULT_RULE, RULES, Stepping, exact_traces, leap_traces

DECAY = tauleap.parse("X => ; 2*X\nX = 40")


def first_trace(network, mesh, epsilon=None, rule=DEFAULT_RULE, seed=0, points=2000):
    problem, stepping = Problem.with_defaults(network, None, mesh[-1]), Stepping(None, mesh, epsilon, rule)
    return leap_traces(problem, stepping, RunOptions(seed), paths=1, points=points)[0]


def observed(network, observable, t_end, **options):
    runs = tauleap.simulate(network, t_end, times=[t_end], seed=1, **options)
    states = np.stack([runs[name].values[:, 0] for name in network.species], axis=1)
    return Observable(network, observable, t_end)(states)


@pytest.mark.parametrize("row", REFERENCE, ids=row_id)
def test_exact_paths_meet_the_reference(row):
    paths = {"decay-2": 160, "decay-4": 160, "dimer": 320, "dimer-stiff": 160, "gene": 3200, "schlogl": 3200}
    values = observed(
        tauleap.load(row["name"]), row["observable"], row["t_end"], paths=paths.get(row["name"], 64_000)
    )
    assert_mean(values, row["mean"], row["uncertainty"])
    assert_mean(
        (values - row["mean"]) ** 2, row["sd"] ** 2, 2e-3 * row["sd"] ** 2
    )  # sd has three digits or more


def test_one_path_at_a_time_has_the_exact_law_on_a_large_network():
    """300 stages of rate 30: a molecule's stage at time 1 is Poisson(30)."""
    text = "".join(f"S{k} => S{k + 1}; 30*S{k}\nS{k + 1} = 0\n" for k in range(300)) + "S0 = 50"
    runs = tauleap.simulate(tauleap.parse(text), 1, paths=400, times=[1], seed=1)
    totals = [int(runs[f"S{k}"].sum()) for k in range(301)]
    assert_law(np.repeat(np.arange(301), totals), stats.poisson(30))


def test_every_jump():
    runs = tauleap.simulate(DECAY, 0.5, paths=2000, times="jumps", seed=1)
    changes = np.diff(runs.X)
    assert set(np.unique(changes)) == {-1, 0} and (np.diff(runs.time) >= 0).all()
    assert (runs.time[:, 0] == 0).all() and (runs.time[:, -1] == 0.5).all()
    assert_law(runs.time[:, 1], stats.expon(scale=1 / 80), bins=20)
    assert_law(runs.X[:, -1], stats.binom(40, math.exp(-1)))


@pytest.mark.parametrize("options", [{"method": "ssa"}, {"steps": 3}, {"steps": 3, "epsilon": 0.2}])
@pytest.mark.parametrize("paths", [1, 50])
def test_output_times_never_change_a_path(options, paths):
    ends = [
        tauleap.simulate(DECAY, 1, paths=paths, times=times, seed=5, **options).X[:, -1].values
        for times in ([1], np.linspace(0, 1, 301))
    ]
    np.testing.assert_array_equal(*ends)


def test_a_leap_is_read_between_mesh_points_by_a_binomial_share():
    runs = tauleap.simulate(
        tauleap.parse("=> X; 50\nX = 0"), 1, steps=1, paths=20_000, times=[0.2, 0.7], seed=1
    )
    assert_law(runs.X[:, 0], stats.poisson(10))
    assert_law(runs.X[:, 1] - runs.X[:, 0], stats.poisson(25))


def test_the_leap_has_the_mean_of_euler_s_method_and_so_has_langevin():
    for method in ("leap", "langevin"):
        values = observed(tauleap.load("decay-2"), "X", 1, method=method, steps=8, paths=4000)
        assert_mean(values, 1e6 * (7 / 8) ** 8)
        assert_mean(
            (values - values.mean()) ** 2, 1e6 / 8 * sum((7 / 8) ** (k + 2 * (7 - k)) for k in range(8))
        )


def test_the_rate_equations_meet_a_closed_form():
    runs = tauleap.simulate(tauleap.parse("X => ; 0.01*X^2\nX = 1000"), 2, method="ode")
    np.testing.assert_allclose(runs.X[0], 1000 / (1 + 10 * runs.time), rtol=1e-6)


def test_the_naive_leaps_show_their_faults():
    network = tauleap.parse("A => B; 10*A\nA = 5; B = 0")
    negative, clipped = (
        tauleap.simulate(network, 0.3, method=f"naive-{name}", steps=1, paths=4000, times=[0.3], seed=1)
        for name in ("negative", "clip")
    )
    assert_mean(negative.A, -10)
    assert (clipped.A >= 0).all()
    assert_mean(clipped.B, 15)


@pytest.mark.parametrize(
    "rule, epsilon, first_step",
    [
        ("gillespie-petzold", 0.05, min(0.05 * 1030 / 2000, (0.05 * 1030) ** 2 / 4000)),
        ("gillespie-petzold", 0.001, min(0.001 * 1030 / 2000, (0.001 * 1030) ** 2 / 4000)),
        ("cao-gillespie-petzold", 0.03, min(15 / 1000, 15**2 / 1000)),
        ("exit-probability", 0.01, ((math.sqrt(2.3263478740**2 + 4 * 500.5) - 2.3263478740) / 2) ** 2 / 1000),
    ],
)
def test_each_rule_takes_its_first_step(rule, epsilon, first_step):
    network = tauleap.parse("X => ; 2*X\n=> Y; 30\nX = 500; Y = 0")
    trace = first_trace(network, [0, 0.6], epsilon, rule, points=10**6)
    assert trace.times[1] == pytest.approx(first_step, rel=1e-8)


@pytest.mark.parametrize("rate, first_step", [(25, 0.01 / 25), (0.01, 0.01 * 2)])
def test_the_rule_does_not_idle_before_a_firing_that_changes_everything(rate, first_step):
    network = tauleap.parse(f"=> M; {rate}\nM => M + P; 1000*M\nM = 0; P = 0")
    trace = first_trace(network, [0, 2], 0.1, points=10**6)
    assert trace.times[1] == pytest.approx(first_step)


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_ends_where_nothing_can_fire(rule):
    assert (tauleap.simulate(DECAY, 50, epsilon=0.1, rule=rule, paths=40, seed=1).X[:, -1] == 0).all()


@pytest.mark.parametrize(
    "law, mean",
    [
        ("100*(1 + sin(40*time))", 100 + 2.5 * (1 - math.cos(40))),
        ("1e7*exp(-((time - 0.6180339)/1e-6)^2)", 10 * math.sqrt(math.pi)),
        ("piecewise(1e5, (time > 0.3) && (time < 0.3002), 0)", 20),
        ("20*floor(3*time)", 20),
    ],
)
def test_exact_paths_follow_the_clock(law, mean):
    assert_law(
        observed(tauleap.parse(f"=> X; {law}\nX = 0"), "X", 1, paths=2000), stats.poisson(mean), bins=20
    )


def test_a_leap_stops_where_a_rate_switches():
    network = tauleap.parse("=> X; piecewise(1e5, (0.1*time > 0.03) && (time < 0.3002), 0)\nX = 0")
    assert_law(observed(network, "X", 1, steps=3, paths=8000), stats.poisson(20))


def test_traces_are_short_and_mark_halvings():
    dimer = tauleap.load("dimer")
    coarse, fine = (first_trace(dimer, np.linspace(0, 10, steps + 1), seed=3) for steps in (20, 50_000))
    assert coarse.halved[1] and not fine.halved.any()
    for trace in (fine, exact_traces(Problem.of(dimer, "X1", 10), RunOptions())[0]):
        assert 1000 < len(trace.times) <= 2000 and trace.times[0] == 0 and trace.times[-1] == 10
    assert fine.counts[-1, 2] == tauleap.simulate(dimer, 10, steps=50_000, times=[10], seed=3).X3.item()


def test_a_thinned_trace_still_counts_its_steps():
    """The rule's step on a large decay is ε/c."""
    network = tauleap.parse("X => ; 2*X\nX = 1e12")
    trace = first_trace(network, [0, 1], 2e-5, points=200)
    times, sizes = trace.step_sizes()
    assert len(times) <= 200 and trace.steps[-1] == pytest.approx(1e5, abs=1)
    np.testing.assert_allclose(sizes, 1e-5, rtol=2e-3)


def test_seeds_give_unrelated_paths():
    first, second = (
        observed(DECAY, "X", 1, paths=4000),
        tauleap.simulate(DECAY, 1, paths=4000, seed=2).X[:, -1],
    )
    for shift in (0, 1, 16):
        assert abs(np.corrcoef(first, np.roll(second, shift))[0, 1]) < Z / math.sqrt(4000)


@pytest.mark.parametrize("options", [{"paths": 1}, {"paths": 20}, {"steps": 50}, {"method": "ode"}])
def test_a_negative_rate_names_reaction_time_and_state(options):
    with pytest.raises(ModelError, match=r"Reaction grow .* rate -.* at time .* X = \d"):
        tauleap.simulate(tauleap.parse("grow: => X; ln(5.5/(X + 1))\n=> X; 40\nX = 0"), 1, seed=1, **options)


@pytest.mark.parametrize(
    "options, words",
    [
        ({"method": "SSA"}, "Did you mean 'ssa'"),
        ({"method": "leap"}, "needs steps"),
        ({"steps": 0}, "steps must be a whole number"),
        ({"steps": 2.5}, "steps must be a whole number"),
        ({"steps": 4, "mesh": [0, 1]}, "not both"),
        ({"mesh": [0, 0.5]}, "from 0 to the final time"),
        ({"mesh": [0, 0.6, 0.4, 1]}, "0.4 follows 0.6"),
        ({"times": [0, 2]}, "between 0 and the final time"),
        ({"times": "all"}, "list of numbers"),
        ({"epsilon": -1}, "epsilon must be a positive"),
        ({"epsilon": 0.1, "rule": "gp"}, "rule must be one of"),
        ({"paths": 0}, "paths must be"),
        ({"seed": -1}, "seed must be"),
        ({"workers": 0}, "workers must be"),
        ({"steps": 4, "times": "jumps"}, "exact paths"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(ModelError, match=words):
        tauleap.simulate(DECAY, 1, **options)


@pytest.mark.parametrize(
    "options, words",
    [
        ({"paths": 10**9}, "GB"),
        ({"steps": 10**9}, "limit"),
        ({"paths": 1, "max_steps": 1000}, "max_steps"),
        ({"paths": 20, "max_steps": 1000}, "max_steps"),
        ({"steps": 1000}, r"2\^53"),
        ({"paths": 64, "max_seconds": 0.05}, "max_seconds"),
    ],
)
def test_budgets(options, words):
    with pytest.raises(BudgetExceeded, match=words):
        tauleap.simulate(tauleap.parse("X => 2 X; X\nX = 1"), 100, seed=1, **options)


def test_the_step_that_ends_a_cell_makes_no_spike():
    """The rule's step is 0.01, so each cell takes three of those and one of 0.0003."""
    trace = first_trace(tauleap.parse("X => ; X\nX = 1e12"), np.linspace(0, 3.03, 101), 0.01)
    _, sizes = trace.step_sizes()
    assert np.diff(trace.times).min() < 4e-4
    np.testing.assert_allclose(sizes, 0.0303 / 4, rtol=0.1)
