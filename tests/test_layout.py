"""Imports run one way, and the kernels are cached wherever the package lies."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

import tauleap

PACKAGE = Path(tauleap.__file__).parent


def imported(folder):
    nodes = [
        node for path in (PACKAGE / folder).rglob("*.py") for node in ast.walk(ast.parse(path.read_text()))
    ]
    names = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    return names | {node.module for node in nodes if isinstance(node, ast.ImportFrom)}


@pytest.mark.parametrize(
    "folder, below",
    [
        ("kernels", ""),
        ("model", ""),
        ("ensemble", "kernels model"),
        ("error", "kernels model ensemble"),
        ("control", "kernels model ensemble error"),
    ],
)
def test_imports_run_one_way(folder, below):
    used = {f"{name}.".split(".")[1] for name in imported(folder) if name.split(".")[0] == "tauleap"}
    assert used <= {folder, *below.split()}


def test_the_library_knows_nothing_of_the_dashboard():
    assert not {name.split(".")[0] for name in imported(".")} & {"panel", "tauleap_dashboard"}


def test_importing_leaves_the_heavy_packages_for_later():
    code = "import sys, tauleap; print(*{'xarray', 'holoviews', 'libsbml', 'antimony'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_a_kernel_is_compiled_once_with_a_message_and_cached_outside_the_package(tmp_path):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"XDG_CACHE_HOME": str(tmp_path), "HOME": str(tmp_path)}
    code = "import tauleap; tauleap.simulate(tauleap.load('decay-1'), 1, method='ode')"
    first, second = (
        subprocess.run(
            [sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=True
        ).stderr
        for _ in range(2)
    )
    assert "compiling kernels" in first and second == ""
    assert list(tmp_path.rglob("*.nbc"))
