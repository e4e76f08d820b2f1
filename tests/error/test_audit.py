"""An estimate is called reliable only if its audit ran, and had a verdict."""

import pytest

import tauleap
from tauleap.error import AUDIT_PENDING, audit, refine_weak_error
from tauleap.execution import RunOptions
from tauleap.model import Problem, pruned
from tauleap.simulation import Stepping


def pairs(count, leak=0.0):
    lines = [
        f"A{i} => B{i}; 1000*A{i}\nB{i} => A{i}; 1000*B{i}\nA{i} = 500; B{i} = 500" for i in range(count)
    ]
    lines += [f"A{i + 1} => A{i}; {leak}*A{i + 1}" for i in range(count - 1) if leak]
    return tauleap.parse("\n".join(lines))


def test_a_large_network_is_audited_on_the_part_that_matters():
    """The leap's variance is 250/(1 − rτ) = 481.5, so the true error is −231.5. The dual says about −450."""
    error = tauleap.weak_error(pairs(50), "(A0 - 500)^2", 2.5, steps=5200, paths=32, seed=1)
    assert not error.reliable and "dual is off" in error.warnings[0]


def test_an_estimate_too_large_to_audit_is_not_reliable():
    error = tauleap.weak_error(pairs(50, leak=1e-3), "(A0 - 500)^2", 2.5, steps=5200, paths=16, seed=1)
    assert not error.reliable and "not audited" in error.warnings[0]


def test_adapt_says_when_its_mesh_was_not_audited(monkeypatch):
    monkeypatch.setattr(audit, "_LARGEST_AUDIT", 1.0)
    with pytest.warns(tauleap.ModelWarning, match="too large to audit"):
        tauleap.adapt(tauleap.load("decay-4"), "X", 1, atol=100, seed=1)


def test_an_audit_that_is_too_noisy_to_tell_does_not_pass(monkeypatch):
    """The dual is off here by a factor of 2, and the audit is left with one pack."""
    monkeypatch.setattr(audit.DualAudit, "_extend_until", lambda *_: None)
    errors = [
        tauleap.weak_error(pairs(1), "(A0 - 500)^2", 0.025, steps=52, paths=1000, seed=seed)
        for seed in range(8)
    ]
    assert not any(error.reliable for error in errors)
    assert any("no verdict" in error.warnings[0] for error in errors)


def test_an_interim_result_is_not_reliable_before_its_audit():
    problem = Problem.of(tauleap.load("dimer"), "X1", 10)
    first, *_, last = refine_weak_error(problem, Stepping(steps=4000), 64, ["dual"], RunOptions(1))
    assert not first.reliable and first.warnings == [AUDIT_PENDING]
    assert last.reliable


def test_pruning_keeps_what_a_law_reads_or_a_reaction_needs():
    network = tauleap.parse("A => B; E\nE => ; E\n=> A; 1\nB => C; B\nC => ; C\nA = 1; B = 0; C = 0; E = 5")
    part = pruned(Problem.of(network, "B", 1)).network
    assert set(part.species) == {"A", "B", "E"} and len(part.reactions) == 4
