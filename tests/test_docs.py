"""Every code sample in the manual runs, and so does the notebook."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

import tauleap

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(page):
    return [
        line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("tauleap ")
    ]


@pytest.fixture
def run(tmp_path):
    shutil.copytree(ROOT / "assets/models", tmp_path / "assets/models")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

    def run(line):
        done = subprocess.run(line, shell=True, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, f"{line}\n{done.stderr}"

    return run


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python") or commands(p)], ids=lambda page: page.name
)
def test_samples(page, run, tmp_path):
    if samples := blocks(page, "python"):
        # As `python -c`, so that the workers of a cluster do not run the samples again.
        (tmp_path / "samples.txt").write_text("\n".join(samples))
        run(shlex.join([sys.executable, "-c", "exec(open('samples.txt').read())"]))
    for line in commands(page):
        run(line)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_notebook(tmp_path):
    notebook = nbformat.read(ROOT / "docs/tour.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    assert all(cell.outputs for cell in notebook.cells if cell.cell_type == "code")


def test_the_reference_lists_every_public_name():
    listed = set(re.findall(r"^::: tauleap\.(\w+)$", (ROOT / "docs/reference.md").read_text(), re.MULTILINE))
    assert listed == set(tauleap.__all__) - {"plots"}
