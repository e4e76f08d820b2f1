"""Many formulas at a few states. Derivatives make long formulas, which a tape runs far faster than NumPy does."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tauleap.execution import Pulse
from tauleap.formulas import TIME, Expr
from tauleap.kernels import Floats, tape
from tauleap.model import Dynamics
from tauleap.simulation import Assembler

_FORMULAS_BETWEEN_PULSES, _STATES_BETWEEN_PULSES = 50, 100


class FormulaTable:
    def __init__(self, dynamics: Dynamics, formulas: Sequence[Expr], pulse: Pulse) -> None:
        assembler = Assembler(dict.fromkeys([*dynamics.variables, TIME.name], 0.0), reads_time=False)
        results: list[int] = []
        for first in range(0, len(formulas), _FORMULAS_BETWEEN_PULSES):
            pulse()
            results += assembler.add(formulas[first : first + _FORMULAS_BETWEEN_PULSES])
        self._formulas, self._registers, self._pulse = (
            assembler.take(results),
            np.array(assembler.registers),
            pulse,
        )

    def at(self, states: Floats, times: Floats) -> Floats:
        """At states (..., variable), as (..., formula)."""
        clock = np.broadcast_to(times, states.shape[:-1])[..., None]
        inputs = np.concatenate([states, clock], axis=-1).reshape(clock.size, -1)
        values = np.empty((len(inputs), len(self._formulas.results)))
        for k, (given, found) in enumerate(zip(inputs, values, strict=True)):
            if k % _STATES_BETWEEN_PULSES == 0:
                self._pulse()
            self._registers[: len(given)] = given
            tape.evaluate(self._formulas, self._registers, found)
        return values.reshape(*states.shape[:-1], values.shape[1])
