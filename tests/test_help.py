"""`help()` alone teaches each public function, and its examples run."""

import doctest
import inspect
import re
import typing

import pytest

import tauleap
from tauleap import plots, report
from tauleap.experiment import Experiment

PUBLIC = [getattr(tauleap, name) for name in tauleap.__all__]
METHODS = {
    tauleap.Network: "with_values to_antimony to_sbml",
    tauleap.ExactResult: "law joint_law u",
    tauleap.TheoryResult: "step extension growth_bounds",
    Experiment: "build run script to_json from_json",
}
FUNCTIONS = [*filter(inspect.isfunction, PUBLIC), plots.plot, plots.figures, report.reproduce]
FUNCTIONS += [getattr(owner, name) for owner, names in METHODS.items() for name in names.split()]
RESULTS = [kind for kind in PUBLIC if inspect.isclass(kind) and kind.__module__.startswith("tauleap.results")]


def entries(documented, section):
    found = re.search(
        rf"^{section}\n-+\n(.*?)(\n\n\w[\w ]*\n---|\Z)", inspect.getdoc(documented), re.M | re.S
    )
    heads = re.findall(r"^(\S.*?)(?: : .*)?\n    \S", found[1], re.M) if found else []
    return [name.lstrip("*") for head in heads for name in head.split(", ")]


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__qualname__)
def test_every_parameter_and_the_result_is_explained(function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    assert entries(function, "Parameters") == [p.name for p in parameters]
    assert entries(function, "Returns") and (entries(function, "Raises") or not parameters)
    # The keywords of with_values are the model's own names.
    assert function is tauleap.Network.with_values or all(p.kind != p.VAR_KEYWORD for p in parameters)


@pytest.mark.parametrize("documented", [*FUNCTIONS, Experiment], ids=lambda each: each.__qualname__)
def test_the_example_runs(documented, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(
        inspect.getdoc(documented), {}, documented.__name__, None, 0
    )
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted > 1 and not failed


@pytest.mark.parametrize("kind", RESULTS, ids=lambda kind: kind.__name__)
def test_every_attribute_of_a_result_is_explained(kind):
    internal = {"samples"} if kind is tauleap.WeakErrorResult else set()
    assert set(entries(kind, "Attributes")) == {n for n in kind.__annotations__ if n[0] != "_"} - internal


@pytest.mark.parametrize("function", [f for f in PUBLIC if inspect.isfunction(f)], ids=lambda f: f.__name__)
def test_users_can_name_the_type_of_each_result(function):
    import xarray

    returned = typing.get_type_hints(function, localns={"xr": xarray})["return"]
    assert returned in (*PUBLIC, xarray.Dataset, list[str])
