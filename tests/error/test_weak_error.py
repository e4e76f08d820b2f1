import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import tauleap
from checks import assert_covers
from tauleap.error import refine_weak_error, stability_limit
from tauleap.execution import RunOptions
from tauleap.model import Problem
from tauleap.simulation import Stepping


def error_of(name, steps, observable=None, paths=256, **options):
    network = tauleap.load(name)
    observable = observable or network.observable
    return tauleap.weak_error(network, observable, network.t_end, steps=steps, paths=paths, seed=1, **options)


@pytest.mark.parametrize("name, c, steps", [("decay-2", 1, 32), ("decay-4", 7, 128)])
def test_decay_meets_its_closed_forms(name, c, steps):
    def leap_mean(n):
        return 1e6 * (1 - c / n) ** n

    error = error_of(name, steps, paths=2000, measures=["dual", "half_step"])
    assert_covers(error.value, leap_mean(steps))
    assert_covers(error.dual, 1e6 * steps * (c / steps) ** 2 / 2 * (1 - c / steps) ** (steps - 1))
    assert_covers(error.half_step, 2 * (leap_mean(2 * steps) - leap_mean(steps)))
    assert error.reliable and not error.warnings
    for work in (error.work.current, error.work.optimal, error.work.uniform, len(error.proposed_mesh) - 1):
        assert work == pytest.approx(steps, rel=0.01)
    assert error.work.exact == pytest.approx(1e6 - error.value.mean)


# Figures from an independent implementation, with half of their last digit as slack.
@pytest.mark.parametrize(
    "name, steps, paths, dual, slack, reliable",
    [
        ("dimer", 16_000, 128, -8.9, 0.05, True),
        ("dimer", 4000, 256, -47.9, 0.05, True),
        ("dimer", 400, 256, -38, 0.5, False),
        ("gene", 64, 20_000, 74.6, 0.05, True),
        ("decay-3", 128, 20_000, 0.0211, 0.00005, True),
    ],
)
def test_known_duals(name, steps, paths, dual, slack, reliable):
    error = error_of(name, steps, paths=paths)
    assert_covers(error.dual, dual, slack)
    assert error.reliable == reliable


@pytest.mark.parametrize(
    "name, power, ratio",
    [("decay-1", 2, 0.94), ("decay-1", 3, 0.88), ("decay-3", 2, 0.91), ("decay-3", 3, 0.86)],
)
def test_with_few_molecules_the_dual_keeps_an_error(name, power, ratio):
    """The true error is exact here: the leap's law is stepped forward, the rare overshoot taken as extinction."""
    c, counts = tauleap.load(name).parameters["c"], np.arange(11)
    step = stats.poisson.pmf(counts[:, None] - counts, c / 32 * counts[:, None])
    true = (stats.binom.pmf(counts, 10, math.exp(-c)) - np.linalg.matrix_power(step, 32)[10]) @ counts**power
    assert true / error_of(name, 32, f"X^{power}", paths=200_000).dual.mean == pytest.approx(ratio, abs=0.02)


def test_the_error_is_of_first_order():
    steps = np.array([32, 64, 128, 256])
    errors = [error_of("gene", n, paths=4000, measures=["dual", "half_step"]) for n in steps]
    for measure in ("dual", "half_step"):
        slope = np.polyfit(np.log(1 / steps), np.log([getattr(e, measure).mean for e in errors]), 1)[0]
        assert slope == pytest.approx(1, abs=0.05)


def limit_density(x1, t_end):
    """∫ρ dt and uniform/optimal work on the dimer as τ → 0, from its rate equations and their adjoint."""
    jumps = np.array([[-1, 0, 0], [-2, 1, 0], [2, -1, 0], [0, -1, 1]])

    def drift(x):
        return np.array([x[0], 0.001 * x[0] * (x[0] - 1), 0.5 * x[1], 0.04 * x[1]]) @ jumps

    def slopes(x):
        return np.array([[1, 0, 0], [0.002 * x[0], 0, 0], [0, 0.5, 0], [0, 0.04, 0]])

    fine = {"method": "LSODA", "rtol": 1e-9, "atol": 1e-9, "dense_output": True}
    x = solve_ivp(lambda t, x: drift(x), (0, t_end), [x1, 0, 0], **fine).sol
    phi = solve_ivp(lambda t, phi: -slopes(x(t)).T @ jumps @ phi, (t_end, 0), np.ones(3), **fine).sol
    times = t_end * np.linspace(0, 1, 3000) ** 4
    rho = np.array([np.abs(slopes(x(t)) @ drift(x(t)) * (jumps @ phi(t))).sum() / 2 for t in times])
    return np.trapezoid(rho, times), t_end * np.trapezoid(rho, times) / np.trapezoid(np.sqrt(rho), times) ** 2


def test_the_density_is_free_of_noise():
    fine = error_of("dimer", 16_000, paths=200)
    assert limit_density(1e5, 10)[1] == pytest.approx(19.4, abs=0.05)
    assert fine.work.uniform / fine.work.optimal == pytest.approx(19.4, rel=0.05)  # 10 with the noise left in
    assert fine.density.dims == ("time", "reaction") and fine.density.shape == (16_000, 4)


@pytest.mark.parametrize("epsilon, bias", [(None, 0.15), (0.05, 0.03), (0.003, 0.03)])
def test_the_density_does_not_depend_on_epsilon(epsilon, bias):
    """Without a rule the first step is half the stability limit, and its density is off by that order."""
    integral = float(error_of("dimer", 4000, paths=64, epsilon=epsilon).density.sum()) * 10 / 4000
    assert integral == pytest.approx(limit_density(1e5, 10)[0], rel=bias)


def test_work_under_a_leap_rule():
    work = error_of("dimer", 400, epsilon=0.003, paths=64).work
    assert work.current == pytest.approx(8060, rel=0.01)
    assert work.optimal == pytest.approx(7400, rel=0.03)


def test_the_stiff_dimer_gains_most_from_adapting():
    work = error_of("dimer-stiff", None, mesh=np.linspace(0, 1, 2001) ** 3, paths=2000).work
    assert work.uniform / work.optimal == pytest.approx(limit_density(1e6, 1)[1], rel=0.03)


def test_the_proposed_mesh_is_stable_and_keeps_the_error_with_fewer_steps():
    uniform = error_of("dimer", 4000)
    mesh = uniform.proposed_mesh
    adapted = error_of("dimer", None, mesh=mesh)
    assert len(mesh) < 300 and adapted.reliable and abs(adapted.dual.mean) < abs(uniform.dual.mean)
    for coarse in (20, 400):
        mesh = error_of("dimer", coarse).proposed_mesh
        x1 = tauleap.simulate(tauleap.load("dimer"), 10, method="ode", times=mesh[:-1]).X1[0]
        assert (np.diff(mesh) * 0.004 * x1 < 2).all()


def test_stability_limits():
    assert stability_limit(tauleap.load("decay-4"), 1) == pytest.approx(2 / 7)
    assert stability_limit(tauleap.load("dimer"), 10) == pytest.approx(2 / 401.5, rel=1e-3)
    assert stability_limit(tauleap.parse("=> X; 5\nX = 0"), 1) == math.inf


@pytest.mark.parametrize(
    "name, steps, epsilon, words",
    [
        ("decay-4", 8, None, "dual is off"),
        ("decay-4", 24, None, "dual is off"),
        ("dimer", 20, None, "stability limit"),
        ("dimer", 400, None, "at time 0 it is 0.025"),
        ("dimer", 10, 0.05, "stability limit"),
    ],
)
def test_a_coarse_run_is_marked(name, steps, epsilon, words):
    error = error_of(name, steps, epsilon=epsilon)
    assert not error.reliable and words in " ".join(error.warnings)


@pytest.mark.parametrize("name", tauleap.gallery())
def test_a_resolved_run_is_not(name):
    steps = {
        "dimer": 4000,
        "dimer-stiff": 8000,
        "schlogl": 1000,
        "fast-dimer": 2000,
        "repressilator": 1000,
    }.get(name, 200)
    assert error_of(name, steps, paths=64).warnings == []


def test_a_miss_that_no_step_removes_is_marked_on_a_fine_mesh_too():
    network = tauleap.parse("X => ; X\nX = 3")
    error = tauleap.weak_error(network, "4^X", 1, steps=1024, seed=1, measures=["dual", "kolmogorov"])
    assert error.dual.mean > 1.5 * error.kolmogorov.mean
    assert not error.reliable and "few molecules" in error.warnings[0]


@pytest.mark.parametrize("steps", [800, 4000])
def test_a_resolved_oscillator_is_not_marked_for_what_a_coarser_mesh_would_miss(steps):
    network = tauleap.parse("X => 2 X; X\nX + Y => 2 Y; 0.0005*X*Y\nY => ; 0.6*Y\nX = 1000; Y = 1000")
    assert tauleap.weak_error(network, "X", 10, steps=steps, seed=1).warnings == []


def test_an_error_that_cancels_is_not_marked():
    error = tauleap.weak_error(tauleap.parse("=> X; 4000\nX => ; 4*X\nX = 1000"), "X", 2, steps=200, seed=1)
    assert error.reliable
    assert_covers(error.dual, 0)


def test_a_reaction_too_rare_to_have_been_seen_is_marked():
    network = tauleap.parse("on: G => H; 0.002*G\nH => H + P; 5000*H\nG = 1; H = 0; P = 0")
    assert (
        "reaction on is too rare"
        in tauleap.weak_error(network, "P", 1, steps=8, paths=256, seed=1).warnings[0]
    )
    assert tauleap.weak_error(network, "P", 1, steps=8, paths=50_000, seed=1).reliable


def test_a_pulse_between_mesh_points_is_marked():
    network = tauleap.parse("=> X; 1e6*exp(-((time-0.618)/0.0001)^2)\nX = 0")
    assert "rises and falls" in tauleap.weak_error(network, "X", 1, steps=16, seed=1).warnings[0]


def test_the_dual_follows_the_clock_and_timed_events():
    """The network is linear, so Euler's method gives the leap's mean and the rate equations the true one."""
    text = "=> A; 2e5*(1+sin(3*time))\nA => B; k*A\nA = 1e5; B = 0; k = 1\nat (time >= 0.5): A = A/2, k = 3"
    network, steps = tauleap.parse(text), 256
    a, b = 1e5, 0
    for n in range(steps):
        a, k = a / (2 if n == steps // 2 else 1), 3 if n >= steps // 2 else 1
        a, b = a + (2e5 * (1 + math.sin(3 * n / steps)) - k * a) / steps, b + k * a / steps
    true = tauleap.simulate(network, 1, method="ode", times=[1]).B.item() - b
    error = tauleap.weak_error(network, "B", 1, steps=steps, seed=1)
    assert_covers(error.value, b)
    assert error.reliable and error.dual.mean == pytest.approx(true, rel=0.03)  # the next term is kτ = 1%


def test_without_a_gradient_the_dual_is_unavailable_and_the_rest_works():
    error = error_of(
        "decay-3", 16, "X > 1", paths=40_000, measures=["dual", "half_step", "true", "kolmogorov"]
    )
    assert error.dual is None and error.density is None and "threshold" in error.warnings[0]
    for measure in (error.half_step, error.kolmogorov):
        assert (
            abs(measure.mean - error.true.mean)
            < 2 * (measure.half_width + error.true.half_width)
            < error.true.mean
        )
    refill = tauleap.parse("A => ; A\nA = 9\nrefill: at (A < 5): A = 9")
    assert "event refill" in tauleap.weak_error(refill, "A", 1, steps=9).warnings[0]


def test_an_event_never_seen_has_no_zero_width_interval():
    value = error_of("sir", 50, "R > 198", paths=500, measures=["half_step"]).value
    assert value.mean == 0 and value.half_width > 3 / 500


def test_intervals_cover_as_often_as_they_say():
    network = tauleap.load("decay-2")
    duals = [tauleap.weak_error(network, "X", 1, steps=8, paths=20, seed=seed).dual for seed in range(300)]
    covered = sum(abs(dual.mean - 1e6 / 16 * (7 / 8) ** 7) <= dual.half_width for dual in duals)
    assert 270 <= covered <= 297  # 285 ± 3.8


def test_interim_results_end_in_the_final_one():
    problem = Problem.of(tauleap.load("dimer"), "X1+X2+X3", 10)
    results = list(refine_weak_error(problem, Stepping(steps=4000), 256, ["dual"], RunOptions.of(seed=1)))
    final = error_of("dimer", 4000)
    assert results[0].paths == 16 and (results[-1].dual, results[-1].work) == (final.dual, final.work)


def test_an_observable_that_is_not_finite_says_where():
    with pytest.raises(tauleap.ModelError, match="X = 0"):
        error_of("decay-3", 8, "1/X")


def test_a_sweep_holds_weak_error_at_each_point():
    decay = tauleap.load("decay-4")
    grid = tauleap.sweep(decay, "X", 1, steps=[8, 128], epsilon=[None, 0.01], values={"c": [1, 7]}, seed=3)
    alone = tauleap.weak_error(decay.with_values(c=1), "X", 1, steps=128, epsilon=0.01, paths=256, seed=3)
    point = grid.sel(steps=128, epsilon=0.01, c=1)
    assert (point.dual, point.work_current, point.tau) == (alone.dual.mean, alone.work.current, 1 / 128)
    assert grid.reliable.sel(epsilon=math.inf, c=7).values.tolist() == [False, True] and grid.done.all()


def test_a_sweep_goes_on_past_a_point_over_its_budget():
    grid = tauleap.sweep(tauleap.load("decay-2"), "X", 1, steps=[500, 50], max_steps=100).squeeze()
    assert np.isnan(grid.dual[0]) and "max_steps" in grid.warnings[0].item() and grid.reliable[1]


@pytest.mark.parametrize(("steps", "noted"), [(None, True), (40, True), (4000, False)])
def test_an_optimum_that_the_mesh_is_too_coarse_to_find_is_explained(steps, noted):
    dimer = tauleap.load("dimer")
    error = tauleap.weak_error(dimer, "X1+X2+X3", 10, steps=steps, epsilon=0.02, paths=64, seed=1)
    assert (error.work.optimal > error.work.current) == ("ask for more steps" in str(error)) == noted


@pytest.mark.parametrize("steps", [4, 6, 8])
def test_a_few_long_steps_are_judged_by_where_true_paths_go(steps):
    """Six steps give a dual of 119 for a true error of 16, though few of them start from a stiff state."""
    error = tauleap.weak_error(tauleap.load("schlogl"), "X", 5, steps=steps, seed=1)
    assert not error.reliable and "past the stability limit" in error.warnings[0]


def test_a_dual_that_runs_away_after_an_extinction_is_not_trusted():
    """V dies out in a crash, and would later multiply again if one were left."""
    network = tauleap.parse("V => ; 0.02*D*V\nV => 2 V; 3*V\nD => ; D\nD = 2000; V = 1000")
    error = tauleap.weak_error(network, "V", 20, steps=2000, paths=64, seed=1)
    assert error.value.mean == 0 and abs(error.dual.mean) > 1e6
    assert not error.reliable and "far beyond" in error.warnings[0]
