"""The settings of one run, and the JSON file that keeps them."""

from __future__ import annotations

import json
import math
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from itertools import pairwise
from typing import Any, Literal, NotRequired, TypedDict

from tauleap.error import weak_error
from tauleap.exceptions import ModelError
from tauleap.execution import MAX_STEPS, Executor, Progress
from tauleap.formats import decode
from tauleap.model import Network, Problem, gallery
from tauleap.results import WeakErrorResult
from tauleap.simulation import DEFAULT_RULE, LEAPS, RULES, load, parse

FORMAT = "tauleap-experiment"
VERSION = 1


class UnitKeywords(TypedDict, total=False):
    as_counts: bool
    volume: float
    system_size: float | Literal["auto"]


class LeapKeywords(TypedDict, total=False):
    steps: int
    mesh: tuple[float, ...]
    epsilon: float
    rule: str


class ErrorKeywords(LeapKeywords):
    paths: int
    seed: int
    measures: list[str]
    method: NotRequired[str]


@dataclass(frozen=True)
class Experiment:
    """Everything that decides the numbers of a `weak_error` run: what the dashboard saves as a file.

    Parameters
    ----------
    observable : str
        A formula g of the species, such as "X1 + X2", "X^2" or "X > 250". It may hold `ever(c)`,
        `first_time(c)` and `integral(f)`.
    t_end : float
        The final time T, at which g is read.
    network : str
        A gallery name, used where `model` is empty.
    model : str
        The text of an Antimony, SBML or BioNetGen model. For a COMBINE archive, give its network's `text`.
    units : dict
        At most one of the keywords `as_counts`, `volume` and `system_size` of `tauleap.parse`, such as
        `{"system_size": "auto"}`.
    values : dict
        Changed parameters and initial counts.
    steps : int
        The number of equal steps, used where `mesh` is None.
    mesh : tuple of float, optional
        The times of the steps, from 0 to T.
    epsilon : float, optional
        Turns on the leap rule, with this ε.
    rule : str
        The leap rule: "gillespie-petzold", "cao-gillespie-petzold" or "exit-probability".
    paths : int
        How many paths to average over.
    seed : int
        Makes the result repeatable.
    method : str
        "leap", or "implicit" for a stiff network.
    display : dict
        How the dashboard shows the run, as fields of a link. It changes no number.

    Examples
    --------
    >>> from tauleap.experiment import Experiment
    >>> saved = Experiment("X", 1.0, model="X => ; X; X = 1000", steps=10).to_json()
    >>> round(Experiment.from_json(saved).run().dual.mean)
    19
    """

    observable: str
    t_end: float
    network: str = ""
    model: str = ""
    units: UnitKeywords = field(default_factory=lambda: UnitKeywords())
    values: Mapping[str, float] = field(default_factory=dict)
    steps: int = 100
    mesh: tuple[float, ...] | None = None
    epsilon: float | None = None
    rule: str = DEFAULT_RULE
    paths: int = 1000
    seed: int = 1
    method: str = field(default="leap", kw_only=True)
    display: Mapping[str, str] = field(default_factory=dict, kw_only=True)

    def text(self) -> str:
        """The model as it is written."""
        if self.model:
            return self.model
        if self.network not in gallery():  # `load` would take any other name for a path
            raise ModelError(
                f"The gallery has no network {self.network!r:.40}.", "Give the model's text instead."
            )
        return load(self.network).text

    def build(self) -> Network:
        """Read the model.

        Returns
        -------
        Network
            With the experiment's units and values.

        Raises
        ------
        ModelError
            If the model cannot be read.

        Examples
        --------
        >>> import tauleap.experiment
        >>> experiment = tauleap.experiment.Experiment("X", 1.0, model="X => ; X; X = 1000", steps=10)
        >>> experiment.build().initial
        {'X': 1000}
        """
        return parse(self.text(), **self.units).with_values(**self.values)

    def leap(self) -> LeapKeywords:
        """The keywords that choose the leap's steps."""
        grid: LeapKeywords = {"steps": self.steps} if self.mesh is None else {"mesh": self.mesh}
        return grid if self.epsilon is None else {**grid, "epsilon": self.epsilon, "rule": self.rule}

    def keywords(self, network: Network) -> ErrorKeywords:
        """The keywords of `weak_error`. The half step stands in where there is no dual."""
        problem = Problem.of_path(network, self.observable, self.t_end)
        measure = "half_step" if LEAPS[check_setting("method", self.method)].why_no_dual(problem) else "dual"
        keywords: ErrorKeywords = {
            **self.leap(),
            "paths": self.paths,
            "seed": self.seed,
            "measures": [measure],
        }
        return keywords if self.method == "leap" else {**keywords, "method": self.method}

    def run(
        self,
        *,
        workers: int | None = None,
        executor: Executor | None = None,
        progress: Progress | bool | None = None,
        max_steps: int = MAX_STEPS,
        max_seconds: float | None = None,
    ) -> WeakErrorResult:
        """Estimate the error, as the dashboard does: by the dual, or by half steps where there is no dual.

        Parameters
        ----------
        workers : int, optional
            The number of threads; by default all cores. The result does not depend on it.
        executor : Executor, optional
            A Dask client or a `concurrent.futures` executor, to run the paths on.
        progress : bool or callable, optional
            True shows a bar. A function is called often with (done, total); if it raises, the run stops.
        max_steps : int
            The most steps or events that one path may take.
        max_seconds : float, optional
            The longest that the run may take. Compiling does not count.

        Returns
        -------
        WeakErrorResult
            As from `weak_error`.

        Raises
        ------
        ModelError
            If the model or a setting is bad.
        BudgetExceeded
            If the run passes `max_steps`, `max_seconds` or a limit on its size.

        Examples
        --------
        >>> import tauleap.experiment
        >>> experiment = tauleap.experiment.Experiment("X", 1.0, model="X => ; X; X = 1000", steps=10)
        >>> round(experiment.run().dual.mean)
        19
        """
        network = self.build()
        return weak_error(
            network,
            self.observable,
            self.t_end,
            **self.keywords(network),
            workers=workers,
            executor=executor,
            progress=progress,
            max_steps=max_steps,
            max_seconds=max_seconds,
        )

    def script(self) -> str:
        """Write a Python program that gives the same numbers.

        Returns
        -------
        str
            Its source, with the model in it.

        Raises
        ------
        ModelError
            If the model cannot be read.

        Examples
        --------
        >>> import tauleap.experiment
        >>> experiment = tauleap.experiment.Experiment("X", 1.0, model="X => ; X; X = 1000", steps=10)
        >>> experiment.script().splitlines()[-1]
        'print(error)'
        """
        lines = "".join(f"    {line!r}\n" for line in self.text().splitlines(keepends=True))
        units = "".join(f", {name}={value!r}" for name, value in self.units.items())
        values = f"network = network.with_values(**{dict(self.values)!r})\n" if self.values else ""
        keywords = "".join(
            textwrap.fill(f"{name}={value!r},", 100, initial_indent=" " * 4, subsequent_indent=" " * 8) + "\n"
            for name, value in self.keywords(self.build()).items()
        )
        return (
            f"import tauleap\n\nMODEL = (\n{lines})\n\nnetwork = tauleap.parse(MODEL{units})\n{values}"
            f"error = tauleap.weak_error(\n    network,\n    {self.observable!r},\n    {self.t_end!r},\n"
            f"{keywords})\nprint(error)\n"
        )

    def to_json(self) -> str:
        # The text goes along even for a gallery network, so that the file outlives changes to the gallery.
        """Write the experiment as the text of a file, which every later release opens.

        Returns
        -------
        str
            JSON that holds the model's text, even for a gallery network.

        Examples
        --------
        >>> import tauleap.experiment
        >>> experiment = tauleap.experiment.Experiment("X", 1.0, model="X => ; X; X = 1000", steps=10)
        >>> '"version": 1' in experiment.to_json()
        True
        """
        settings = asdict(replace(self, model=self.text()))
        if self.method == "leap":  # earlier releases refuse a setting that they do not know
            del settings["method"]
        if not self.display:
            del settings["display"]
        return json.dumps({"format": FORMAT, "version": VERSION, **settings}, indent=2) + "\n"

    @classmethod
    def from_json(cls, data: str | bytes) -> Experiment:
        """Read an experiment file.

        Parameters
        ----------
        data : str or bytes
            The file's content.

        Returns
        -------
        Experiment
            The settings that it holds.

        Raises
        ------
        ModelError
            If it is no experiment file, is from a later release, or has a bad setting.

        Examples
        --------
        >>> import tauleap.experiment
        >>> experiment = tauleap.experiment.Experiment("X", 1.0, model="X => ; X; X = 1000", steps=10)
        >>> experiment.from_json(experiment.to_json()) == experiment
        True
        """
        settings = _read_settings(data)
        for name in ("observable", "t_end"):
            if name not in settings:
                raise ModelError(f"The experiment has no {name!r}.", "Add it, or save the experiment again.")
        return cls(**{name: check_setting(name, value) for name, value in settings.items()})


def _read_settings(data: str | bytes) -> dict[str, Any]:
    text = decode(data)
    try:
        settings = json.loads(text)
    except (ValueError, RecursionError) as fault:
        raise ModelError(
            f"The experiment is not valid JSON: {fault}.", "Mend it, or save it again."
        ) from None
    if not isinstance(settings, dict) or settings.pop("format", None) != FORMAT:
        raise ModelError(f'This is not an experiment file: it lacks "format": "{FORMAT}".')
    version = settings.pop("version", None)
    if version is None:
        raise ModelError("The experiment does not say its format version.", f'Add "version": {VERSION}.')
    if version not in (VERSION, str(VERSION)):
        raise ModelError(
            f"The experiment has format version {version!r:.20}, and this release reads version {VERSION}.",
            "Upgrade tauleap to open it.",
        )
    return settings


def check_setting(name: str, value: object) -> Any:
    """The value as an Experiment holds it, or a ModelError that says what it must be."""
    if name not in _CHECKS:
        raise ModelError(f"There is no setting {name!r:.40}.", f"The settings are: {', '.join(_CHECKS)}.")
    check, wanted = _CHECKS[name]
    try:
        return check(value)
    except (TypeError, ValueError, OverflowError, AttributeError):
        raise ModelError(f"{name} must be {wanted}, not {value!r:.40}.") from None


def _provided(holds: bool, value: Any) -> Any:
    if not holds:
        raise ValueError
    return value


def _text(value: Any) -> str:
    return _provided(isinstance(value, str), value)


def _number(value: Any) -> float:
    return float(_provided(not isinstance(value, bool) and math.isfinite(value), value))


def _positive(value: Any) -> float:
    return _provided(_number(value) > 0, float(value))


def _whole(least: int) -> tuple[Callable[[Any], int], str]:
    def check(value: Any) -> int:
        return _provided(_number(value).is_integer() and least <= value < 2**63, int(value))

    return check, f"a whole number from {least} up"


def _mesh(value: Any) -> tuple[float, ...]:
    times = tuple(map(_number, value))
    return _provided(len(times) > 1 and times[0] == 0 and all(a < b for a, b in pairwise(times)), times)


def _units(value: Any) -> dict[str, Any]:
    checks = {
        "as_counts": lambda on: _provided(on is True, on),
        "volume": _positive,
        "system_size": lambda size: size if size == "auto" else _positive(size),
    }
    _provided(len(value) <= 1 and value.keys() <= checks.keys(), value)
    return {name: checks[name](amount) for name, amount in value.items()}


_CHECKS: dict[str, tuple[Callable[[Any], Any], str]] = {
    "network": (_text, "a gallery name"),
    "model": (_text, "text"),
    "units": (_units, 'one of as_counts, a positive volume, or a system_size that is positive or "auto"'),
    "values": (lambda values: {name: _number(x) for name, x in values.items()}, "finite numbers by name"),
    "observable": (_text, "text"),
    "t_end": (_positive, "a positive number"),
    "steps": _whole(1),
    "mesh": (lambda value: None if value is None else _mesh(value), "a list of times that rise from 0"),
    "epsilon": (lambda value: None if value is None else _positive(value), "a positive number, or off"),
    "rule": (lambda value: _provided(value in list(RULES), value), "one of " + ", ".join(RULES)),
    "paths": _whole(2),
    "seed": _whole(0),
    "display": (lambda fields: {name: _text(text) for name, text in fields.items()}, "texts by name"),
    "method": (lambda value: _provided(value in list(LEAPS), value), "one of " + ", ".join(LEAPS)),
}
