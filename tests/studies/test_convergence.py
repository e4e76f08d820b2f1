import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tauleap import BudgetExceeded, ModelError, convergence, load, parse, weak_error
from tauleap.results.slopes import fitted_slope
from tauleap.studies.bootstrap import bootstrap_ratio


def agree(first, second, slack=0.0):
    """Within 3.5 standard errors, and `slack` of the second for terms of second order."""
    noise = 3.5 / 1.96 * math.hypot(first.half_width, second.half_width)
    return abs(first.mean - second.mean) <= noise + slack * abs(second.mean)


@pytest.fixture(scope="module")
def decay():
    return convergence(load("decay-2"), steps=[32, 64, 128, 256], precision=0.01, seed=1)


def test_decay_follows_the_closed_forms(decay):
    assert decay.exact == pytest.approx(1e6 / math.e, rel=1e-9)
    for level in decay.levels:
        n = level.steps
        true = 1e6 * (1 / math.e - (1 - 1 / n) ** n)
        assert abs(level.error.true.mean - true) < 2 * level.error.true.half_width
        assert level.error.dual.mean == pytest.approx(1e6 / (2 * n) * (1 - 1 / n) ** (n - 1), rel=2e-3)
        assert level.error.kolmogorov.mean == pytest.approx(true, rel=1 / n)
        assert level.settled and level.error.half_step.half_width <= 0.01 * level.error.half_step.mean


def test_first_order_and_efficiency_near_one(decay):
    for name in ("dual", "half_step", "kolmogorov"):
        assert decay.slopes[name].mean == pytest.approx(1, abs=0.025)
    for ratio, low, high in decay.levels[-1].efficiency.values():
        assert low < ratio < high
        assert ratio == pytest.approx(1, abs=0.02)
    assert decay.notes == ()


def test_the_variance_of_half_step_is_first_order():
    study = convergence(
        load("pair-decay"),
        steps=[16, 64, 256],
        measures=["half_step"],
        precision=1e-6,
        max_paths=4000,
        seed=1,
    )
    assert study.variance_slope.mean == pytest.approx(1, abs=0.1)
    assert "paths ran out" in study.notes[0]


def test_the_four_measures_agree_on_a_nonlinear_network():
    measures = ["true", "kolmogorov", "dual", "half_step"]
    found = weak_error(load("pair-decay"), "X^2", 1.0, steps=64, paths=40_000, measures=measures, seed=1)
    assert found.true.half_width < 0.06 * found.true.mean
    for name in measures[1:]:
        assert agree(getattr(found, name), found.true, slack=1 / 64)
    assert found.true_work.optimal == pytest.approx(found.work.optimal, rel=0.01)


def test_kolmogorov_is_right_near_extinction():
    """There a jump below 0 must weigh nothing, which takes 6% off the error."""
    measures = ["kolmogorov", "half_step"]
    found = weak_error(load("decay-3"), "X", 1.0, steps=32, paths=400_000, measures=measures, seed=1)
    assert agree(found.half_step, found.kolmogorov, slack=0.01)


def test_a_threshold_works_with_every_measure_but_the_dual():
    study = convergence(load("pair-decay"), "X > 320", steps=[64], precision=0.05, seed=1)
    assert study.measures == ["half_step", "kolmogorov", "true"]
    assert "dual is unavailable" in study.notes[0]
    found = study.levels[0].error
    assert agree(found.half_step, found.kolmogorov, slack=0.05) and agree(
        found.true, found.kolmogorov, slack=0.05
    )


def test_a_lattice_too_large_is_left_out_with_a_note():
    study = convergence(load("gene"), "D > 3000", steps=[16], max_paths=64, seed=1)
    assert (study.measures, study.exact) == (["half_step"], None)
    assert "kolmogorov measures are left out" in str(study)


def test_a_graded_mesh_keeps_its_grading():
    study = convergence(load("decay-2"), mesh=[0, 0.2, 1], steps=[4], measures=["dual"], seed=1)
    assert study.levels[0].error.mesh == pytest.approx([0, 0.1, 0.2, 0.6, 1])


def test_one_seed_gives_one_study_on_any_workers():
    options = {"steps": [8, 16], "max_paths": 3000, "seed": 5}
    with ThreadPoolExecutor(3) as executor:
        runs = [{"workers": 1}, {"workers": 2}, {"executor": executor}]
        assert len({str(convergence(load("decay-3"), **options, **how)) for how in runs}) == 1


def test_progress_rises_to_its_total_and_can_cancel():
    ticks = []
    convergence(load("decay-2"), steps=[8, 16], seed=1, progress=lambda *tick: ticks.append(tick))
    assert ticks == sorted(ticks) and ticks[-1][0] == ticks[-1][1]

    def cancel(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        convergence(load("sir"), progress=cancel)


def test_out_of_budget_it_keeps_what_it_has():
    study = convergence(load("decay-2"), steps=[8, 10**9], measures=["dual"], seed=1)
    assert len(study.levels) == 1 and "Only 1 of the 2" in study.notes[0]
    with pytest.raises(BudgetExceeded, match="time ran out"):
        convergence(load("sir"), max_seconds=1e-9)


def test_a_conserved_observable_has_no_error_and_no_slope():
    study = convergence(parse("A => B; A; A = 5; B = 0"), "A + B", steps=[4, 8], max_paths=64, seed=1)
    assert study.slopes["dual"] is None
    assert "nan" not in str(study)


@pytest.mark.parametrize(
    "bad", [{"steps": []}, {"steps": 8}, {"steps": [0]}, {"precision": 0}, {"measures": ["x"]}]
)
def test_bad_arguments(bad):
    with pytest.raises(ModelError, match=next(iter(bad))[:-1]):
        convergence(load("decay-1"), **bad)


@pytest.mark.parametrize("paths", [200, 10_000], ids=["singly", "in groups"])
def test_bootstrap_intervals_cover(paths):
    random, covered = np.random.default_rng(1), 0
    for _ in range(200):
        below = random.normal(2, 1, paths)
        _, low, high = bootstrap_ratio(below + random.normal(1, 1, paths), below, random)
        covered += low < 1.5 < high
    assert 180 <= covered <= 198  # 190, with a standard deviation of 3.1


def test_slopes_ignore_what_is_lost_in_noise():
    assert fitted_slope([1, 2, 4, 8], [5, -4, -16, -64], [9, 0.1, 0.1, 0.1]).mean == pytest.approx(2)
    assert fitted_slope([1, 2], [1, 2], [3, 0.1]) is None
