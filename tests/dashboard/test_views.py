"""What the views compute and draw, with no browser."""

import numpy as np
import pytest
from bokeh.document import Document
from bokeh.io.doc import patch_curdoc
from bokeh.models import ColumnDataSource
from distributed import Client, LocalCluster

import tauleap
from dashboard.visiting import opened, report_of, request_of, result_of
from tauleap_dashboard.serving.cores import Cores
from tauleap_dashboard.serving.host import Host, open_host
from tauleap_dashboard.sharing.exports import EXPORTS
from tauleap_dashboard.views import VIEWS
from tauleap_dashboard.views.curves import Span
from tauleap_dashboard.views.look import Look

pytestmark = pytest.mark.filterwarnings("ignore::tauleap.ModelWarning")
ODD_MODELS = {
    "no error": "=> X; 5\nX = 0",
    "nothing happens": "X => ; X\nX = 0",
    "conserved": "# default observable: A + B\nA => B; A\nA = 50; B = 0",
    "timed": "=> X; 50*(1 + sin(9*time))\nX => ; X\nX = 0\nat (time > 0.5): X = 0",
    "state event": "=> X; 50\nX = 0\nat (X > 20): X = 0",
    "long chain": "".join(f"S{i} => S{i + 1}; S{i}\nS{i} = 20\n" for i in range(12)) + "S12 = 0",
}


def drawn(state, result, **look):
    view = VIEWS[state.display.view](Look(**look), state.change)
    view.draw(result)
    view.follow(request_of(state))
    return view


def longest_line(view):
    sources = [source for figure in view.figures.values() for source in figure.select(ColumnDataSource)]
    return max(len(line) for source in sources for line in source.data.get("xs", [source.data.get("x", [])]))


def with_model(text, query=""):
    state, opener = opened(query)
    opener.open_file(text.encode())
    assert state.problems == {}
    return state


@pytest.mark.parametrize("name", tauleap.gallery())
def test_each_network_opens_on_a_trusted_run_with_the_librarys_numbers(name):
    state, _ = opened(f"network={name}")
    run, network = result_of(state), tauleap.load(name)
    steps = state.setup.experiment.steps
    error = tauleap.weak_error(network, network.observable, network.t_end, steps=steps, paths=1000, seed=1)
    assert (run.error.value, run.error.dual, run.error.work) == (error.value, error.dual, error.work)
    assert run.error.reliable, run.error.warnings
    assert 0 < longest_line(drawn(state, run, log_time=True)) <= 2000


@pytest.mark.parametrize("view", ["live", "tolerance", "tuning"])
@pytest.mark.parametrize("text", ODD_MODELS.values(), ids=ODD_MODELS)
def test_odd_models_draw_and_export(text, view):
    state = with_model(text, f"view={view}")
    state.change(paths=32)
    state.show(tolerance=1.0)
    result = result_of(
        state, enough=lambda found: len(getattr(found, "cells", ())) > 1 or getattr(found, "answered", False)
    )
    slots = drawn(state, result, dark=True).slots
    assert "headline" in slots and "nan" not in "".join(slots.values())
    assert EXPORTS["table"].write(request_of(state), result).count("\n") > 2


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
