"""What the views compute and draw, with no browser."""

import operator
import re
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from bokeh.document import Document
from bokeh.io.doc import patch_curdoc
from distributed import Client, LocalCluster

import tauleap
from dashboard.visiting import HOST, data_of, drawn, dropped, opened, report_of, request_of, result_of
from tauleap_dashboard.serving.cores import Cores
from tauleap_dashboard.serving.host import Host, open_host
from tauleap_dashboard.serving.jobs import run_here
from tauleap_dashboard.serving.memory import Memory
from tauleap_dashboard.sharing.exports import EXPORTS
from tauleap_dashboard.views import VIEWS
from tauleap_dashboard.views.curves import Span
from tauleap_dashboard.wording import for_the_page

pytestmark = pytest.mark.filterwarnings("ignore::tauleap.ModelWarning")
ODD_MODELS = {
    "no error": "=> X; 5\nX = 0",
    "nothing happens": "X => ; X\nX = 0",
    "conserved": "# default observable: A + B\nA => B; A\nA = 50; B = 0",
    "timed": "=> X; 50*(1 + sin(9*time))\nX => ; X\nX = 0\nat (time > 0.5): X = 0",
    "state event": "=> X; 50\nX = 0\nat (X > 20): X = 0",
    "long chain": "".join(f"S{i} => S{i + 1}; S{i}\nS{i} = 20\n" for i in range(12)) + "S12 = 0",
}


def is_enough(found):
    parts = getattr(found, "cells", ()) or getattr(found, "found", ())
    return len(parts) > 1 or getattr(found, "answered", False) or hasattr(found, "slopes")


def longest_line(view):
    return max(
        len(line) for name in ("leap paths", "exact paths", "density") for line in data_of(view, name)["xs"]
    )


@pytest.mark.parametrize("name", tauleap.gallery())
def test_each_network_opens_on_a_trusted_run_with_the_librarys_numbers(name):
    state, _ = opened(f"network={name}")
    run, network = result_of(state), tauleap.load(name)
    steps = state.setup.experiment.steps
    error = tauleap.weak_error(network, network.observable, network.t_end, steps=steps, paths=1000, seed=1)
    assert (run.error.value, run.error.dual, run.error.work) == (error.value, error.dual, error.work)
    assert run.error.reliable, run.error.warnings
    assert 0 < longest_line(drawn(state, run, log_time=True)) <= 2000


@pytest.mark.parametrize("view", ["live", "course", "sensitivity", "tolerance", "tuning"])
@pytest.mark.parametrize("text", ODD_MODELS.values(), ids=ODD_MODELS)
def test_odd_models_draw_and_export(text, view):
    state, _ = dropped(f"# default t_end: 1\n{text}", f"view={view}")
    state.change(paths=32)
    state.show(tolerance=1.0)
    result = result_of(state, enough=is_enough)
    slots = drawn(state, result, dark=True).slots
    assert "headline" in slots and "nan" not in "".join(slots.values())
    assert EXPORTS["table"].write(request_of(state), result).count("\n") > 1


def test_the_true_error_is_the_librarys():
    state, _ = opened("network=pair-decay")
    run = result_of(state)
    true = tauleap.weak_error(tauleap.load("pair-decay"), "X", 1, steps=32, seed=1, measures=["true"]).true
    assert run.true_error.mean == pytest.approx(true.mean, abs=1e-4)


@pytest.mark.parametrize(("query", "remedy"), [("steps=1e9", "larger step"), ("paths=1e9", "fewer paths")])
def test_a_run_far_too_large_is_refused_before_it_starts(query, remedy):
    report = report_of(opened(query)[0])
    assert (report.phase, report.result, report.fraction) == ("failed", None, 0) and remedy in report.problem


@pytest.mark.parametrize("start", [0.0, 1e-4])
def test_thinning_keeps_a_curves_integral_and_ends(start):
    mesh = np.linspace(0, 1, 50_001) ** 0.9
    values = np.random.default_rng(1).exponential(size=50_000)
    times, heights = Span(start, 1.0).cells(mesh, values)
    assert (times[0], times[-1], len(times) <= 2000) == (start, 1, True)
    assert np.trapezoid(heights, times) == pytest.approx(values @ np.diff(mesh), abs=10 * start + 1e-12)


def test_spare_cores_and_a_cluster_give_the_same_numbers():
    state, _ = opened("network=gene&paths=5000")
    alone = result_of(state).error.dual
    assert result_of(state, host=Host(Cores(4))).error.dual == alone
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    with LocalCluster(n_workers=1, **local) as cluster:
        host = open_host(("--scheduler", cluster.scheduler_address))
        with host.executor:
            assert isinstance(host.executor, Client) and result_of(state, host=host).error.dual == alone
            assert cluster.scheduler.n_tasks > 0


def test_a_study_never_touches_the_page_that_the_event_loop_is_serving():
    state, _ = opened("network=decay-1&view=distribution")
    another_visitors = Document()
    theme = another_visitors.theme
    with patch_curdoc(another_visitors):
        result_of(state)
    assert another_visitors.theme is theme


def test_the_time_course_and_its_bands_follow_the_binomial_law():
    state, _ = opened("network=decay-2&view=course&set.X=400")
    view = drawn(state, courses := result_of(state))
    (times,), (means,) = (data_of(view, "observable means")[axis] for axis in ("xs", "ys"))
    alive = np.exp(-times.astype(float))
    own, species = courses.found
    assert (
        own.converged.all() and (np.abs(means - 400 * alive) <= 1.5 * own.half_width.values[0] + 1e-4).all()
    )
    (band,) = data_of(view, "species spread")["ys"]
    spread = (band[: len(times) - 1 : -1] - band[: len(times)]) / 2
    miss = np.abs(spread - np.sqrt(400 * alive * (1 - alive)))
    assert (miss <= 1.5 * species.sd_half_width.values[0] + 1e-4).all() and "Found by" in view.slots[
        "headline"
    ]
    assert EXPORTS["table"].write(request_of(state), courses).count("\n") == 1 + 2 * len(times)


def test_sensitivities_are_ranked_by_their_closed_forms():
    text = (
        "# default t_end: 1\n# default observable: A\nA => ; (slow + fast)*A\nslow = 0.1; fast = 2; A = 1000"
    )
    state, _ = dropped(text, "view=sensitivity")
    ranking = result_of(state)
    _, *rows = VIEWS["sensitivity"].rows(ranking)
    assert [(row[0], row[4]) for row in rows] == [
        ("fast", pytest.approx(-2, 0.05)),
        ("slow", pytest.approx(-0.1, 0.05)),
    ]
    assert re.findall(r'data-action="dial" data-value="(\w+)"', drawn(state, ranking).slots["text0"]) == [
        "fast",
        "slow",
    ]


@pytest.mark.parametrize("method", ["leap", "implicit"])
@pytest.mark.parametrize("observable", ["ever(I >= 60)", "integral(I)", "R"])
def test_either_leap_takes_any_observable_and_gives_the_librarys_numbers(observable, method):
    state, _ = opened("network=sir&paths=64")
    state.change(observable=observable, method=method)
    run, direct = result_of(state), state.setup.experiment.run()
    assert (run.error.value, run.error.dual, run.error.half_step) == (
        direct.value,
        direct.dual,
        direct.half_step,
    )
    assert ("up to T" in drawn(state, run).slots["headline"]) == (observable != "R")
    if observable == "R":
        paths = tauleap.simulate(state.setup.network, 10, method=method, steps=100, paths=3, seed=1)
        assert [trace.counts[-1, 2] for trace in run.leaps] == paths["R"].values[:, -1].tolist()


@pytest.mark.parametrize("view", ["convergence", "distribution", "scaling", "tuning"])
def test_a_view_that_takes_no_path_observable_points_to_one_that_does(view):
    report = report_of(opened(f"network=sir&view={view}&observable=ever(I>60)")[0])
    assert "the Tolerance view" in for_the_page(report.problem)


@pytest.mark.parametrize(("query", "is_cheaper"), [("network=decay-3", True), ("network=decay-2", False)])
def test_the_verdict_says_first_where_exact_paths_are_cheaper(query, is_cheaper):
    state, _ = opened(query)
    verdict = drawn(state, result_of(state)).slots["headline"].partition('class="verdict')[2]
    assert re.sub("^[^>]*>|<[^>]*>", "", verdict).startswith("Exact paths are cheaper") == is_cheaper


def test_a_class_shares_a_run_on_the_gallery_and_never_one_on_a_visitors_model():
    def two_runs(state):
        common = Memory()
        requests = (replace(request_of(state), memory=Memory(common)) for _ in range(2))
        return [run_here(partial(VIEWS["live"].compute, request), HOST).result.error for request in requests]

    assert operator.is_(*two_runs(opened("network=decay-2")[0]))
    assert operator.is_not(*two_runs(dropped("A => ; A; A = 50")[0]))


def test_live_and_tuning_see_an_error_beyond_the_leaps_reach():
    """No leap of under 100 steps ends above 367,000, and 96.6% of exact paths do."""
    query = "network=decay-2&observable=X>367000&steps=32"
    state, _ = opened(query)
    headline = drawn(state, run := result_of(state)).slots["headline"]
    assert "by finer steps" in headline and "about 0.9" in headline and "✓" not in headline
    assert abs(run.error.bias.mean - 0.966) <= 2 * run.error.bias.half_width

    state, _ = opened(f"{query}&view=tuning")
    tuning = result_of(state)
    blind = [cell for cell in tuning.cells if cell.work < 50]
    assert blind and all(not cell.reliable and abs(cell.error - 0.966) < 0.2 for cell in blind)
    advised = re.findall(r"<td>([\d,]+)</td><td><button", drawn(state, tuning).slots["text2"])
    assert advised and min(int(steps.replace(",", "")) for steps in advised) > 100
