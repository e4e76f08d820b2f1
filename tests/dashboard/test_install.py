"""Installs outside the checkout, with no network: the dependencies are those of this environment."""

import os
import shutil
import subprocess
import sys

import pytest

from dashboard.browsing import ROOT, Tab, serving
from tauleap_dashboard.serve import main, options, origins

OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index", "--disable-pip-version-check", "--quiet"]


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", *map(str, arguments), *OFFLINE], check=True)


def files_of(folder):
    packages = [path for name in ("tauleap", "tauleap_dashboard") for path in (folder / name).rglob("*")]
    return {
        str(path.relative_to(folder))
        for path in packages
        if path.is_file() and "__pycache__" not in path.parts
    }


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree, committed to a repository of its own."""
    copy = tmp_path_factory.mktemp("repository")
    for name in ("core", "dashboard"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    git = ["git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "Copy", "--no-gpg-sign"]):
        subprocess.run([*git, *step], check=True)
    return copy


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_has_every_file_and_serves(source, repository, browser, tmp_path):
    if source == "wheel":
        pip("wheel", repository, "--wheel-dir", tmp_path)
    site = repository.with_name("site")
    shutil.rmtree(site, ignore_errors=True)
    pip(
        "install",
        "--no-compile",
        "--target",
        site,
        next(tmp_path.glob("*.whl"), f"git+{repository.as_uri()}"),
    )
    assert files_of(site) == files_of(repository / "core") | files_of(repository / "dashboard")
    assert {"tauleap/py.typed", "tauleap_dashboard/py.typed"} <= files_of(site)

    # With the same paths and dates, the second install finds the kernels that the first compiled.
    for kernel in site.glob("tauleap/kernels/*.py"):
        os.utime(kernel, (1e9, 1e9))
    settings = {"PYTHONPATH": str(site), "NUMBA_CACHE_DIR": str(site.with_name("kernels"))}
    (site / "tauleap_dashboard/lessons/9-installed.md").write_text("# Only in this install")
    with serving([str(site / "bin/tauleap-dashboard")], env=os.environ | settings) as server:
        tab = Tab(browser, f"http://localhost:{server.port}/?network=decay-1")
        assert "Leap error" in tab.slot("headline").inner_text()
        assert "8. Only in this install" in tab.slot("lessons").text_content()
        tab.page.close()


def test_the_command_listens_on_loopback_unless_told():
    assert options().parse_args([]).address == "127.0.0.1"
    assert "*" not in origins("127.0.0.1", 5006)


@pytest.mark.parametrize(
    "arguments", [["--port", "70000"], ["--budget", "0"], ["--lessons", "no-such-folder"]]
)
def test_the_command_refuses_bad_options(arguments, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert arguments[0] in capsys.readouterr().err.splitlines()[-1]
