"""A modeller's own file on the page, the newer views, and a full room."""

import re
import subprocess
import sys

import numpy as np
import pytest
from playwright.sync_api import expect

import tauleap
from dashboard.browsing import COMMAND, Tab, serving
from formats.judging import OUTSIDE

LONG_NAME = "the_rate_at_which_the_first_messenger_is_degraded"
CHAIN = (
    "".join(f"S{i} => S{i + 1}; k{i}*S{i}\nk{i} = 2; S{i} = 1000\n" for i in range(30))
    + f"S30 => ; {LONG_NAME}*S30\nS30 = 5000; {LONG_NAME} = 1.23456789e-05"
)
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def server():
    """Small, so that one server also shows the cap."""
    with serving(COMMAND, "--max-tabs", "3") as server:
        yield server
        assert "Traceback" not in server.log, server.log


def drawn_species(tab):
    return sorted({label.partition(",")[0] for label in tab.data("leap paths")["label"]})


def test_sbml_is_edited_as_reactions_and_shrunk_by_the_slider(visit):
    tab = visit("?network=decay-1")
    sbml = tauleap.load("repressilator").with_values(d=1.25).to_sbml().encode()
    with tab.running():
        tab.drop(sbml)
    expect(tab.slot("about")).to_contain_text("repressilator")
    text = tab.editor.input_value()
    assert "lose_A: A => ; d*A" in text and tab.editor.bounding_box()["width"] > 600

    def noise():
        ends = [line[-1] for line in tab.data("leap paths")["ys"][:3]]
        return np.ptp(ends) / np.mean(ends)

    before, largest = noise(), float(tab.field("Molecules").input_value())
    tab.enter("Molecules", "1e7")
    assert noise() < before / 5 and max(map(max, tab.data("leap paths")["ys"])) == pytest.approx(1e7, rel=0.1)
    tab.drag("Molecules", -60)
    assert float(tab.field("Molecules").input_value()) < largest
    molecules = float(tab.field("Molecules").input_value())
    with tab.running():
        tab.editor.fill(text.replace("d = 1.25", "d = 1.3"))
    expect(tab.field("d")).to_have_value("1.3")
    assert float(tab.field("Molecules").input_value()) == pytest.approx(molecules, rel=0.1)
    assert tab.export("The original file").read_bytes() == sbml


def test_species_are_found_picked_and_kept_in_the_link_and_names_are_whole(visit):
    tab = visit("?network=decay-1")
    with tab.running():
        tab.drop(CHAIN.encode())
    runs = tab.flag("run")
    tab.page.get_by_text("Species", exact=True).click()
    tab.field("Search the species").fill("s2")
    expect(tab.page.get_by_role("checkbox")).to_have_count(11)
    tab.button("only S29").click()
    tab.page.wait_for_url(
        re.compile("species=S29(&|$)")
    )  # the list is made anew, which could swallow a click
    tab.page.get_by_role("checkbox", name="S2", exact=True).click()
    tab.page.wait_for_url(re.compile("log_counts=1&species=S29%2CS2"))  # this model opens on that axis
    tab.button("Log counts").click()
    tab.page.wait_for_url(re.compile("log_time=0&species=S29%2CS2"))
    tab.settle()
    assert (drawn_species(tab), tab.flag("run")) == (["S2", "S29"], runs)
    assert drawn_species(visit(url=tab.page.url)) == ["S2", "S29"]

    tab.field("Find").fill("messenger")
    expect(tab.field(LONG_NAME)).to_have_value("1.23456789e-05")
    for part in (tab.field(LONG_NAME), tab.page.locator(".dials span").first):
        assert part.evaluate("part => part.scrollWidth <= part.clientWidth")


def test_a_click_on_a_sensitivity_brings_up_its_slider(visit):
    tab = visit("?network=decay-1&view=sensitivity")
    with tab.running():
        tab.drop(
            f"# default observable: S29\n# default t_end: 1\n{CHAIN.replace('k29 = 2', 'k29 = 3')}".encode()
        )
    expect(tab.slider("k29")).to_have_count(0)
    assert tab.page.locator(".ranking button").first.inner_text() == "k29"
    tab.button("k29").click()
    expect(tab.slider("k29")).to_be_focused()
    before = tab.slot("headline").inner_text()
    with tab.running():
        tab.page.keyboard.press("ArrowRight")
    assert tab.slot("headline").inner_text() != before and float(tab.field("k29").input_value()) > 3


def test_the_remedies_of_an_unstable_step_take_one_click(visit):
    tab = visit("?network=fast-dimer&steps=400&paths=64")
    tab.press("Use the implicit leap")
    expect(tab.slot("headline")).to_contain_text("passes its checks")
    expect(tab.field("Leap tolerance ε")).to_be_hidden()
    tab.choose("Leap", "leap")
    tab.press("Use a stable step")
    assert (
        int(tab.field("Steps").input_value()) > 1000 and "stability" not in tab.slot("headline").inner_text()
    )


def test_an_example_asks_of_the_whole_path_in_every_view_that_can(visit):
    tab = visit("?network=sir&observable=I")
    tab.press("ever(…)")
    observable = tab.field("Observable").input_value()
    chance = tauleap.exact(tauleap.load("sir"), observable, 10).mean
    assert 0.05 < chance < 0.95
    tab.press("Time course")
    (curve,) = tab.data("observable means")["ys"]
    assert curve[0] == 0 and curve[-1] == pytest.approx(chance, abs=0.01) and tab.data("species spread")["ys"]
    script = subprocess.run([sys.executable, tab.export("Python script")], capture_output=True, text=True)
    assert "Means over time" in script.stdout, script.stderr
    tab.press("Tuning")
    tab.press("Go to Tolerance")
    expect(tab.slot("headline")).to_contain_text(re.compile(r"Within .* Found by [a-z -]+\. [A-Z]\w+ "))


@pytest.mark.skipif(not OUTSIDE.is_dir(), reason="the shared outside models are absent")
def test_the_published_repressilator_oscillates(visit):
    tab = visit("?network=decay-1")
    with tab.running():
        tab.drop((OUTSIDE / "models" / "repressilator_BIOMD012.xml").read_bytes())
    line = np.array(tab.data("leap paths")["ys"][0])
    assert np.count_nonzero(np.diff(line > (line.min() + line.max()) / 2)) >= 4
    expect(tab.slot("assumed")).to_contain_text("T = ")
    expect(tab.slot("about")).to_contain_text("Elowitz")


def test_a_visitor_past_the_cap_is_asked_to_wait_and_gets_a_closed_tabs_place(server, browser):
    tabs = [Tab(browser, server.url) for _ in range(3)]
    late = browser.new_page()
    late.goto(f"{server.url}?network=sir")
    expect(late.get_by_role("heading")).to_have_text("The room is full just now")
    tabs.pop().page.close()
    expect(late.locator("[data-slot=headline]")).to_contain_text("Mean of R")
    for page in (late, *(tab.page for tab in tabs)):
        page.close()
