"""The dashboard as a lecturer and a student use it."""

import csv
import re
import subprocess
import sys
import time

import numpy as np
import pytest
from playwright.sync_api import expect

import tauleap
from dashboard.browsing import PANEL_SERVE, Tab, serving
from model_files import archive
from tauleap.experiment import Experiment
from tauleap.formats import write_mesh
from tauleap_dashboard.words import count, interval, short

PANELS = ("leap paths", "density", "step sizes")
OWN = (
    "# default t_end: 1\n# default observable: A\n=> A; 500\nA => B; k*A^2/(100 + A)\nk = 2; A = 2000; B = 0"
)
expect.set_options(timeout=30_000)


def panels(tab):
    return [*map(tab.data, PANELS), tab.slot("text3").inner_text()]


def assert_all_differ(before, after):
    assert [old != new for old, new in zip(before, after, strict=True)] == [True] * 4


def assert_shows(tab, error):
    """Waits, because the run of an earlier move may be the first to end."""
    for estimate in (error.value, error.bias):
        figure = " ± ".join(interval(estimate.mean, estimate.half_width))
        is_bounded = estimate.half_width < float("inf")
        expect(tab.slot("headline")).to_contain_text(figure if is_bounded else f"≈ {short(estimate.mean, 2)}")
    tab.settle()
    expect(tab.slot("text3")).to_contain_text(count(error.work.current))


def overflow(tab):
    return tab.page.evaluate(
        """() => [document.documentElement, document.querySelector("aside"), document.querySelector("main")]
                 .map(box => [box.scrollWidth > box.clientWidth + 1, box.scrollHeight > box.clientHeight + 1])"""
    )


def test_it_opens_drawn_on_one_screen_and_follows_both_sliders(visit):
    tab = visit()
    dimer = tauleap.load("dimer")
    assert_shows(tab, tauleap.weak_error(dimer, "X1+X2+X3", 10, steps=4000, paths=1000, seed=1))
    assert overflow(tab) == [[False, False]] * 3
    assert "stability limit" in tab.slot("ruler").inner_text()
    expect(tab.page.get_by_role("slider").first).to_have_attribute("aria-label", "Step size τ")
    for name in (*PANELS, "exact paths"):
        assert 0 < max(map(len, tab.data(name)["xs"])) <= 2000

    before = panels(tab)
    tab.drag("Step size τ", 60)
    assert_all_differ(before, coarse := panels(tab))
    assert "Do not trust" in tab.slot("headline").inner_text()
    assert tab.data("halved steps")["x"]
    tab.drag("Leap tolerance ε", -200)
    assert_all_differ(coarse, panels(tab))
    steps, epsilon = int(tab.field("Steps").input_value()), float(tab.field("Leap tolerance ε").input_value())
    assert_shows(
        tab, tauleap.weak_error(dimer, "X1+X2+X3", 10, steps=steps, epsilon=epsilon, paths=1000, seed=1)
    )


def test_the_look_changes_and_the_numbers_stay(visit):
    tab = visit("?network=decay-2")
    tab.press("Pin this run")
    tab.choose("Network", "gene")
    headline = tab.slot("headline").inner_text()
    for name in ("Dark", "Projector", "Log time"):
        tab.button(name).click()
        expect(tab.button(name)).to_have_attribute("aria-pressed", "true")
    expect(tab.page.locator(".bk-LogAxis")).to_have_count(5)
    axes = tab.page.evaluate(
        """() => [...Bokeh.index.all_views()].map(view => view.model).filter(model => model.toolbar)
                 .map(plot => `${plot.x_scale.type} ${plot.x_range.id} ${plot.background_fill_color}`)"""
    )
    assert len(axes) == 3 and len(set(axes)) == 1 and re.fullmatch(r"LogScale \S+ #1b202a", axes[0])
    assert tab.slot("headline").inner_text().split() == headline.split()
    assert "Pinned (decay-2" in tab.slot("text3").inner_text() and tab.data("density")["xs"]


def test_a_long_warning_and_the_work_table_fit_a_small_projector(visit):
    lesson = "lesson=6-when-not-to-believe&step=2&revealed=1"
    tab = visit(f"?{lesson}&projector=1&network=decay-4&steps=8", width=1024, height=768)
    assert "Do not trust" in tab.slot("headline").inner_text()
    for box in (tab.slot("headline"), tab.page.locator(".verdict"), tab.slot("text3")):
        assert (
            box.evaluate("e => Math.max(e.scrollHeight - e.clientHeight, e.scrollWidth - e.clientWidth)") <= 1
        )


def test_the_step_panel_shows_the_steps_that_the_rule_takes(visit):
    tab = visit("?network=decay-2&steps=4")
    assert len(tab.data("step sizes")["label"]) == 2
    tab.enter("Leap tolerance ε", "0.01")
    lines = tab.data("step sizes")
    assert lines["label"][1] == "taken by one path, 100"
    assert lines["ys"][1] == pytest.approx([0.01] * len(lines["xs"][1]))
    tab.enter("Observable", "X > 368000")
    assert tab.data("step sizes")["label"] == lines["label"][:2]
    assert "no proposal" in tab.slot("key2").inner_text() and tab.slot("text2").inner_text() == ""
    expect(tab.button("Use this mesh")).to_be_disabled()


def test_it_redraws_during_a_drag_and_the_last_position_wins(visit):
    tab = visit("?network=gene")
    x, y = tab.grab("Step size τ")
    before = tab.data("step sizes")
    with tab.running():
        tab.page.mouse.move(x - 20, y)
    assert tab.data("step sizes") != before
    tab.page.mouse.move(x - 90, y, steps=6)
    tab.page.mouse.move(x, y, steps=6)
    tab.page.mouse.up()
    tab.enter("Seed", "5")
    assert_shows(tab, tauleap.weak_error(tauleap.load("gene"), "D", 1, steps=63, paths=1000, seed=5))
    assert tab.field("Steps").input_value() == "63"


def test_choosing_editing_and_breaking_a_model(visit):
    tab = visit("?network=decay-3")
    assert "True error" in tab.slot("headline").inner_text()
    tab.choose("Network", "sir")
    assert "infection" in tab.editor.input_value()
    tab.enter("beta", "0.004")
    sir = tauleap.load("sir").with_values(beta=0.004)
    assert_shows(tab, tauleap.weak_error(sir, "R", 10, steps=100, paths=1000, seed=1))

    with tab.running():
        tab.editor.fill(OWN)
    before = panels(tab)
    tab.drag("Step size τ", 20)
    assert_all_differ(before, before := panels(tab))
    tab.drag("Leap tolerance ε", -170)
    assert_all_differ(before, good := panels(tab))

    broken = OWN.replace("k*A^2", "k*A^<b>")
    tab.editor.fill(broken)
    expect(tab.slot("problems")).to_contain_text("Line 4")
    tab.type("Observable", "Z")
    expect(tab.slot("problems")).to_contain_text("Z, which is not in the model")
    tab.type("Paths", "1e12")
    expect(tab.slot("problems")).to_contain_text("fewer paths")
    assert (panels(tab), tab.editor.input_value(), tab.field("Observable").input_value()) == (
        good,
        broken,
        "Z",
    )


def test_the_proposed_mesh_a_pin_and_a_reload(visit):
    tab = visit("?network=dimer&paths=64")
    dimer = tauleap.load("dimer")
    first = tauleap.weak_error(dimer, "X1+X2+X3", 10, steps=4000, paths=64, seed=1)
    tab.press("Pin this run")
    tab.press("Use this mesh")
    assert_shows(tab, tauleap.weak_error(dimer, "X1+X2+X3", 10, mesh=first.proposed_mesh, paths=64, seed=1))
    assert interval(first.bias.mean, first.bias.half_width)[0] in tab.slot("text3").inner_text()
    before = panels(tab)
    tab.page.wait_for_url(re.compile("mesh="))
    tab.page.reload()
    expect(tab.slot("text3")).to_have_text(before[-1], use_inner_text=True)
    assert panels(tab) == before
    tab.press("Uniform")
    assert np.ptp(tab.data("step sizes")["ys"][0]) < 1e-9


def test_a_link_too_long_for_a_server_gives_the_same_numbers(visit):
    tab = visit("?network=decay-2&paths=32&seed=many")
    assert "'seed'" in tab.slot("problems").inner_text()
    with tab.running():
        tab.editor.fill(OWN)
    with tab.running():
        tab.drop(write_mesh(np.linspace(0, 1, 12_000) ** 1.1).encode())
    tab.page.wait_for_url(re.compile("#.*mesh="))
    assert len(tab.page.url) > 2**16
    other = visit(url=tab.page.url)
    expect(other.slot("headline")).to_have_text(tab.slot("headline").inner_text(), use_inner_text=True)
    assert other.editor.input_value() == OWN


def test_stop_and_visitors_apart(visit):
    busy, other = visit("?network=decay-2"), visit("?network=decay-2")
    before = panels(other)
    busy.type("Paths", "1e8")
    expect(busy.slot("status")).to_contain_text("of 100,000,000 paths")
    assert panels(other) == before
    other.enter("Steps", "16")
    busy.button("Stop").click()
    expect(busy.slot("status")).to_contain_text("Stopped")
    assert busy.field("Steps").input_value() == "32"


def test_files_out_and_in(visit, browser, tmp_path):
    tab = visit("?network=decay-2")
    tab.drop(f"# <img src=x> **$$bold$$**\n{OWN}".encode("utf-16"))
    expect(tab.slot("about")).to_contain_text("<img src=x> **$$bold$$**")
    tab.enter("Observable", "-A")
    saved = tab.export("Experiment (JSON)").read_bytes()
    error = Experiment.from_json(saved).run()
    assert_shows(tab, error)
    table = {row[0]: row[1] for row in csv.reader(tab.export("Table (CSV)").read_text().splitlines())}
    assert float(table["dual error"]) == error.dual.mean
    density = np.loadtxt(tab.export("Error density (CSV)"), delimiter=",", skiprows=1, encoding="utf-8")
    assert np.array_equal(density[:, 2:], error.density)
    script = subprocess.run([sys.executable, tab.export("Python script")], capture_output=True, text=True)
    assert script.stdout.strip() == str(error)
    picture = tab.export("Figures (PNG)").read_bytes()
    assert picture.startswith(b"\x89PNG") and len(picture) > 30_000

    page = tmp_path / "view.html"
    page.write_bytes(tab.export("This view (HTML)").read_bytes())
    offline = browser.new_page(offline=True)
    offline.goto(page.as_uri())
    expect(offline.locator(".bk-Figure")).to_have_count(3)
    assert offline.locator(".headline").text_content() == tab.slot("headline").text_content()
    assert offline.locator("img").count() == 0
    offline.close()

    mesh = tab.export("Proposed mesh (CSV)").read_bytes()
    with tab.running():
        tab.drop(mesh)
    assert int(tab.field("Steps").input_value()) == len(error.proposed_mesh) - 1
    tab.choose("Network", "decay-1")
    with tab.running():
        tab.drop(saved)
    assert_shows(tab, error)
    assert tab.editor.input_value().endswith(OWN)
    tab.choose("Units", "numbers are counts")
    assert "As asked" in tab.slot("description").inner_text()


def test_the_study_views(visit):
    tab = visit("?network=decay-2&set.X=1000&paths=200")
    for view in ("Convergence", "Distribution", "Scaling"):
        tab.press(view)
        assert (tab.flag("phase"), tab.slot("problems").inner_text()) == ("done", "")
        expect(tab.page.locator(".cards .bk-Figure").first).to_be_visible()
        assert tab.page.locator(".cards tbody tr").count() >= 3


def test_a_lesson_by_keyboard_on_a_dark_projector(visit):
    tab = visit("?lesson=2-negative-counts&dark=1&projector=1")
    assert tab.field("Network").input_value() == "decay-3"
    expect(tab.page.locator(".prose mjx-container").first).to_be_visible()
    expect(tab.page.locator(".answer")).to_have_count(0)
    tab.button("Show the answer").press("Enter")
    expect(tab.page.locator(".answer")).to_be_visible()
    expect(tab.button("Next step")).to_be_focused()
    tab.page.keyboard.press("Enter")
    expect(tab.slot("lesson_head")).to_contain_text("step 2")
    assert (tab.flag("dark"), overflow(tab)[0]) == ("true", [False, False])
    tab.settle()
    with tab.running():
        tab.slider("Step size τ").press("Home")
    assert tab.field("Steps").input_value() == "100000"


@pytest.mark.parametrize(("width", "height"), [(1024, 768), (820, 1180)])
def test_small_screens_and_labels(visit, width, height):
    tab = visit("?network=gene", width=width, height=height, has_touch=True)
    assert [sideways for sideways, _ in overflow(tab)] == [False] * 3
    for figure in tab.page.locator(".bk-Figure").all():
        assert figure.bounding_box()["width"] > 300 and figure.bounding_box()["height"] > 150
    expect(tab.page.get_by_role("slider", name=re.compile("."))).to_have_count(
        tab.page.get_by_role("slider").count()
    )
    for role in ("button", "textbox", "combobox", "slider"):
        controls = tab.page.locator("header, aside, .bar, .card .head").get_by_role(role)
        assert controls.count() == controls.and_(tab.page.get_by_role(role, name=re.compile("."))).count()
        assert controls.evaluate_all("all => all.every(one => one.title)")


def test_the_tolerance_view(visit):
    tab = visit("?network=gene&view=tolerance&tolerance=40")
    first = tab.data("adapted mesh")
    tab.drag("Tolerance ±", -30)
    atol = float(tab.field("Tolerance ±").input_value())
    answer = tauleap.estimate(tauleap.load("gene"), "D", 1, atol=atol, seed=1)
    assert atol < 40 and tab.data("adapted mesh") != first
    assert " ± ".join(interval(answer.mean, answer.half_width)) in tab.slot("headline").inner_text()
    by_leap = tauleap.estimate(tauleap.load("gene"), "D", 1, atol=atol, method="leap", seed=1)
    assert not answer.paths and tab.data("intervals")["mean"][-1] == by_leap.mean
    with tab.page.expect_download() as download:
        tab.button("CSV").click()
    mesh = tauleap.adapt(tauleap.load("gene"), "D", 1, atol=atol, seed=1)
    assert np.array_equal(np.loadtxt(download.value.path(), skiprows=1), mesh)
    with tab.running():
        tab.button("Try it").first.click()
    assert tab.flag("view") == "live" and 74.7 * 64 / int(tab.field("Steps").input_value()) < atol


def test_a_click_on_the_tuning_map_sets_the_sliders(visit):
    tab = visit("?network=decay-4&view=tuning&paths=32")
    cells = tab.data("tuning map")
    assert len(cells["x"]) == 48 and {" ", "/"} == set(cells["hatch"])
    box = tab.page.locator(".bk-Figure .bk-CartesianFrame").first.bounding_box()
    tab.page.mouse.click(box["x"] + box["width"] * 1.5 / 8, box["y"] + box["height"] * 2.5 / 6)
    expect(tab.field("Leap tolerance ε")).to_have_value("0.1")
    expect(tab.field("Steps")).to_have_value("256")


WATCH_VISITS = """
import gc, weakref
import panel
from tauleap_dashboard.app import Visit

template = Visit.template

def watched(visit):
    print("visit began", flush=True)
    weakref.finalize(visit, print, "visit freed", flush=True)
    return template(visit)

Visit.template = watched
panel.state.schedule_task("collect", gc.collect, period="1s")
"""


def test_a_closed_tab_is_freed_in_mid_run(browser, tmp_path):
    (tmp_path / "watch.py").write_text(WATCH_VISITS)
    soon = ["--unused-session-lifetime", "1000", "--check-unused-sessions", "200"]
    with serving(PANEL_SERVE, "--setup", str(tmp_path / "watch.py"), *soon) as server:
        tab = Tab(browser, f"{server.url}?network=decay-2")
        tab.type("Paths", "1e8")
        expect(tab.slot("status")).to_contain_text("of 100,000,000 paths")
        tab.page.close()
        for _ in range(150):  # well within the run's own budget
            if server.log.count("visit freed") == server.log.count("visit began"):
                break
            time.sleep(0.2)
        assert server.log.count("visit freed") == server.log.count("visit began") > 0


def test_an_archive_in_concentrations_opens_at_once_and_survives_a_reload(visit):
    tab = visit("?network=decay-1")
    with tab.running():
        tab.drop(content := archive(start="0.25"), "model.omex")
    tab.page.wait_for_url(re.compile("system_size=auto"))
    for shown in (tab, visit(url=tab.page.url)):
        expect(shown.slot("headline")).to_contain_text("Mean of B at T = 7")
        expect(shown.field("Units")).to_have_value(re.compile("auto"))
        assert 1e4 < max(map(max, shown.data("leap paths")["ys"])) < 1e6
        assert shown.export("The original file").read_bytes() == content


def test_a_small_variable_fills_an_axis_of_its_own(visit):
    tab = visit("?network=decay-1")
    with tab.running():
        tab.drop(b"# default t_end: 1\nA => ; A\nA = 5000; V = 1\nV' = V")
    expect(tab.slot("key0")).to_contain_text("V (right axis)")
    tab.page.wait_for_function(
        """() => [...Bokeh.documents.at(-1).all_models].map(model => model.extra_y_ranges?.variables)
                 .some(range => range?.start > 0.5 && range.end > 2.7 && range.end < 3)"""
    )
