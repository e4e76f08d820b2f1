"""Where a leap steps: its mesh and its leap rule."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tauleap.exceptions import BudgetExceeded, ModelError, Remedy
from tauleap.kernels import Floats
from tauleap.model import (
    Network,
    Problem,
    check_choice,
    check_positive,
    check_times,
    check_whole,
    dynamics_of,
)
from tauleap.simulation.rules import DEFAULT_RULE, RULES, setting_for

MOST_CELLS = 20_000_000
MOST_PATH_STEPS = 10**12
_CELLS_UNDER_A_RULE_ALONE = 1000  # no rule sees time pass, or a trigger come near


@dataclass(frozen=True, eq=False)
class Stepping:
    """As the user gave it. Each part is checked when it is used, since exact paths use none."""

    steps: int | None = None
    mesh: ArrayLike | None = None
    epsilon: float | None = None
    rule: str = DEFAULT_RULE

    def mesh_for(self, problem: Problem) -> Floats:
        steps, t_start, t_end = self.steps, problem.t_start, problem.t_end
        if steps is not None and self.mesh is not None:
            raise ModelError("Give steps or mesh, not both.")
        if self.mesh is not None:
            times = check_times("mesh", self.mesh, t_end)
            if times[0] != t_start or times[-1] != t_end:
                raise ModelError(
                    f"mesh must run from {t_start:g} to the final time {t_end:g}, not {times[0]:g} to {times[-1]:g}."
                )
            return times
        if steps is None and self.epsilon is None:
            raise ModelError(
                "A leap needs steps (a number), mesh (a list of times) or epsilon (for a leap rule).",
                Remedy("Start with {}.", "steps", 100),
            )
        if steps is None:
            steps = _CELLS_UNDER_A_RULE_ALONE if uses_clock(problem.network) else 1
        if check_whole("steps", steps) > MOST_CELLS:
            raise BudgetExceeded(
                f"{int(steps):,} steps are more than the limit of {MOST_CELLS:,}.",
                Remedy("Lower {}.", "steps"),
            )
        return np.linspace(t_start, t_end, int(steps) + 1)

    def rule_and_setting(self) -> tuple[str | None, float]:
        rule = check_choice("rule", self.rule, RULES)
        if self.epsilon is None:
            return None, 0.0
        if check_positive("epsilon", self.epsilon) > 1:
            raise ModelError(
                f"epsilon is a share, so at most 1, not {self.epsilon:g}.",
                Remedy("A usual value is {}.", "epsilon", 0.03),
            )
        return rule, setting_for(rule, float(self.epsilon))


def uses_clock(network: Network) -> bool:
    """Whether anything but a firing sets its state or its rates: events, the time, flows, a random start."""
    dynamics = dynamics_of(network)
    return bool(dynamics.events or dynamics.timed or dynamics.flows or dynamics.drawn)


def check_paths(paths: object, steps: int, least: int = 1) -> int:
    count = check_whole("paths", paths, least)
    if count * steps > MOST_PATH_STEPS:
        raise BudgetExceeded(
            f"{count:,} paths of {steps:,} steps are more than the limit of {MOST_PATH_STEPS:.0e} steps in all.",
            "Use fewer paths or steps.",
        )
    return count
