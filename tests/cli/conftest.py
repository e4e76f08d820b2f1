import json

import pytest

from tauleap.cli import main


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        assert main([*line.split(), *map(str, more)]) == status
        return capsys.readouterr()

    return run


@pytest.fixture
def facts(command):
    def run(line, *more):
        assert command(line, *more).out.strip()
        return json.loads(command(line, *more, "--json").out, parse_constant=pytest.fail)

    return run
