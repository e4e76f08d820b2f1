"""A program written against a release keeps working. cases/released.json was read from commit 619fcda."""

import inspect
import json
import pkgutil
import re
from pathlib import Path

import pytest

from tauleap.cli import main

RELEASED = json.loads((Path(__file__).parent / "cases/released.json").read_text())


@pytest.mark.parametrize("name, signature", RELEASED["signatures"].items(), ids=RELEASED["signatures"])
def test_every_argument_keeps_its_place_and_its_default(name, signature):
    now, known = inspect.signature(pkgutil.resolve_name(name)), re.findall(r"[(, *](\w+)", signature)
    kept = [p.replace(annotation=p.empty) for p in now.parameters.values() if p.name in known]
    added = [p for p in now.parameters.values() if p.name not in known]
    assert str(inspect.Signature(kept)) == signature
    assert all(p.kind == p.KEYWORD_ONLY and p.default is not p.empty for p in added)


@pytest.mark.parametrize("command, flags", RELEASED["flags"].items(), ids=RELEASED["flags"])
def test_every_flag_is_still_there(command, flags, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert set(flags.split()) <= set(re.findall(r"--?[\w-]+", capsys.readouterr().out))
