"""Real-valued variables, and models that have no dual or lattice, in the views."""

import numpy as np
import pytest

from dashboard.visiting import data_of, drawn, dropped, opened, result_of
from tauleap_dashboard.views.live_columns import columns_shown

pytestmark = pytest.mark.filterwarnings("ignore::tauleap.ModelWarning")


def live(text):
    state, _ = dropped(f"# default t_end: 1\n{text}")
    state.change(paths=32)
    run = result_of(state)
    return run, drawn(state, run)


def test_a_variable_follows_the_very_paths_that_are_drawn():
    _, view = live("# default observable: A\nspecies Third\nA => ; A\nA = 300\nThird := A/3")
    for method in ("leap", "exact"):
        species, variables = data_of(view, f"{method} paths"), data_of(view, f"{method} variables")
        assert variables["label"] == [f"Third, {method}"] * 3
        for counts, thirds in zip(species["ys"], variables["ys"], strict=True):
            np.testing.assert_allclose(thirds, counts / 3, rtol=1e-6)
    assert "Third (right axis)" in view.slots["key0"] and view.drawn["variable axis"]["visible"]


def test_without_variables_there_is_no_second_axis():
    assert not live("A => ; A\nA = 300")[1].drawn["variable axis"]["visible"]


def test_many_species_leave_room_for_the_variables_and_the_observable():
    chain = "".join(f"S{i} => ; S{i}\nS{i} = 20\n" for i in range(30))
    state, opener = opened()
    opener.open_file(f"# default observable: S29\n{chain}species Sum\nSum := S1 + S2".encode())
    columns = columns_shown(state.setup)
    assert {"S29", "Sum"} < {column.name for column in columns}
    assert len({column.colour for column in columns}) == 8


def test_the_page_gives_the_true_reason_for_a_missing_dual():
    run, view = live("=> X; 50\nX = 0\nreset: at (X > 20): X = 0")
    assert run.error.half_step and "reset" in view.slots["text1"] and "threshold" not in view.slots["text1"]


def test_a_rate_rule_is_drawn_without_a_dual_or_a_lattice():
    run, view = live("# default observable: W\nA => ; A\nA = 1000; W = 0\nW' = A")
    assert "rate rule for W" in view.slots["text1"] and run.true_error is None
    for method in ("leap", "exact"):
        ends = [values[-1] for values in data_of(view, f"{method} variables")["ys"]]
        # The time that one molecule lives before 1 has mean 1 − 1/e and standard deviation 0.36.
        np.testing.assert_allclose(ends, 1000 * (1 - np.exp(-1)), atol=5 * 0.36 * 1000**0.5)


@pytest.mark.parametrize(
    "text",
    ["=> A; 100\nA = 0\nat 0.2 after (A > 30): A = 0", "A => ; A\nA = poisson(100)"],
    ids=["delay", "draw"],
)
def test_delays_and_random_starts_get_an_error_estimate(text):
    run, view = live(text)
    assert (run.error.dual or run.error.half_step) and len(data_of(view, "exact paths")["ys"]) == 3
