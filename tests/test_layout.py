"""Imports run one way and through the fronts, and the kernels are cached wherever the package lies."""

import ast
import importlib
import inspect
import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import tauleap
import tauleap_dashboard

PACKAGE, DASHBOARD = (Path(module.__file__).parent for module in (tauleap, tauleap_dashboard))
LAYERS = [
    *("exceptions", "kernels", "formulas", "model", "results", "execution", "formats", "simulation"),
    *("lattice", "error", "estimators", "studies", "plots", "report", "experiment", "cli"),
]  # from the bottom
FOLDERS = [name for name in LAYERS if (PACKAGE / name).is_dir()]
UPWARD = {("model/network.py", "tauleap.formats")}  # to_sbml and to_antimony
# The child process that runs libSBML has empty fronts, which keep NumPy out of it.
IN_THE_CHILD = {"formats/defaults.py", "model/draft.py", "model/dimensions.py"}
IN_THE_CHILD |= {
    f"formats/{name}.py" for name in ("jobs", "sbml/batches", "sbml/formulas", "sbml/reading", "sbml/writing")
}
LIGHT = {"tauleap.formulas.terms", "tauleap.model.draft", "tauleap.model.dimensions"}


def files(name):
    folder = DASHBOARD.parent if name == "dashboard" else PACKAGE / name
    return sorted(folder.rglob("*.py")) if folder.is_dir() else [folder.with_suffix(".py")]


def imports(path):
    """Pairs of a module and a name taken from it."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from ((node.module, alias.name) for alias in node.names)


def front(name):
    path = PACKAGE / name / "__init__.py"
    if path.exists():
        return {taken for _, taken in imports(path)} | set(importlib.import_module(f"tauleap.{name}").__all__)
    return {taken for taken in vars(importlib.import_module(f"tauleap.{name}")) if not taken.startswith("_")}


def faults(layer, place, used):
    allowed = LAYERS if layer == "dashboard" else LAYERS[: LAYERS.index(layer)]
    for module, name in used:
        top, package, *inner = [*module.split("."), *[""] * (module.count(".") == 0)]
        if top in ("panel", "tauleap_dashboard") and layer != "dashboard":
            yield f"{place}: the library imports {module}"
        elif top != "tauleap" or package == layer or (place in IN_THE_CHILD and module in LIGHT):
            continue
        elif not package:
            if layer not in ("cli", "dashboard") or name not in (None, *tauleap.__all__, *LAYERS):
                yield f"{place}: {name} is not public, or is imported from above"
        elif package not in allowed and (place, module) not in UPWARD:
            yield f"{place}: {module} is not below {layer}"
        elif inner or (name and name not in front(package)):
            yield f"{place}: {module}.{name} is behind the front"


def test_every_package_has_its_place():
    found = {path.stem for path in PACKAGE.iterdir() if path.suffix == ".py" or any(path.glob("**/*.py"))}
    assert found == {*LAYERS, "__init__", "__main__"}
    assert not set(LAYERS) & {name for name in tauleap.__all__ if callable(getattr(tauleap, name))}


def test_the_tests_mirror_the_packages():
    folders = {path.parent.name for path in Path(__file__).parent.glob("*/test_*.py")}
    assert folders == {*FOLDERS, "dashboard"}


@pytest.mark.parametrize("layer", [*LAYERS, "dashboard"])
def test_imports_run_downward_and_through_fronts(layer):
    places = {path: os.path.relpath(path, PACKAGE).replace(os.sep, "/") for path in files(layer)}
    assert places and [f for path, place in places.items() for f in faults(layer, place, imports(path))] == []


@pytest.mark.parametrize(
    "layer, module, name",
    [
        ("model", "tauleap.error", "weak_error"),
        ("model", "tauleap", "load"),
        ("error", "tauleap.unknown", "anything"),
        ("error", "panel", None),
        ("cli", "tauleap.model.network", "Network"),
        ("dashboard", "tauleap.model", "network"),
        ("dashboard", "tauleap.model.network", None),
    ],
)
def test_a_wrong_import_is_found(layer, module, name):
    assert len(list(faults(layer, "some.py", [(module, name)]))) == 1


@pytest.mark.parametrize("layer", FOLDERS)
def test_a_front_says_its_job_and_hands_over_real_types(layer):
    module = importlib.import_module(f"tauleap.{layer}")
    assert module.__doc__ and module.__all__
    named = {name: getattr(module, name) for name in module.__all__}
    for name, owner in list(named.items()):
        members = vars(owner).items() if inspect.isclass(owner) else ()
        named |= {f"{name}.{key}": value for key, value in members if key == "__init__" or key[0] != "_"}

    def hints(value):
        for wrapper in ("fget", "func", "__func__", "py_func"):
            value = getattr(value, wrapper, value)
        return str(inspect.get_annotations(value) if callable(value) else "")

    assert [name for name, value in named.items() if re.search(r"(?<!\[)\bAny\b", hints(value))] == []


def test_one_name_one_class():
    nodes = (
        n for layer in (*LAYERS, "dashboard") for p in files(layer) for n in ast.parse(p.read_text()).body
    )
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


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
