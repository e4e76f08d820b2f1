"""Links, files and edits, as they reach the state."""

from dataclasses import replace
from pathlib import Path
from urllib.parse import urlencode

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tauleap
from dashboard.visiting import dropped, link_of, opened
from model_files import NET, archive
from tauleap.experiment import Experiment
from tauleap.formats import write_mesh
from tauleap_dashboard.sharing.links import pack
from tauleap_dashboard.state import Display
from tauleap_dashboard.views.live_run import MOST_CELLS

FIXTURES = Path(__file__).with_name("fixtures")
SAVED = Experiment.from_json((FIXTURES / "experiment-1.json").read_text())
EVERY_SWITCH = Display(
    "tolerance", True, True, True, 0.25, "naive-clip", True, "1-exact-paths-and-leaps", 2, True
)
LATER_SWITCHES = {"log_counts": True, "editing": True, "species": ("X", "Y_2")}
MOLAR = "unit substance = mole\nA => ; k*A\nk = 1; A = 2\n"


def test_a_released_link_opens_for_ever():
    state, _ = opened((FIXTURES / "link-1.txt").read_text().strip())
    assert (state.setup.experiment, state.display) == (SAVED, EVERY_SWITCH)
    assert (state.pinned.network, state.pinned.steps, state.problems) == ("decay-2", 32, {})


@pytest.mark.parametrize("name", tauleap.gallery())
def test_a_link_holds_the_whole_state(name):
    state, _ = opened(f"network={name}")
    state.change(epsilon=1 / 3, seed=2**62 + 1, mesh=[0, 0.1 + 0.2, 1 / 3], observable="1 + 2 > 1")
    state.setup = state.setup.with_value(next(iter(state.setup.network.parameters)), 1e-7 / 3)
    state.param.update(display=replace(EVERY_SWITCH, log_time=False, **LATER_SWITCHES), pinned=SAVED)
    again, _ = opened(link_of(state))
    assert (again.setup.experiment, again.display, again.pinned) == (
        state.setup.experiment,
        state.display,
        SAVED,
    )


@pytest.mark.parametrize(
    "field",
    [
        "steps=-4",
        "steps=many",
        "epsilon=0",
        "t_end=nan",
        "observable=Y%2B",
        "set.nothing=1",
        "set.X1=0.5",
        "rule=fast",
        "method=ssa",
        "view=x",
        "dark=maybe",
        "mesh=AAAA",
        "model=cut-sh",
        "pinned=x",
        "network=nowhere",
        "stpes=3",
        "tolerance=-1",
    ],
)
def test_a_bad_field_is_named_and_the_rest_loads(field):
    state, _ = opened(f"paths=77&{field}&set.c1=2")
    assert repr(field.partition("=")[0]) in state.problems["Link"]
    assert state.setup.experiment == replace(opened()[0].setup.experiment, paths=77, values={"c1": 2})


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    st.dictionaries(
        st.sampled_from(
            [*Experiment.__annotations__, *Display.__annotations__, "set.X1", "volume", "pinned", "draft"]
        ),
        st.text(max_size=8)
        | st.floats().map(str)
        | st.integers().map(str)
        | st.sampled_from(["off", "9" * 5000]),
    )
)
def test_any_link_opens_on_a_state_whose_own_link_is_good(fields):
    state, _ = opened(urlencode(fields))
    again, _ = opened(link_of(state))
    assert (again.setup.experiment, again.problems) == (state.setup.experiment, {})


def test_a_broken_edit_keeps_the_last_good_model_and_survives_a_reload():
    state, opener = opened("network=decay-1")
    before = state.setup
    opener.edit("X => ; k*X\nX = 10", {})
    assert state.setup is before and "k" in state.problems["Model"]
    again, _ = opened(link_of(state))
    assert (again.draft, again.problems) == (state.draft, state.problems)
    opener.edit("X => ; k*X\nX = 10; k = 1", {})
    assert (state.draft, state.problems, state.setup.network.parameters) == ("", {}, {"k": 1})


def test_an_edit_keeps_the_settings_that_still_make_sense():
    state, opener = opened("network=dimer&steps=77&observable=X2&set.c1=5&set.c3=7")
    opener.edit(state.setup.written.text.replace("c3 = 0.5", "c3 = 0.6"), {})
    experiment = state.setup.experiment
    assert (experiment.steps, experiment.observable, experiment.values) == (77, "X2", {"c1": 5})
    opener.edit("X1 => ; X1\nX1 = 5", {})
    experiment = state.setup.experiment
    assert (experiment.steps, experiment.observable, experiment.values) == (77, "X1", {})


def test_a_wholly_different_model_in_the_editor_gets_settings_of_its_own():
    state, opener = opened("network=dimer&steps=77")
    openings = opener.openings
    opener.edit("A => ; 0.01*A\nA = 1000", {})
    assert (state.setup.experiment.t_end, state.setup.experiment.steps, opener.openings) == (
        300,
        100,
        openings,
    )


def test_a_refused_edit_can_be_rescued_by_its_units():
    state, opener = opened()
    opener.edit(MOLAR, {})
    assert state.draft == MOLAR and state.setup.experiment.network == "dimer"
    opener.use_units({"system_size": 50.0})
    assert state.setup.network.initial == {"A": 100}


def test_a_refused_file_opens_in_the_editor():
    state, opener = opened()
    opener.open_file("A => ; k*A\nA = 5".encode("utf-16"))
    assert (state.draft, state.display.editing) == ("A => ; k*A\nA = 5", True)
    assert state.setup.experiment.network == "dimer" and "k" in state.problems["Model"]


def test_files_are_told_apart_by_their_content():
    state, opener = opened()
    opener.open_file(tauleap.load("sir").with_values(I=5).to_sbml().encode())
    assert state.setup.network.initial["I"] == 5
    opener.open_file(write_mesh([0, 0.5, 3]).encode("utf-8-sig"))
    assert (state.setup.experiment.mesh, state.setup.experiment.t_end) == ((0, 0.5, 3), 3)
    opener.open_file(SAVED.to_json().encode())
    assert state.setup.experiment == SAVED
    opener.open_file(b"PK\x03\x04")
    assert "zip" in state.problems["File"] and state.setup.experiment == SAVED


def test_a_file_that_needs_an_automatic_size_gets_one():
    state, _ = dropped(f"# default t_end: 3\n{MOLAR}".encode("utf-16"))
    experiment = state.setup.experiment
    assert (experiment.units, experiment.t_end, state.problems) == ({"system_size": "auto"}, 3, {})
    assert 1e4 < state.setup.network.initial["A"] < 1e6
    again, _ = opened(link_of(state))
    assert (again.setup.experiment, again.setup.network.initial) == (experiment, state.setup.network.initial)


def test_the_settings_of_a_refused_experiment_wait_for_its_model():
    state, opener = opened()
    opener.open_file(Experiment("A^2", 7.0, model=MOLAR, values={"k": 3}, steps=11).to_json().encode())
    assert list(state.problems) == ["Model"]
    opener.edit(state.draft, {"system_size": 50.0})
    assert state.setup.experiment == Experiment(
        "A^2", 7.0, model=MOLAR, units={"system_size": 50.0}, values={"k": 3}, steps=11
    )


@pytest.mark.filterwarnings("ignore::tauleap.ModelWarning")
@pytest.mark.parametrize("content", [NET, archive()], ids=["net", "omex"])
def test_links_and_experiments_carry_networks_and_archives(content):
    state, opener = opened()
    opener.open_file(content)
    experiment, network = state.setup.experiment, tauleap.parse(content)
    hint = tauleap.suggest(network)
    assert (experiment.observable, experiment.t_end) == (hint.observable, hint.t_end)
    assert opened(link_of(state))[0].setup.experiment == experiment
    direct = tauleap.weak_error(network, hint.observable, hint.t_end, **experiment.keywords(network))
    assert Experiment.from_json(experiment.to_json()).run().value == direct.value


def test_an_archive_in_concentrations_keeps_its_question_and_its_warnings():
    state, opener = opened()
    opener.open_file(archive(start="0.25"))
    assert (state.setup.experiment.observable, state.setup.experiment.t_end) == ("B", 7)
    assert state.setup.network.initial["A"] > 1e4 and "from time 2 to 9" in state.problems["Archive"]


def test_a_link_to_a_large_stiff_model_opens_on_its_released_defaults():
    state, _ = opened("model=" + pack(("A = 5\n" + "A => ; 1e4*A\n" * 200).encode()))
    experiment = state.setup.experiment
    assert (experiment.steps * 200, experiment.t_end, experiment.method) == (MOST_CELLS, 1, "leap")


def test_an_implicit_experiment_opens_and_can_be_pinned():
    implicit = Experiment("ever(X < 3)", 7.0, network="decay-1", method="implicit")
    state, _ = dropped(implicit.to_json())
    assert state.setup.experiment == implicit == opened(link_of(state))[0].setup.experiment
    assert opened(f"pinned={pack(implicit.to_json().encode())}")[0].pinned.method == "implicit"


def test_the_implicit_leap_takes_no_epsilon():
    state, _ = opened("epsilon=0.1&method=implicit")
    assert state.setup.experiment.epsilon is None and "'epsilon'" in state.problems["Link"]
    state, _ = opened("epsilon=0.1")
    state.change(method="implicit")
    assert state.setup.experiment.epsilon is None
