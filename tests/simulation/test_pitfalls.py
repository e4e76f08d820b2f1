"""Faults that other simulators have shipped, each closed for every method."""

import json
import warnings

import numpy as np
import pytest

import tauleap
from formats.support import CHECKOUT, quiet
from tauleap import BudgetExceeded, ModelError, ModelWarning

pytestmark = pytest.mark.filterwarnings("ignore::tauleap.ModelWarning")
CASES = {case["name"]: case for case in json.loads((CHECKOUT / "tests/cases/pitfalls.json").read_text())}
PATHS = 8_000
STEPS = 1_000
SAMPLERS = {
    "ssa": {"method": "ssa"},
    "leap": {"steps": STEPS},
    **{
        rule: {"steps": STEPS, "epsilon": 0.03, "rule": rule}
        for rule in ("gillespie-petzold", "cao-gillespie-petzold", "exit-probability")
    },
}
METHODS = {**SAMPLERS, "langevin": {"method": "langevin", "steps": STEPS}, "ode": {"method": "ode"}}
# Linear rates that no empty species blocks: the rate equations, and so Langevin's, have the exact mean.
LINEAR = [
    "Result depends on the output grid",
    "Ensemble members identical, or not reproducible in threads",
    "Initial count almost, or not, an integer",
    "Time-dependent rate frozen between jumps",
    "Reversible reaction with one net rate",
    "Names that clash",
    "Concentration, volume and moles",
    "Zero total propensity",
    "Leap overshoots zero",
    "Explosive growth hangs",
]
BIAS = 0.005  # relative, at 1,000 steps: the Yule process's T²/2N = 0.45% is the largest that noise does not hide
every_method = pytest.mark.parametrize("method", METHODS)
every_sampler = pytest.mark.parametrize("method", SAMPLERS)


def case_of(words):
    (case,) = (case for name, case in CASES.items() if words in name)
    return tauleap.parse(case["model"]), case["t_end"]


def assert_mean(values, mean, bias=0.0):
    assert abs(values.mean() - mean) <= 4 * values.std() / np.sqrt(len(values)) + bias * mean + 1e-9


@every_sampler
@pytest.mark.parametrize("name", CASES)
def test_sampled_mean_and_variance(name, method):
    case, bias = CASES[name], BIAS * (method != "ssa")
    paths = 100 if case["variance"] == 0 else PATHS
    runs = tauleap.simulate(*case_of(name), paths=paths, times=[case["t_end"]], seed=1, **SAMPLERS[method])
    values = runs[case["observable"]].values[:, 0]
    assert_mean(values, case["mean"], bias)
    if case["variance"] is not None:
        assert_mean((values - values.mean()) ** 2, case["variance"], 3 * bias)


@pytest.mark.parametrize("name", CASES)
def test_mean_and_variance_by_rejection(name, by_rejection):
    test_sampled_mean_and_variance(name, "ssa")


@pytest.mark.parametrize("name", LINEAR)
def test_rate_equations(name):
    runs = tauleap.simulate(*case_of(name), method="ode")
    assert runs[CASES[name]["observable"]][0, -1] == pytest.approx(CASES[name]["mean"], rel=1e-5)


@pytest.mark.parametrize(
    "name", [name for name in LINEAR if CASES[name]["variance"] and "Explos" not in name]
)
def test_langevin_mean_and_variance(name):
    runs = tauleap.simulate(*case_of(name), paths=PATHS // 4, seed=1, **METHODS["langevin"])
    values = runs[CASES[name]["observable"]].values[:, -1]
    assert_mean(values, CASES[name]["mean"], BIAS)
    assert_mean((values - values.mean()) ** 2, CASES[name]["variance"], 3 * BIAS)


@pytest.mark.parametrize("name", CASES)
def test_lattice(name):
    case, (network, t_end) = CASES[name], case_of(name)
    solved = tauleap.exact(network, case["observable"], t_end)
    assert solved.mean == pytest.approx(case["mean"], rel=1e-5)
    if case["variance"] is not None:
        assert solved.sd**2 == pytest.approx(case["variance"], rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("measure", ["dual", "half_step"])
@pytest.mark.parametrize("name", CASES)
def test_an_error_that_is_called_reliable_corrects_the_leap(name, measure):
    case, (network, t_end) = CASES[name], case_of(name)
    result = tauleap.weak_error(
        network, case["observable"], t_end, steps=64, paths=PATHS, measures=[measure], seed=1
    )
    if not result.reliable:
        assert result.warnings
        return
    error = getattr(result, measure)
    noise = 2 * (result.value.half_width + error.half_width)  # four standard errors
    assert abs(result.value.mean + error.mean - case["mean"]) <= noise + abs(error.mean) / 2 + 1e-9


@pytest.mark.parametrize("method", ["auto", "leap", "ssa"])
@pytest.mark.parametrize("name", CASES)
def test_estimate(name, method):
    case, (network, t_end) = CASES[name], case_of(name)
    answer = tauleap.estimate(network, case["observable"], t_end, rtol=0.04, method=method, seed=1)
    assert answer.converged and abs(answer.mean - case["mean"]) <= 2 * answer.half_width + 1e-9


@every_method
def test_the_output_grid_changes_nothing(method):
    network, t_end = case_of("output grid")
    run = {"paths": 40, "seed": 1, **METHODS[method]}
    by_step = tauleap.simulate(network, t_end, dt=0.1, **run)
    assert by_step.sizes["time"] == 4 and by_step.time[-1] == 0.3
    for points in (2, 4, 301):
        ends = tauleap.simulate(network, t_end, times=np.linspace(0, t_end, points), **run)["X"][:, -1]
        np.testing.assert_allclose(ends, by_step["X"][:, -1], rtol=1e-12)


@every_sampler
def test_paths_are_independent_and_reproducible(method):
    def run(seed, workers=1):
        keywords = SAMPLERS[method] | ({} if method == "ssa" else {"steps": 20})
        return tauleap.simulate(*case_of("Ensemble"), paths=PATHS, seed=seed, workers=workers, **keywords)[
            "X"
        ].values

    first, other = run(1), run(2)
    assert (first == run(1, workers=2)).all() and (first == run(1, workers=4)).all()
    for shift in (0, 1, -1, 16, 128):
        assert_mean(np.roll(other[:, -1], shift) == first[:, -1], 0.08978)
    for shift in (1, 16, 128):
        assert_mean(np.roll(first[:, -1], shift) == first[:, -1], 0.08978)
    assert len(np.unique(np.concatenate([first, other]), axis=0)) > 0.99 * 2 * PATHS


@pytest.mark.parametrize("words", ["X^2 law", "does not vanish"])
@every_method
def test_a_blocked_reaction_is_named_and_counts_stay_non_negative(words, method):
    network, t_end = case_of(words)
    with pytest.warns(ModelWarning, match=network.reactions[0].name):
        counts = tauleap.simulate(network, t_end, paths=200, seed=1, **METHODS[method])["X"].values
    assert method == "langevin" or counts.min() >= -1e-6  # its Gaussian steps may overshoot
    if method in SAMPLERS and "law" in words:
        assert set(counts.ravel()) == {1, 3}


@pytest.mark.parametrize("words", ["X^2 law", "does not vanish"])
@pytest.mark.parametrize("function", ["exact", "weak_error", "estimate"])
def test_the_other_functions_name_a_blocked_reaction_too(words, function):
    network, t_end = case_of(words)
    keywords = {"weak_error": {"steps": 50, "seed": 1}, "exact": {}, "estimate": {"rtol": 0.1, "seed": 1}}[
        function
    ]
    with pytest.warns(ModelWarning, match=network.reactions[0].name):
        getattr(tauleap, function)(network, "X", t_end, **keywords)


@every_method
def test_a_law_that_vanishes_with_its_reactants_gets_no_warning(method):
    with warnings.catch_warnings(action="error"):
        tauleap.simulate(*case_of("Factor 1/2"), paths=50, seed=1, **METHODS[method])


@pytest.mark.parametrize("count", ["0.3", "-1"])
def test_an_impossible_count_is_refused(count):
    with pytest.raises(ModelError, match=count):
        tauleap.parse(f"X => ; X\nX = {count}")
    with pytest.raises(ModelError, match=count):
        tauleap.parse("X => ; X\nX = 1").with_values(X=float(count))


@every_sampler
def test_a_time_dependent_rate_holds_on_any_grid(method):
    times = [1.0, 2.5, 3.0]
    runs = tauleap.simulate(*case_of("Time-dependent"), paths=PATHS, times=times, seed=2, **SAMPLERS[method])
    for time, values in zip(times, runs["X"].values.T, strict=True):
        assert_mean(values, time**2, BIAS * (method != "ssa"))


@every_method
@pytest.mark.parametrize("name", ["gamma", "gene", "np", "path", "x"])
def test_a_name_changes_nothing(name, method):
    text, run = CASES["Names that clash"]["model"], {"paths": 16, "seed": 1, **METHODS[method]}
    expected = tauleap.simulate(tauleap.parse(text), 2, **run)["I"]
    for old in ("Sa", "N"):
        assert (tauleap.simulate(tauleap.parse(text.replace(old, name)), 2, **run)["I"] == expected).all()


@pytest.mark.parametrize("export", ["to_sbml", "to_antimony"])
def test_a_volume_survives_export(export):
    again = quiet(getattr(case_of("Concentration")[0], export)())
    assert tauleap.exact(again, "X", 2).mean == pytest.approx(100 / np.e)


@every_method
@pytest.mark.parametrize("start", [5, 0])
def test_a_network_that_has_died_fills_every_later_row(start, method):
    network, t_end = case_of("Zero total")
    runs = tauleap.simulate(network.with_values(X=start), t_end, paths=50, seed=1, **METHODS[method])
    np.testing.assert_allclose(runs["Z"], 4)
    if method != "langevin":
        np.testing.assert_allclose(runs["W"][:, 50:], start, atol=1e-5)


@pytest.mark.parametrize("steps", [1, 3])
def test_a_leap_past_zero_is_halved_and_conserves_the_total(steps):
    runs = tauleap.simulate(*case_of("overshoots"), steps=steps, paths=PATHS, seed=1)
    assert runs["A"].min() >= 0 and (runs["A"] + runs["B"] == 5).all() and runs.attrs["halvings"] > 0


def test_a_leap_past_zero_converges():
    network, t_end = case_of("overshoots")
    ends = [
        tauleap.simulate(network, t_end, steps=n, paths=50_000, times=[t_end], seed=1) for n in (8, 16, 32)
    ]
    errors = [abs(runs["A"].mean().item() - CASES["Leap overshoots zero"]["mean"]) for runs in ends]
    assert errors[0] > 1.4 * errors[1] > 2 * errors[2]


@pytest.mark.parametrize("method", [*SAMPLERS, "langevin"])
def test_explosive_growth_stops_on_a_budget(method):
    with pytest.raises(BudgetExceeded):
        tauleap.simulate(case_of("Explosive")[0], 100, paths=32, seed=1, max_steps=100_000, **METHODS[method])


def test_explosive_growth_stops_the_other_functions_too():
    network = case_of("Explosive")[0]
    with pytest.raises(BudgetExceeded):
        tauleap.weak_error(network, "X", 100, steps=STEPS, paths=32, seed=1)
    with pytest.raises(BudgetExceeded):
        tauleap.exact(network, "X", 100, max_work=1e8)
    try:
        assert not tauleap.estimate(network, "X", 100, rtol=0.1, seed=1, max_seconds=1).converged
    except BudgetExceeded as stop:
        assert "2^53" in str(stop)


def test_explosive_growth_can_be_cancelled():
    def cancel(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tauleap.simulate(case_of("Explosive")[0], 100, method="ssa", paths=512, seed=1, progress=cancel)
