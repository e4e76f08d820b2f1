"""The Poisson-bridge leap (Karlsson and Tempone, after Anderson 2008). It wins where counts are large.

A step that would make a count negative is halved, and what it drew is kept for later, so halving adds no bias.
"""

from __future__ import annotations

from tauleap.kernels import dual, leap
from tauleap.simulation.compiler import CompiledWithSlopes
from tauleap.simulation.steppers.leap import Leap


class BridgeLeap(Leap):
    method = "leap"
    has_dual = True

    def sweep_back(self, history: leap.LeapHistory, rows: int, state: dual.DualState) -> None:
        assert isinstance(self.compiled, CompiledWithSlopes)
        dual.sweep_back(self.compiled.dual_program, self.compiled.slopes, history, rows, state)
