import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import tauleap
from tauleap import ModelError
from tauleap.experiment import Experiment

SAVED = Path(__file__).parent / "dashboard/fixtures/experiment-1.json"
OWN = Experiment(
    "A^2",
    2.0,
    model="# \"quotes\", '''more''' and a \\ stay text\nA => B; k*A\nk = 1; A = 30; B = 0\n",
    units={"system_size": 10.0},
    values={"k": 0.7},
    mesh=tuple((np.linspace(0, 1, 41) ** 2 * 2).tolist()),
    epsilon=0.2,
    rule="cao-gillespie-petzold",
    paths=48,
    seed=7,
)


def changed(**fields):
    return json.dumps({**json.loads(OWN.to_json()), **fields})


def test_a_file_of_version_1_opens_for_ever():
    experiment = Experiment.from_json(SAVED.read_bytes())
    network = tauleap.parse("A => B; 0.7*A\nA = 300; B = 0")
    expected = tauleap.weak_error(
        network, "A", 2, mesh=[0, 0.125, 0.25, 0.5, 1, 2], epsilon=0.05, paths=64, seed=7
    )
    assert experiment.run().dual.mean == pytest.approx(expected.dual.mean, rel=1e-12)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_saved_experiment_comes_back_however_it_is_encoded(encoding):
    assert Experiment.from_json(OWN.to_json().replace("\n", "\r\n").encode(encoding)) == OWN


def test_an_automatic_size_is_saved_as_such_and_scripted():
    experiment = Experiment("A", 1.0, model="A => ; A\nA = 0.25", units={"system_size": "auto"}, paths=32)
    saved = Experiment.from_json(experiment.to_json())
    assert saved == experiment and 1e4 < saved.build().initial["A"] < 1e6
    names = {}
    exec(saved.script(), names)
    assert names["error"].value == saved.run().value


def test_half_steps_stand_in_wherever_there_is_no_dual():
    error = Experiment("X", 1.0, model="=> X; 50\nX = 0\nat (X > 20): X = 0", paths=32).run()
    assert error.dual is None and error.half_step is not None


def test_a_gallery_experiment_carries_its_text():
    saved = Experiment.from_json(Experiment("X", 1.0, network="decay-1").to_json())
    assert saved.model == tauleap.load("decay-1").text


@pytest.mark.parametrize(
    "experiment", [OWN, replace(OWN, observable="A > 70", mesh=None, units={}, values={})]
)
def test_the_script_gives_the_same_numbers(experiment):
    names = {}
    exec(experiment.script(), names)
    scripted, direct = names["error"], experiment.run()
    assert (scripted.value, scripted.dual, scripted.half_step) == (
        direct.value,
        direct.dual,
        direct.half_step,
    )
    assert (direct.dual is None) == (">" in experiment.observable) == (direct.half_step is not None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": ', "not valid JSON"),
        ("[" * 100_000, "not valid JSON"),
        ("[1]", "not an experiment file"),
        (changed(version=2), "Upgrade tauleap"),
        (changed(version=None), "does not say its format version"),
        (changed(units={"volume": "auto"}), "units must be one of"),
        (changed(stpes=3), "no setting 'stpes'"),
        (changed(steps=2.5), "steps must be a whole number"),
        (changed(paths=True), "paths must be a whole number"),
        (changed(t_end=float("nan")), "t_end must be a positive number"),
        (changed(mesh=[0, 1, 1]), "mesh must be a list of times that rise"),
        (changed(values={"k": "fast"}), "values must be finite numbers"),
        (changed(units={"volume": 1, "as_counts": True}), "units must be one of"),
        ('{"format": "tauleap-experiment", "version": 1}', "no 'observable'"),
    ],
    ids=lambda text: text[-24:],
)
def test_a_bad_file_is_refused_with_its_cause(text, message):
    with pytest.raises(ModelError, match=message):
        Experiment.from_json(text)


def test_an_experiment_cannot_name_a_local_file(tmp_path):
    path = tmp_path / "model.ant"
    path.write_text("X => ; X\nX = 5")
    with pytest.raises(ModelError, match="gallery has no network"):
        Experiment("X", 1.0, network=str(path)).run()


def test_an_observable_of_the_whole_path_and_a_display_are_saved_and_change_no_number():
    plain = Experiment("ever(I > 50)", 10.0, network="sir", paths=32)
    shown = Experiment.from_json(replace(plain, display={"view": "course"}).to_json())
    assert shown.display == {"view": "course"} and "display" not in plain.to_json()
    assert shown.run().half_step == plain.run().half_step is not None


def test_only_an_implicit_experiment_names_its_method():
    assert "method" not in json.loads(OWN.to_json())  # so earlier releases open it too
    saved = Experiment.from_json(changed(method="implicit"))
    assert saved.method == "implicit" and Experiment.from_json(saved.to_json()) == saved
    with pytest.raises(tauleap.ModelError, match="method must be one of leap, implicit"):
        Experiment.from_json(changed(method="ssa"))
