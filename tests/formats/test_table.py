"""What every format in the table owes, and what the child process does when it cannot help."""

import sys

import pytest

import tauleap
from formats.support import assert_same
from tauleap.exceptions import ReaderBug
from tauleap.formats import FORMATS, child
from tauleap.formats.base import Format, Source

MODULAR = "model part()\nX => ; X; X = 3\nend\nmodel whole()\nA: part()\nend"


@pytest.mark.parametrize("name", [name for name, form in FORMATS.items() if form.write])
def test_what_a_format_writes_it_recognises_and_reads(name):
    network, form = tauleap.load("enzyme"), FORMATS[name]
    content = form.text_of(network).encode()
    assert next(each for each in FORMATS.values() if each.recognises(Source(content))).read is form.read
    assert_same(tauleap.parse(content), network)


def test_a_new_format_needs_only_its_line_in_the_table(monkeypatch):
    def read(source):
        return FORMATS["antimony"].read(Source(f"X => ; X; X = {source.content[-1]}"))

    packed = Format((), lambda source: source.content[:4] == b"PK\x03\x04", read)
    monkeypatch.setattr("tauleap.formats.reading.FORMATS", {"packed": packed, **FORMATS})
    assert tauleap.parse(b"PK\x03\x04\x00\x07").initial == {"X": 7}


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """Gives the next child process another module in place of a library."""
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    child._pool.close()
    yield lambda name, source: (tmp_path / f"{name}.py").write_text(source)
    child._pool.close()


def test_without_libantimony_only_submodels_are_refused(stand_in):
    stand_in("antimony", "raise ModuleNotFoundError('antimony')")
    with pytest.raises(tauleap.ModelError, match=r"submodels.*package antimony.*ARM Linux.*flat"):
        tauleap.parse(MODULAR)
    assert tauleap.parse(tauleap.load("sir").to_sbml()).species == ("S", "I", "R")


def test_the_child_needs_no_numpy(stand_in):
    stand_in("numpy", "raise SystemExit")
    assert tauleap.parse(tauleap.load("sir").to_sbml()).species == ("S", "I", "R")


def test_a_bug_of_our_own_is_not_blamed_on_libsbml():
    with pytest.raises(ReaderBug, match=r"tauleap has a bug.*AttributeError.*writing\.py") as caught:
        child.call("write_sbml", None, 3)
    assert "crashed" not in str(caught.value) and "Traceback" in caught.value.__notes__[0]


@pytest.mark.parametrize(
    "source, kind, words",
    [
        ("import os; os.abort()", tauleap.ModelError, "libAntimony crashed"),
        ("", ReaderBug, "tauleap has a bug"),
    ],
)
def test_a_crash_and_a_bug_are_told_apart(stand_in, source, kind, words):
    stand_in("antimony", source)
    with pytest.raises(kind, match=words):
        tauleap.parse(MODULAR)
