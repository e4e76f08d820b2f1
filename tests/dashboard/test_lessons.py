"""Every claim of a lesson, against what its settings compute."""

import re
from functools import cache
from urllib.parse import urlencode

import numpy as np
import pytest

from dashboard.visiting import opened, result_of
from tauleap.error import stability_limit
from tauleap_dashboard.lesson import find_lessons

LESSONS = find_lessons(None)
PASSAGES = {
    f"{name}-step-{number}-{part}": passage
    for name, lesson in LESSONS.items()
    for number, step in enumerate(lesson.steps, 1)
    for part, passage in (("question", step.question), ("answer", step.answer))
}


def error_shares(run):
    by_cell = np.diff(run.error.mesh)[:, None] ** 2 * run.error.density.values
    return 100 * by_cell / by_cell.sum()


def on_proposed(run):
    error = run.setup.changed(mesh=run.proposed_mesh.tolist()).experiment.run()
    return abs(error.dual.mean), error.dual.half_width


def mean_by(study, method):
    if method == "lattice":
        return float((study.result.lattice * study.result.lattice["value"]).sum())
    sample = study.result.samples[method]
    return sample.mean(), 2 * sample.std() / len(sample) ** 0.5


# Each gives a truth value, a number, or a number with the half-width of its sampling error.
QUANTITIES = {
    "value": lambda run: (run.error.value.mean, run.error.value.half_width),
    "sampling": lambda run: (width := run.error.value.half_width, width * (2 / run.error.paths) ** 0.5),
    "dual": lambda run: (run.error.dual.mean, run.error.dual.half_width),
    "true": lambda run: (run.true_error.mean, run.true_error.half_width),
    "truth": lambda run: run.truth,
    "current": lambda run: run.error.work.current,
    "optimal": lambda run: run.error.work.optimal,
    "exact": lambda run: run.error.work.exact,
    "halvings": lambda run: run.error.halvings,
    "limit": lambda run: stability_limit(run.setup.network, run.setup.experiment.t_end),
    "before": lambda run, time: error_shares(run)[run.error.mesh[:-1] < float(time)].sum(),
    "reaction": lambda run, number: error_shares(run)[:, int(number) - 1].sum(),
    "on_proposed": on_proposed,
    "reliable": lambda run: run.error.reliable,
    "unreliable": lambda run: not run.error.reliable,
    "no_dual": lambda run: run.error.dual is None and run.error.half_step is not None,
    "mean": mean_by,
    "answer": lambda run: (run.answers[-1].mean, run.answers[-1].half_width),
    "half_width": lambda run: run.answers[-1].half_width,
}


def holds(said, found):
    if isinstance(found, bool):
        return found
    value, noise = found if isinstance(found, tuple) else (found, 0)
    digits = re.search(r"-?\d[\d.]*", said.replace("−", "-").replace(",", ""))[0]
    stated = float(digits)
    if said.startswith("under"):
        return value <= stated
    slack = (
        0.1 * abs(stated) if said.lower().startswith("about") else 0.5 / 10 ** len(digits.partition(".")[2])
    )
    return abs(value - stated) <= slack + 1.5 * noise  # three standard errors


@cache
def computed(fields):
    state, _ = opened(urlencode(fields))
    return result_of(state, enough=lambda result: getattr(result, "answered", False))


@pytest.mark.parametrize("passage", PASSAGES.values(), ids=PASSAGES)
def test_settings_load_and_claims_hold(passage):
    assert passage.fields and opened(urlencode(passage.fields))[0].problems == {}
    assert "there is no picture" not in passage.html and "$" not in passage.html
    for quantity, said in passage.claims:
        name, *arguments = quantity.split("/")
        found = QUANTITIES[name](computed(passage.fields), *arguments)
        assert holds(said, found), f"The lesson says {said!r} of {quantity}, which is {found}."


def test_a_wrong_claim_fails():
    assert not any(
        holds(*claim) for claim in [("about −48", 48.0), ("1.35", 1.36), ("under 1", 1.1), ("yes", False)]
    )


def test_every_step_asks_and_every_lesson_claims():
    assert len(LESSONS) == 7
    for lesson in LESSONS.values():
        assert all("<blockquote>" in step.question.html for step in lesson.steps)
        assert sum(len(step.answer.claims) for step in lesson.steps) >= 4


def test_a_lecturer_adds_a_lesson_by_adding_a_file(tmp_path):
    text = "# Café\n\n## One\n```settings\nnetwork = sir\n```\n<b>$a_1 < a_2$</b> ![far](http://localhost/a.png)\n"
    (tmp_path / "mine.md").write_bytes(text.replace("\n", "\r\n").encode("cp1252"))
    (tmp_path / "empty.md").write_text("")
    lessons = find_lessons(tmp_path)
    (step,) = lessons["mine"].steps
    assert (lessons["mine"].title, step.question.fields, step.answer) == ("Café", (("network", "sir"),), None)
    assert r"\(a_1 &lt; a_2\)" in step.question.html
    assert "<b>" not in step.question.html and "<img" not in step.question.html
    assert len(lessons["empty"].steps) == 1
