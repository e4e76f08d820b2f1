import csv
import io
import json
import math
from unittest import mock

import numpy as np
import pytest

import tauleap
import tauleap.report
from formats.support import CHECKOUT, assert_same
from tauleap.experiment import Experiment
from tauleap.formats import read_mesh

BINDING = CHECKOUT / "assets/models/ligand_binding.xml"
DECAYED = 10 * math.exp(-2)


def test_gallery(facts, command):
    assert [network["name"] for network in facts("gallery")["networks"]] == tauleap.gallery()
    assert facts("gallery sir --set I=7")["initial"] == {"S": 197, "I": 7, "R": 0}
    assert "recovery: I → R; gamma*I" in command("gallery sir").out


@pytest.mark.parametrize("times", ["0,1.5,2", "0 1.5 2"])
def test_simulate_gives_the_librarys_paths(times, facts, command):
    line = f"simulate sir -T 2 --steps 20 --epsilon 0.1 --paths 3 --seed 4 --set beta=0.01 --times {times}"
    network = tauleap.load("sir").with_values(beta=0.01)
    runs = tauleap.simulate(network, 2, steps=20, epsilon=0.1, paths=3, seed=4, times=[0, 1.5, 2])
    assert facts(line)["counts"]["I"] == runs["I"].values.tolist()
    rows = list(csv.DictReader(io.StringIO(command(line, "-o", "-").out)))
    assert [int(row["I"]) for row in rows] == runs["I"].values.ravel().tolist()
    assert [float(row["time"]) for row in rows] == [0, 1.5, 2] * 3


def test_simulate_writes_each_jump_once(command):
    printed = command("simulate decay-1 -T 1000 --times jumps --paths 2 -o -")
    assert [row.split(",")[2] for row in printed.out.split()[1:]] == [*map(str, range(10, -1, -1)), "0"] * 2
    assert "The seed was" in printed.err


def test_error_gives_the_librarys_estimate(facts):
    found = facts("error decay-3 -g X^2 --steps 16 --measures dual,true --seed 1")
    result = tauleap.weak_error(
        tauleap.load("decay-3"), "X^2", 1, steps=16, measures=["dual", "true"], seed=1
    )
    assert (found["dual"]["mean"], found["true"]["mean"]) == (result.dual.mean, result.true.mean)
    assert found["half_step"] is None and found["reliable"] and len(found["density"]["decay"]) == 16


def test_an_error_without_a_dual_writes_no_mesh(command, tmp_path):
    printed = command("error schlogl -g X>250 --steps 100 --paths 64 --measures half_step -o mesh.csv")
    assert "No mesh is written" in printed.err and not list(tmp_path.iterdir())


def test_an_adapted_mesh_goes_out_and_back_in(facts, tmp_path):
    mesh = facts("adapt pair-decay -T 3 --steps 30 --seed 1 -o mesh.csv")["mesh"]
    assert len(mesh) == 31 and read_mesh((tmp_path / "mesh.csv").read_bytes()).tolist() == mesh
    found = facts("error pair-decay --mesh mesh.csv --seed 1 -o proposed.csv")
    assert found["mesh"] == mesh and found["t_end"] == 3
    assert read_mesh((tmp_path / "proposed.csv").read_text()).tolist() == found["proposed_mesh"]


def test_exact(facts, tmp_path):
    assert facts("exact decay-3 -o law.csv")["mean"] == pytest.approx(DECAYED)
    values, chances = np.loadtxt(tmp_path / "law.csv", delimiter=",", skiprows=1).T
    assert values @ chances == pytest.approx(DECAYED)
    assert facts("exact decay-2 --grid 64")["sd"] is None


def test_estimate(facts):
    found = facts("estimate decay-3 --atol 0.02 --method ssa --seed 1")
    assert found["converged"] and abs(found["mean"] - DECAYED) <= 2 * found["half_width"] <= 0.04


def test_advise(facts):
    found = facts("advise decay-2 --atol 2000 --seed 1")
    steps = round(1 / found["uniform"]["value"])
    assert 500 < 1e6 * (math.exp(-1) - (1 - 1 / steps) ** steps) < 2000


def test_sweep(facts, tmp_path):
    points = facts("sweep decay-3 --steps 8,16 --epsilon off 0.1 --vary X=10,20 --seed 1 -o grid.csv")[
        "points"
    ]
    alone = tauleap.weak_error(tauleap.load("decay-3").with_values(X=20), "X", 1, steps=16, paths=256, seed=1)
    (point,) = (p for p in points if (p["steps"], p["epsilon"], p["X"]) == (16, None, 20))
    assert point["dual"] == alone.dual.mean and point["tau"] == 1 / 16
    with (tmp_path / "grid.csv").open() as file:
        assert [float(row["dual"]) for row in csv.DictReader(file)] == [p["dual"] for p in points]


def test_run_repeats_a_saved_experiment(facts):
    path = CHECKOUT / "tests/dashboard/fixtures/experiment-1.json"
    assert facts("run", path)["value"]["mean"] == Experiment.from_json(path.read_bytes()).run().value.mean


def test_studies(facts):
    assert facts("theory dimer")["order"] == 2
    slopes = facts("convergence decay-2 --steps 8,16,32 --measures dual --seed 1")["slopes"]
    assert slopes["dual"]["mean"] == pytest.approx(1, abs=0.1)
    assert facts("distribution decay-3 --steps 200 --paths 2000 --seed 1")["distances"]["leap"] < 0.045
    assert [s["size"] for s in facts("scaling pair-decay --sizes 100,1000 --seed 1")["sizes"]] == [100, 1000]


def test_reproduce_passes_its_options_on(command, monkeypatch):
    reproduce = mock.create_autospec(tauleap.report.reproduce, return_value="page.html")
    monkeypatch.setattr(tauleap.report, "reproduce", reproduce)
    assert (
        command("reproduce decay-1 --set X=7 -g X^2 --full --seed 1 -o page.html").out == "Wrote page.html\n"
    )
    (path, network), keywords = reproduce.call_args
    assert (path, network.initial) == ("page.html", {"X": 7})
    assert keywords == {"observable": "X^2", "t_end": 1, "full": True, "seed": 1, "progress": None}
    command("reproduce")
    assert reproduce.call_args.args == ("report.html", None)


@pytest.mark.parametrize(("name", "start"), [("out.xml", "<?xml"), ("out.txt", "# A ligand")])
def test_convert_keeps_the_overrides(name, start, command, tmp_path):
    printed = command("convert --volume 1e-14 --set k_in=1 -o", name, BINDING)
    assert printed.err.count("were split") == 1 and (tmp_path / name).read_text().startswith(start)
    with pytest.warns(tauleap.ModelWarning):
        assert_same(tauleap.load(name), tauleap.load(BINDING, volume=1e-14).with_values(k_in=1))


def test_a_model_may_come_on_standard_input(command, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO("X → ∅; 2\nX = 3".encode("utf-16"))))
    found = json.loads(command("simulate - -T 100 --json").out)
    assert found["counts"]["X"][0][-1] == 0 and "blocked" in found["notes"][0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "COMMAND"),
        ("simulat dimer", "invalid choice"),
        ("simulate dimmer", "Did you mean dimer"),
        ("simulate sir --step 3", "unrecognized"),
        ("simulate sir --steps 2.5", "not a whole number"),
        ("simulate sir --steps 0", "at least 1"),
        ("simulate sir -T 0,5", "decimal point"),
        ("simulate sir -T nan", "positive"),
        ("simulate sir --method lep", "Did you mean 'leap'"),
        ("simulate sir --set beta", "NAME=VALUE"),
        ("simulate sir --set Beta=1", "Did you mean beta"),
        ("simulate sir --set \x1b[2J=1", "no parameter"),
        ("simulate sir --times 1 jumps", "either"),
        ("simulate sir --mesh absent.csv", "cannot be read"),
        ("simulate sir --volume 1 --as-counts", "only one"),
        ("simulate sir -o absent/paths.csv", "cannot be written"),
        ("simulate sir -o - --json", "both"),
        ("simulate sir --paths 1e12", "fewer"),
        ("error sir", "--steps"),
        ("error sir --steps 9 -g Q", "not in the model"),
        ("estimate sir", "tolerance"),
        ("advise sir", "--atol"),
        ("exact dimer", "states"),
        ("exact sir --grid 9 -o law.csv", "no law"),
        ("run .", "cannot be read"),
        ("reproduce --set X=1", "MODEL"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(line, message, command):
    printed = command(line, status=2)
    assert printed.err.startswith("tauleap: error: ") and message in printed.err
    assert not printed.out and printed.err.count("\n") == 1 and "\x1b" not in printed.err


def test_a_failed_run_and_an_input_are_never_overwritten(command, tmp_path):
    (tmp_path / "model.ant").write_text(text := "X => ; X; X = 1")
    assert "also an input" in command("convert model.ant -o ./model.ant", status=2).err
    command("simulate sir --steps 0 -o model.ant", status=2)
    assert (tmp_path / "model.ant").read_text() == text


def test_a_cluster_gives_the_local_result(facts):
    from distributed import LocalCluster

    line = "error sir --steps 100 --paths 200 --seed 1"
    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert facts(line, "--scheduler", cluster.scheduler_address) == facts(line)
        assert cluster.scheduler.n_tasks > 0
