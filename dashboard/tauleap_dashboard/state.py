"""One visitor's state: everything that a link holds, and the network that it describes."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import param

from tauleap import ModelError, Network
from tauleap.exceptions import Remedy
from tauleap.experiment import Experiment, check_setting
from tauleap.model import Problem
from tauleap.simulation import Trace

SWITCHES = ("log_time", "log_counts", "dark", "projector", "editing")  # of Display: a button turns each over


@dataclass(frozen=True)
class Display:
    """What is shown of an experiment, and how."""

    view: str = "live"
    log_time: bool = False
    dark: bool = False
    projector: bool = False
    tolerance: float | None = None  # of the Tolerance view, which suggests one if there is none
    compare: str = "none"  # the Distribution view's extra method
    constant_density: bool = False  # of the Scaling view
    lesson: str = ""
    step: int = 1
    revealed: bool = False
    log_counts: bool = False
    species: tuple[str, ...] = ()  # those that are drawn; if none, the first few
    file: str = ""  # the name of the file that was opened, which stands in for a title
    editing: bool = False  # the model's editor is open


_problem = lru_cache(maxsize=16)(Problem.of_path)  # so that a drag of τ compiles and derives nothing again


@dataclass(frozen=True)
class Setup:
    """An experiment with its model read."""

    experiment: Experiment
    written: Network  # as the text has it
    network: Network  # with the experiment's values
    # The paths that were drawn to choose a file's settings, with those settings.
    trial: tuple[Experiment, list[Trace]] | None = field(default=None, compare=False)

    @classmethod
    def of(cls, experiment: Experiment, written: Network) -> Setup:
        return cls(experiment, written, written.with_values(**experiment.values))

    @property
    def problem(self) -> Problem:
        return _problem(self.network, self.experiment.observable, self.experiment.t_end)

    def changed(self, **changes: Any) -> Setup:
        """The same model with other settings, or a ModelError."""
        before = self.experiment
        checked = {name: check_setting(name, value) for name, value in changes.items()}
        if "steps" in checked:
            checked.setdefault("mesh", None)
        if before.mesh and "mesh" not in checked and checked.get("t_end", before.t_end) != before.t_end:
            checked["mesh"] = None
        after = replace(before, **checked)
        if checked.get("mesh"):
            after = replace(after, steps=len(checked["mesh"]) - 1, t_end=checked["mesh"][-1])
        if after.method == "implicit" and checked.get("epsilon") is not None:
            raise ModelError("The implicit leap takes no leap rule.", Remedy("Choose {}.", "method", "leap"))
        if after.method == "implicit":
            after = replace(after, epsilon=None)
        if "observable" in checked:
            _problem(self.network, after.observable, after.t_end)
        return Setup.of(after, self.written) if "values" in checked else replace(self, experiment=after)

    def with_value(self, name: str, value: float) -> Setup:
        return self.changed(values={**self.experiment.values, name: value})


class State(param.Parameterized):
    """Controls write to it, and everything else follows it."""

    setup: param.Parameter[Setup] = param.Parameter()
    display: param.Parameter[Display] = param.Parameter(Display())
    pinned: param.Parameter[Experiment | None] = param.Parameter(None)
    draft = param.String("", doc="The editor's text, while it is not a model that runs.")
    original = param.Bytes(b"", doc="The file that was opened, as it came.")
    assumed = param.String("", doc="What was chosen for that file.")
    reading = param.Boolean(False, doc="Whether a model is being read.")
    problems = param.Dict({}, doc="What is wrong, by the control that can mend it.")

    def show(self, **changes: Any) -> None:
        self.display = replace(self.display, **changes)

    def change(self, **changes: Any) -> None:
        """Change settings. A ModelError leaves the last good ones."""
        self.setup = self.setup.changed(**changes)

    def complain(self, control: str, problem: str) -> None:
        """Say what is wrong with a control. No problem withdraws the complaint."""
        if problem != self.problems.get(control, ""):
            problems = {**self.problems, control: problem}
            self.problems = {name: text for name, text in problems.items() if text}
