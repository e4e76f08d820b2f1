"""The settings of one run, and the JSON file that keeps them."""

from __future__ import annotations

import json
import math
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import tauleap
from tauleap.exceptions import ModelError
from tauleap.formats import decode
from tauleap.formulas import is_smooth
from tauleap.model import Network, parse_observable
from tauleap.simulation import DEFAULT_RULE, RULES

if TYPE_CHECKING:
    from tauleap.error import WeakErrorResult

FORMAT = "tauleap-experiment"
VERSION = 1


@dataclass(frozen=True)
class Experiment:
    """Everything that decides the numbers of a `weak_error` run."""

    observable: str
    t_end: float
    network: str = ""  # a gallery name, used where `model` is empty
    model: str = ""  # Antimony or SBML text
    units: Mapping[str, Any] = field(default_factory=dict)  # keywords of `tauleap.parse`
    values: Mapping[str, float] = field(default_factory=dict)  # changed parameters and initial counts
    steps: int = 100  # of a uniform mesh, used where `mesh` is None
    mesh: tuple[float, ...] | None = None
    epsilon: float | None = None
    rule: str = DEFAULT_RULE
    paths: int = 1000
    seed: int = 1

    def text(self) -> str:
        """The model as it is written."""
        if self.model:
            return self.model
        if self.network not in tauleap.gallery():  # `load` would take any other name for a path
            raise ModelError(f"The gallery has no network {self.network!r}. Give the model's text instead.")
        return tauleap.load(self.network).text

    def build(self) -> Network:
        return tauleap.parse(self.text(), **self.units).with_values(**self.values)

    def leap(self) -> dict[str, Any]:
        """The keywords that choose the leap's steps."""
        grid: dict[str, Any] = {"steps": self.steps} if self.mesh is None else {"mesh": self.mesh}
        return grid if self.epsilon is None else {**grid, "epsilon": self.epsilon, "rule": self.rule}

    def keywords(self, network: Network) -> dict[str, Any]:
        """The keywords of `weak_error`. The half step stands in where there is no dual."""
        smooth = is_smooth(parse_observable(network, self.observable), network.species)
        measure = "dual" if smooth else "half_step"
        return {**self.leap(), "paths": self.paths, "seed": self.seed, "measures": [measure]}

    def run(self, **running: Any) -> WeakErrorResult:
        """Estimate the error. Takes `workers`, `executor` and `progress`."""
        network = self.build()
        return tauleap.weak_error(network, self.observable, self.t_end, **self.keywords(network), **running)

    def script(self) -> str:
        """A Python program that gives the same numbers."""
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
        settings = asdict(replace(self, model=self.text()))
        return json.dumps({"format": FORMAT, "version": VERSION, **settings}, indent=2) + "\n"

    @classmethod
    def from_json(cls, data: str | bytes) -> Experiment:
        settings = _read_settings(data)
        for name in ("observable", "t_end"):
            if name not in settings:
                raise ModelError(f"The experiment has no {name!r}. Add it, or save the experiment again.")
        return cls(**{name: check_setting(name, value) for name, value in settings.items()})


def _read_settings(data: str | bytes) -> dict[str, Any]:
    text = decode(data)
    try:
        settings = json.loads(text)
    except (ValueError, RecursionError) as fault:
        raise ModelError(f"The experiment is not valid JSON: {fault}. Mend it, or save it again.") from None
    if not isinstance(settings, dict) or settings.pop("format", None) != FORMAT:
        raise ModelError(f'This is not an experiment file: it lacks "format": "{FORMAT}".')
    version = settings.pop("version", None)
    if version not in (VERSION, str(VERSION)):
        raise ModelError(
            f"The experiment has format version {version!r:.20}, and this release reads version {VERSION}. "
            "Upgrade tauleap to open it."
        )
    return settings


def check_setting(name: str, value: Any) -> Any:
    """The value as an Experiment holds it, or a ModelError that says what it must be."""
    if name not in _CHECKS:
        raise ModelError(f"There is no setting {name!r:.40}. The settings are: {', '.join(_CHECKS)}.")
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
        "system_size": _positive,
    }
    _provided(len(value) <= 1 and value.keys() <= checks.keys(), value)
    return {name: checks[name](amount) for name, amount in value.items()}


_CHECKS: dict[str, tuple[Callable[[Any], Any], str]] = {
    "network": (_text, "a gallery name"),
    "model": (_text, "text"),
    "units": (_units, "one of as_counts, a positive volume or a positive system_size"),
    "values": (lambda values: {name: _number(x) for name, x in values.items()}, "finite numbers by name"),
    "observable": (_text, "text"),
    "t_end": (_positive, "a positive number"),
    "steps": _whole(1),
    "mesh": (lambda value: None if value is None else _mesh(value), "a list of times that rise from 0"),
    "epsilon": (lambda value: None if value is None else _positive(value), "a positive number, or off"),
    "rule": (lambda value: _provided(value in list(RULES), value), "one of " + ", ".join(RULES)),
    "paths": _whole(2),
    "seed": _whole(0),
}
