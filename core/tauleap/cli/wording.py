"""Words the library's errors and notes for the command, where an option is a flag."""

from __future__ import annotations

import json
import shlex
from argparse import Namespace
from collections.abc import Collection
from dataclasses import dataclass

from tauleap.estimators import ESTIMATORS, GRADIENT_METHODS
from tauleap.exceptions import Remedy, reworded
from tauleap.experiment import Experiment, UnitKeywords
from tauleap.simulation import LEAPS, METHODS

_SAVED_SETTINGS = {*Experiment.__annotations__, *UnitKeywords.__annotations__}


@dataclass(frozen=True)
class CommandWording:
    options: Namespace  # has an attribute for each flag of the subcommand, whether it was given or not

    def __call__(self, message: object) -> str:
        return reworded(message, self._name)

    @property
    def _methods(self) -> Collection[str]:
        """That the subcommand's --method takes."""
        if "rtol" in self.options:
            return GRADIENT_METHODS if "parameters" in self.options else ("auto", *ESTIMATORS)
        return METHODS if "times" in self.options else LEAPS

    def _name(self, remedy: Remedy) -> str | None:
        option, value = remedy.option, remedy.value
        if remedy.function:
            return (
                f"tauleap {'error' if remedy.function == 'weak_error' else remedy.function.replace('_', '-')}"
            )
        if option == "method" and value is not None and value not in self._methods:
            return None
        if option in self.options:
            flag = "--" + option.replace("_", "-")
            return flag if value is None or value is True else f"{flag} {shlex.quote(str(value))}"
        if "experiment" in self.options and option in _SAVED_SETTINGS:
            return f"the experiment's {option}" + ("" if value is None else f" set to {json.dumps(value)}")
        return None
