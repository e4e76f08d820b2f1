import re
from dataclasses import replace

import pytest

from dashboard.browsing import chromium
from tauleap import ModelError, convergence, load, parse, weak_error
from tauleap.execution import RunOptions
from tauleap.report import paper, reproduce
from tauleap.report.parts import Effort, Gallery
from tauleap.results import Table
from tauleap.studies import RunSeries


class Thrifty(Effort):
    """The report's own runs, with fewer paths."""

    def run(self, function, *problem, **options):
        if function is convergence:
            options["max_paths"] = max(200_000 // max(options["steps"]), 32)
            options["steps"] = options["steps"][-2:]
        else:
            options["paths"] = min(options.get("paths", 32), 64 if function is weak_error else 1000)
        return super().run(function, *problem, **options)


@pytest.fixture(scope="module")
def parts():
    outline, effort = paper.outline(), Thrifty(RunSeries(RunOptions.of(seed=1)), full=False)
    sections = [section for write in outline.writers for section in write(effort)]
    assert effort.series.finished == outline.runs
    shown = [part for section in sections for part in section.parts if isinstance(part, Gallery | Table)]
    return {match[0]: part for part in shown if (match := re.match(r"(Figure|Table) \d\.\d+", part[0]))}


def numbers(table):
    return {row[0]: [float(cell.replace(",", "")) for cell in row[1:]] for row in table.rows}


def test_every_figure_and_table_of_the_paper_is_there(parts):
    figures = ["Figure 4.1", *(f"Figure 5.{k}" for k in range(1, 12))]
    assert set(parts) == {*figures, "Table 5.1", "Table 5.2", "Table 5.3"}
    assert all(len(parts[f"Figure 5.{k}"].figures) == 4 for k in range(2, 9))


def test_the_decay_tables(parts):
    assert numbers(parts["Table 5.1"]) == {"X₀": [10, 1e6, 10, 1e6], "c": [0.2, 1, 2, 7]}
    rows = numbers(parts["Table 5.2"])
    del rows["Realizations"]
    assert rows["Current work"][::2] == [17, 4097, 513, 11265]
    for name, row in rows.items():
        assert row[1::2] == pytest.approx([16, 4096, 512, 11264], rel=0.03), name


def test_the_dimer_gains_about_what_the_paper_says(parts):
    rows = numbers(parts["Table 5.3"])
    for name in ("Uniform over optimal", "Uniform over optimal, using the dual"):
        assert all(55 < gain < 80 for gain in rows[name][1::2])


def test_a_readers_report_draws_offline_and_keeps_text_as_text(tmp_path):
    name = "</script><b id=injected>$x"
    ticks = []
    network = replace(parse("X => ; X; X = 1000000"), name=name)
    path = reproduce(tmp_path / "mine.html", network, "X", 1.0, seed=1, progress=lambda *t: ticks.append(t))
    assert ticks == sorted(ticks) and ticks[-1][0] == ticks[-1][1]
    with chromium() as browser:
        page, trouble = browser.new_page(), []
        page.on("pageerror", trouble.append)
        page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-drawn]", timeout=120_000)
        assert [item for item in trouble if not str(item).startswith("data:")] == []
        assert page.locator(".bk-Figure").count() == page.locator("[role=img]").count() > 15
        assert name in page.locator("h1").inner_text()
        assert page.locator("#injected").count() == 0
        assert "Left out" not in page.locator("main").inner_text()


def test_bad_requests_are_refused_before_any_work(tmp_path):
    def never(done, total):
        raise AssertionError

    with pytest.raises(ModelError, match="cannot be written"):
        reproduce(tmp_path / "missing" / "report.html", progress=never)
    with pytest.raises(ModelError, match="give a network"):
        reproduce(tmp_path / "report.html", observable="X", progress=never)
    with pytest.raises(ModelError, match="Y"):
        reproduce(tmp_path / "report.html", load("decay-1"), "Y", progress=never)


def test_a_cancelled_report_leaves_the_old_one(tmp_path):
    def cancel(done, total):
        raise KeyboardInterrupt

    (path := tmp_path / "report.html").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        reproduce(path, progress=cancel)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
