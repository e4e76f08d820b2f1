"""The command names its own flags, and only those that the subcommand has."""

import re
import warnings

import pytest

import tauleap
from tauleap.cli import main
from tauleap.exceptions import Explanation, ModelError, ModelWarning, Remedy
from tauleap.experiment import Experiment

REMEDIES = [
    Remedy("A: {}.", "system_size", "auto"),
    Remedy("B: {}.", "as_counts", True),
    Remedy("C: {}.", "max_states"),
    Remedy("D: {}.", "method", "ode"),
    Remedy("E: {}.", "observable", "X > 1"),
    Remedy("F: {}.", "tauleap.weak_error"),
]
UNITS = "A: --system-size auto. B: --as-counts."


def refuse(*arguments, **keywords):
    raise ModelError("No.", *REMEDIES)


@pytest.mark.parametrize(
    ("line", "function", "expected"),
    [
        ("simulate sir", "simulate", f"{UNITS} D: --method ode."),
        ("exact sir", "exact", f"{UNITS} C: --max-states. E: --observable 'X > 1'."),
        ("estimate sir", "estimate", f"{UNITS} E: --observable 'X > 1'."),
        ("theory sir", "theory", UNITS),
    ],
)
def test_remedies_are_the_subcommands_flags(line, function, expected, command, monkeypatch):
    monkeypatch.setattr(tauleap, function, refuse)
    assert command(line, status=2).err == f"tauleap: error: No. {expected} F: tauleap error.\n"


def test_a_saved_experiment_is_mended_in_its_file(command, monkeypatch, tmp_path):
    monkeypatch.setattr(tauleap, "weak_error", refuse)
    (tmp_path / "saved.json").write_text(Experiment("X", 1.0, network="decay-1").to_json())
    printed = command("run saved.json", status=2).err
    assert 'the experiment\'s system_size set to "auto"' in printed and '"X > 1"' in printed
    assert "--" not in printed and "C:" not in printed


@pytest.mark.parametrize(
    "line",
    [
        "simulate sir -T -1",
        "simulate sir --max-steps 0",
        "simulate dimer --paths 1000 --max-seconds 0.001",
        "estimate sir",
        "adapt sir",
        "adapt dimer --steps 3",
        "convergence sir -g I>3 --measures dual",
    ],
)
def test_real_errors_name_flags_that_exist_and_no_keyword(line, command, capsys):
    printed = command(line, status=2).err
    with pytest.raises(SystemExit):
        main([line.split()[0], "--help"])
    named = set(re.findall(r"--[a-z-]+", printed))
    assert named and named <= set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
    assert not re.search(r"\w=|max_|t_end", printed)


def test_a_results_warnings_are_worded_too(command, facts):
    line = "estimate dimer --atol 1e-4 --method ssa --max-seconds 0.001 --seed 1"
    for text in (command(line).out, facts(line)["warnings"][0]):
        assert "--max-seconds" in text and "max_seconds" not in text


def test_and_so_is_a_python_warning(facts, monkeypatch):
    theory = tauleap.theory

    def warning(network):
        warnings.warn(Explanation("Hm.", *REMEDIES[:3]), ModelWarning, stacklevel=1)
        return theory(network)

    monkeypatch.setattr(tauleap, "theory", warning)
    assert facts("theory decay-1")["notes"][0] == f"Hm. {UNITS}"
