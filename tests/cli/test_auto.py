"""What the command chooses when it is asked to."""

import pytest

import tauleap

SLOW = "A => B; 1e-3*A\nA = 1000; B = 0"


@pytest.fixture
def slow(tmp_path):
    (tmp_path / "slow.ant").write_text(SLOW)
    return tauleap.suggest(tauleap.parse(SLOW))


def test_an_automatic_time_brings_an_observable_and_steps(slow, facts):
    found = facts("error slow.ant -T auto --paths 32 --seed 1")
    assert 1000 < found["t_end"] == slow.t_end < 20_000  # A lives for 1,000
    assert (found["observable"], len(found["mesh"]) - 1) == (slow.observable, slow.steps)
    notes = " ".join(found["notes"])
    assert f"T = {slow.t_end:g}" in notes and f"{slow.steps:,} steps" in notes
    assert f"observable {slow.observable}" in notes


def test_what_the_user_gives_wins(slow, facts):
    found = facts("error slow.ant -T auto -g A+2*B --steps 77 --paths 32")
    assert (found["observable"], len(found["mesh"])) == ("A+2*B", 78)
    assert found["notes"] == [f"-T auto chose T = {slow.t_end:g}."]


def test_simulate_stays_exact_unless_a_leap_is_asked_for(slow, facts):
    assert facts("simulate slow.ant -T auto")["method"] == "ssa"
    assert facts("simulate slow.ant -T auto --method langevin")["steps"] == slow.steps


def test_the_default_time_stays(slow, facts):
    assert facts("simulate slow.ant")["t_end"] == 1


def test_the_time_follows_the_changed_values(facts, tmp_path):
    (tmp_path / "decay.ant").write_text("A => ; k*A\nA = 1000; k = 1")
    assert 1e4 < facts("simulate decay.ant -T auto --set k=1e-4")["t_end"] < 2e5


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("error sir -T auto --mesh mesh.csv", "both set the final time"),
        ("simulate sir -T automatic", "The word auto"),
        ("simulate sir --system-size auto --volume 1", "only one"),
        ("reproduce -T auto", "give a network"),
    ],
)
def test_what_cannot_be_chosen_is_refused(line, message, command):
    assert message in command(line, status=2).err
