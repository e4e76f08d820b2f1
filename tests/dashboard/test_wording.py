"""The page names its own controls, and never a keyword or a flag."""

import re

import pytest

from dashboard.visiting import opened, report_of, result_of
from tauleap.exceptions import Explanation, Remedy
from tauleap_dashboard.page.markup import problem, verdict
from tauleap_dashboard.wording import cures, for_the_page

NOT_FOR_THE_PAGE = re.compile(r"\w=|--\w|max_|t_end|system_size|as_counts")


@pytest.mark.parametrize(
    ("option", "value", "name"),
    [
        ("system_size", "auto", "“an automatic size” under Units"),
        ("system_size", None, "“a system size” under Units"),
        ("volume", 1e-15, "“a volume, in litres” under Units (Size 1e-15)"),
        ("as_counts", True, "“numbers are counts” under Units"),
        ("rule", "exit-probability", "“Leap rule” set to Exit probability"),
        ("steps", 400, "“Steps” set to 400"),
        ("t_end", None, "“T”"),
        ("method", "implicit", "“implicit” under Leap"),
        ("tauleap.estimate", None, "the Tolerance view"),
    ],
)
def test_an_option_is_named_as_its_control(option, value, name):
    assert for_the_page(Explanation("No.", Remedy("Use {}.", option, value))) == f"No. Use {name}."


@pytest.mark.parametrize(
    "option", ["method", "mesh", "times", "dt", "max_steps", "max_seconds", "max_states"]
)
def test_an_option_without_a_control_is_left_out(option):
    remedy = Remedy("Use {}.", option)
    assert for_the_page(Explanation("No.", remedy, "Mend it.")) == "No. Mend it."
    assert for_the_page(Explanation("No.", remedy)).startswith("No. Export has a Python script")
    assert option not in verdict("warn", "Hm", "One.", Explanation("No.", remedy))


def test_the_users_own_words_are_never_rewritten():
    assert for_the_page("max_rate is not defined.") == "max_rate is not defined."


def test_only_a_refusal_that_a_size_would_mend_has_the_button():
    assert "Choose a size" in problem("Model", Explanation("No.", Remedy("Use {}.", "system_size", "auto")))
    assert "Choose a size" not in problem("Model", 'No. Use system_size="auto".')


def test_a_refused_model_is_worded_for_the_page():
    state, opener = opened()
    opener.edit("A => ; A\nA = 0.25", {})
    shown = for_the_page(state.problems["Model"])
    assert "under Units" in shown and not NOT_FOR_THE_PAGE.search(shown)


def test_a_failed_run_keeps_its_remedies_for_the_page():
    state, opener = opened()
    opener.open_file(b"# default t_end: 100\nA => 2 A; A\nA = 1000")
    failure = report_of(state).problem
    assert failure.remedies and not NOT_FOR_THE_PAGE.search(for_the_page(failure))


@pytest.mark.parametrize(
    ("query", "labels"),
    [
        ("network=fast-dimer&steps=400", ["Use a stable step", "Use the implicit leap"]),
        ("network=decay-4&steps=8", ["Halve the step"]),
        ("network=fast-dimer&steps=50&method=implicit&observable=(S1-387)^2", ["Go to Tolerance"]),
    ],
)
def test_the_librarys_warnings_come_with_buttons(query, labels):
    run = result_of(opened(f"{query}&paths=64")[0])
    assert [cure.label for cure in cures(*run.error.warnings)] == labels
