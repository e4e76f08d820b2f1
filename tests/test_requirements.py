"""What pip is told to install."""

import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
NEEDED = {each.name: each for each in map(Requirement, PROJECT["dependencies"])}


def test_every_dependency_has_a_lower_bound_for_the_oldest_run_to_pin():
    assert [name for name, each in NEEDED.items() if ">=" not in str(each.specifier)] == []


def test_scipy_is_safe_in_threads_and_numba_has_a_ceiling():
    assert "1.16.3" not in NEEDED["scipy"].specifier and "1.0" not in NEEDED["numba"].specifier


@pytest.mark.parametrize(
    "system, machine, has_wheel",
    [
        ("linux", "x86_64", True),
        ("linux", "aarch64", False),
        ("darwin", "arm64", True),
        ("win32", "AMD64", True),
    ],
)
def test_antimony_is_installed_only_where_it_has_a_wheel(system, machine, has_wheel):
    assert (
        NEEDED["antimony"].marker.evaluate({"sys_platform": system, "platform_machine": machine}) == has_wheel
    )
