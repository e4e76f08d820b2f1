"""A visitor's own file: the settings that it opens on, its text, its size, and what is kept of it."""

from urllib.parse import unquote_plus

import numpy as np
import pytest

import tauleap
from dashboard.visiting import data_of, drawn, dropped, link_of, opened, request_of, result_of
from formats.judging import OUTSIDE, unpacked
from formats.test_sedml import J, packed, plot
from model_files import NET, archive
from tauleap_dashboard.controls.about import about_slots
from tauleap_dashboard.controls.run import examples
from tauleap_dashboard.outline import outline_of
from tauleap_dashboard.readable import readable
from tauleap_dashboard.sharing.exports import EXPORTS
from tauleap_dashboard.views.live_columns import columns_shown

pytestmark = pytest.mark.filterwarnings("ignore::tauleap.ModelWarning")
needs_outside = pytest.mark.skipif(not OUTSIDE.is_dir(), reason="the shared outside models are absent")
IN_MICROMOLAR = """
compartment cell = 2; species EmptySet in cell, A in cell, B in cell
make: $EmptySet => A; cell*v
turn: A -> B; cell*(k*A/(0.5 + A) - 0.002*B)
lose: B => ; cell*0.01*B
EmptySet = 1; v = 0.003; k = 0.01; A = 0.25; B = 0
"""
STIFF = "A => B; 1e6*A\nB => A; 2e6*B\nB => C; B\nA = 100000; B = 0; C = 0"


def sbml_in_concentrations():
    import antimony

    assert antimony.loadAntimonyString(IN_MICROMOLAR) >= 0
    return antimony.getSBMLString(antimony.getMainModuleName())


def test_a_file_opens_on_the_suggested_story_and_says_what_was_assumed():
    state, _ = dropped(IN_MICROMOLAR)
    network, experiment = tauleap.parse(IN_MICROMOLAR, system_size="auto"), state.setup.experiment
    hint = tauleap.suggest(network)
    assert (experiment.t_end, experiment.observable, experiment.steps) == (
        hint.t_end,
        hint.observable,
        hint.steps,
    )
    assert (state.display.species, experiment.units) == (hint.species, {"system_size": "auto"})
    assert f"T = {hint.t_end:,g}" in state.assumed and f"{network.unit_size:,g} molecules" in state.assumed
    assert "EmptySet" not in [column.name for column in columns_shown(state.setup)]


def test_a_text_in_whole_molecules_keeps_its_counts():
    assert dropped("A => ; A\nA = 3")[0].setup.network.initial == {"A": 3}


def test_a_stiff_file_opens_on_the_implicit_leap_and_says_so():
    state, _ = dropped(f"# default observable: C\n{STIFF}")
    assert state.setup.experiment.method == "implicit" and "the implicit leap" in state.assumed
    error, t_end = result_of(state).error, state.setup.experiment.t_end
    corrected = error.value.mean + error.dual.mean
    assert corrected == pytest.approx(1e5 * (1 - np.exp(-t_end / 3)), abs=1.5 * error.value.half_width + 20)


def test_species_of_very_different_sizes_open_on_a_logarithmic_axis():
    state, _ = dropped(
        "# default observable: M\n=> M; 50\nM => ; M\nM => M + P; 1000*M\nP => ; P\nM = 0; P = 0"
    )
    assert state.display.log_counts
    view = drawn(state, result_of(state), log_counts=True)
    assert view.drawn["count range"]["end"] > 5e4 and min(map(min, data_of(view, "leap paths")["ys"])) > 0


def test_fewer_molecules_keep_the_settings_and_the_mean_and_raise_the_noise():
    state, opener = dropped("# default t_end: 1\nA => ; k*A\nk = 1; A = 1e6")
    state.setup = state.setup.with_value("k", 0.5).with_value("A", 2e6)
    state.change(steps=50)
    before = result_of(state).error.value
    opener.resize(1e-2)
    after = result_of(state).error.value
    assert (state.setup.experiment.values, state.setup.experiment.steps) == ({"k": 0.5, "A": 2e4}, 50)
    assert after.mean * 100 == pytest.approx(before.mean, abs=150 * after.half_width)
    assert (after.half_width / after.mean) / (before.half_width / before.mean) == pytest.approx(10, rel=0.1)


def assert_its_text_means_the_same(network, units):
    text = readable(network, units)
    again, t_end = tauleap.parse(text.text, **text.units), tauleap.suggest(network).t_end
    one, other = (tauleap.simulate(each, t_end, method="ode") for each in (network, again))
    for name in network.species:
        np.testing.assert_allclose(other[name], one[name], atol=1e-3 * float(one[name].max()) + 1e-6)
    return text.text


def test_sbml_is_shown_in_its_own_amounts():
    pytest.importorskip("antimony")
    network = tauleap.parse(sbml_in_concentrations(), system_size="auto")
    text = assert_its_text_means_the_same(network, {"system_size": "auto"})
    assert "turn: A -> B; cell*(k*A/(0.5 + A) - 0.002*B)" in text and "A = 0.25" in text


def test_a_bionetgen_network_is_shown_by_its_names():
    assert "begin" not in assert_its_text_means_the_same(tauleap.parse(NET), {})


def test_a_model_that_its_own_amounts_cannot_express_is_shown_in_molecules():
    sbml = tauleap.parse("A => B; k*A\nk = 1; A = 500; B = 0").to_sbml()
    doubled = sbml.replace('id="B"', 'id="B" conversionFactor="two"').replace(
        "<listOfParameters>", '<listOfParameters><parameter id="two" value="2" constant="true"/>'
    )
    assert "=> 2 B" in assert_its_text_means_the_same(tauleap.parse(doubled), {})


@needs_outside
def test_a_sample_of_the_biomodels_is_shown_as_text_that_means_the_same():
    files = unpacked("biomodels/models.tar.xz")
    for name in sorted(files)[5::80]:
        assert_its_text_means_the_same(
            tauleap.parse(files[name], system_size="auto"), {"system_size": "auto"}
        )


@pytest.mark.parametrize("content", [archive(), STIFF.encode("utf-16")], ids=["omex", "text"])
def test_the_original_file_outlives_an_edit_a_link_and_an_experiment_file(content):
    state, opener = opened()
    opener.open_file(content)
    opener.edit("A => B; 3*A\nA = 70; B = 0", {})
    state.show(view="course", log_counts=True, species=("B",))
    saved = EXPORTS["experiment"].write(request_of(state), state.original)
    for again, _ in (opened(link_of(state)), dropped(saved)):
        assert EXPORTS["original"].write(request_of(again), again.original) == content
        assert (again.display, again.setup.experiment) == (state.display, state.setup.experiment)


def test_an_archives_plotted_rate_and_a_species_name_are_observables_on_the_page():
    state, opener = opened()
    opener.open_file(packed(shown=plot("v", v=J)))
    assert opened(link_of(state))[0].setup.experiment.observable == "J"
    assert state.setup.changed(observable="parent + J").experiment.observable == "parent + J"


def test_a_description_is_shown_in_whole_sentences_and_as_text():
    first, rest = (
        "The <b>clock</b> of Smith et al. Jones ticks.",
        "It has many parts, all of them small. " * 8,
    )
    slots = about_slots(tauleap.parse(f'# {first} {rest}\nmodel is "A_clock"\nA => ; A; A = 1'), is_own=True)
    assert (
        "<h2>A clock</h2><p>The &lt;b&gt;clock&lt;/b&gt; of Smith et al. Jones ticks. <button"
        in slots["about"]
    )
    assert rest.strip() in slots["description"]


@pytest.mark.parametrize("name", ["sir", "decay-2"])
def test_the_examples_beside_the_box_are_observables_whose_conditions_paths_meet(name):
    state, _ = opened(f"network={name}&paths=32")
    offered = examples(outline_of(state.setup.network, state.setup.experiment.t_end), state.setup)
    formulas = [unquote_plus(part.partition('"')[0]) for part in offered.split("observable=")[1:]]
    means = []
    for formula in formulas:
        state.change(observable=formula)
        means.append(result_of(state).error.value.mean)
    assert len(means) == 4 and 0 < means[2] < state.setup.experiment.t_end
