"""Archives, BioNetGen networks, variables and titles in the command."""

import csv
import io
import json
import math

import numpy as np
import pytest

import tauleap
from model_files import NET, archive


def test_an_archive_opens_from_a_file_and_from_standard_input(command, facts, tmp_path, monkeypatch):
    (tmp_path / "model.omex").write_bytes(archive())
    found = facts("exact model.omex")
    assert (found["observable"], found["t_end"]) == ("B", 7)
    assert found["mean"] == pytest.approx(200 * (1 - math.exp(-3.5)))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(archive())))
    assert json.loads(command("exact - --json").out)["mean"] == found["mean"]


def test_an_automatic_size_opens_what_is_refused_and_says_so(command, facts, tmp_path):
    (tmp_path / "model.omex").write_bytes(archive(start="0.25"))
    assert "--system-size auto" in command("gallery model.omex", status=2).err
    found = facts("gallery model.omex --system-size auto")
    assert 1e4 < found["initial"]["A"] < 1e6 and any("molecules" in note for note in found["notes"])


def test_groups_come_beside_the_species(command, facts, tmp_path):
    (tmp_path / "model.net").write_bytes(NET)
    found = facts("simulate model.net --paths 2 --seed 1")
    assert found["variables"] == facts("gallery model.net")["variables"] == ["Total", "Twice"]
    assert np.all(np.array(found["counts"]["Total"]) == 200)
    assert "Total, Twice" in command("gallery model.net").out


def test_a_variable_is_shown_among_many_species(command, tmp_path):
    species = "".join(f"S{i} => ; S{i}\nS{i} = 5\n" for i in range(12))
    (tmp_path / "model.ant").write_text(f"{species}V = 1\nV' = V")
    assert "2.718282" in command("simulate model.ant --times 1").out
    (row,) = csv.DictReader(io.StringIO(command("simulate model.ant --times 1 -o -").out))
    assert float(row["V"]) == pytest.approx(math.e) and len(row) == 15


def test_a_title_stays_text(command, tmp_path):
    sbml = tauleap.load("decay-1").to_sbml()
    title = "&lt;b&gt;{0} a/b&#10;&#x9b;2J" + "x" * 500
    start = sbml.index("<model ")
    (tmp_path / "model.xml").write_text(
        f'{sbml[:start]}<model name="{title}"{sbml[sbml.index(">", start) :]}'
    )
    for line in ("simulate model.xml", "theory model.xml"):
        heading = command(line).out.splitlines()[0]
        assert "<b>{0} a/b" in heading and "\x9b" not in heading and len(heading) < 120


def test_simulate_gives_the_variables_that_are_asked_for(facts, tmp_path):
    (tmp_path / "m.ant").write_text("J: X => ; 2*X; X = 10; half := X/2; third := X/3")
    assert facts("simulate m.ant --variables")["variables"] == ["half", "third"]
    found = facts("simulate m.ant --times 0 --variables half,J", "max(X, 11)")["mean"]
    assert found == {"X": [10], "half": [5], "J": [20], "max(X, 11)": [11]}
