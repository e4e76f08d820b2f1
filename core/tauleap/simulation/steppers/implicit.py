"""The implicit leap (Rathinam, Petzold, Cao and Gillespie 2003). It wins on stiff networks.

It has no stability limit, so its steps need only follow the slow reactions. The price is that it damps the
fluctuations of whatever is faster than a step.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

from tauleap.exceptions import ModelError, Remedy
from tauleap.execution import MAX_STEPS, Pulse
from tauleap.kernels import LANES, BridgeState, Outputs, dual, implicit, implicit_dual, implicit_readout, leap
from tauleap.model import Problem
from tauleap.simulation.cautions import on_unseen_visits
from tauleap.simulation.damping import Damping, find_damping
from tauleap.simulation.implicit_compiler import CompiledImplicit, CompiledImplicitWithSlopes
from tauleap.simulation.leap_run import LeapRun
from tauleap.simulation.steppers.base import WORK_BETWEEN_PAUSES
from tauleap.simulation.steppers.leap import Leap
from tauleap.simulation.stepping import Stepping

SEEN_BETWEEN_STEPS = (
    "The implicit leap looks at a condition only at the ends of its steps, so it sees it late, or not at all."
)


@dataclass(frozen=True)
class ImplicitLeap(Leap):
    method = "implicit"
    compiler = CompiledImplicit
    dual_compiler = CompiledImplicitWithSlopes
    has_dual = True
    is_explicit = False

    compiled: CompiledImplicit

    @classmethod
    def of(
        cls,
        problem: Problem,
        stepping: Stepping | None = None,
        max_steps: int = MAX_STEPS,
        dual: bool = False,
    ) -> Self:
        stepping = stepping or Stepping()
        if stepping.epsilon is not None:
            raise ModelError(
                "The implicit leap takes no leap rule, which would hold its steps to the fast reactions.",
                Remedy("Leave out {}.", "epsilon"),
                Remedy("For steps that follow the network, let {} find a mesh.", "tauleap.adapt"),
            )
        if stepping.steps is None and stepping.mesh is None:
            raise ModelError(
                "A leap needs to know where to step.",
                Remedy("Give a number as {}.", "steps"),
                Remedy("Or give a list of times as {}.", "mesh"),
            )
        return super().of(problem, stepping, max_steps, dual)

    @classmethod
    def why_no_dual(cls, problem: Problem) -> str:
        if problem.dynamics.integrands:
            return "The dual is unavailable: that of the implicit leap takes no integral."
        return super().why_no_dual(problem)

    def remarks(self, steps: float, events: float) -> list[str]:
        dynamics = self.compiled.dynamics
        return on_unseen_visits(dynamics) or ([SEEN_BETWEEN_STEPS] if dynamics.watched_margins else [])

    @property
    def own_entries(self) -> int:
        return implicit.FIRED * self.compiled.program.species + len(self.compiled.system.channels.reversible)

    @property
    def step_work(self) -> float:
        """Of about four iterations and two factorisations."""
        system = self.compiled.system
        formulas = len(system.rates.code) + len(system.slopes.code) + len(system.pattern.columns)
        matrix = len(system.assembly.columns) + 3 * len(system.elimination.columns)
        return 60 + 2 * super().step_work + 2 * formulas + matrix + 0.5 * self.compiled.products

    def damping(self, seed: int, pulse: Pulse) -> Damping | None:
        return find_damping(self, seed, pulse)

    @property
    def lasting_registers(self) -> list[slice]:
        first = self.compiled.memory
        return [*super().lasting_registers, slice(first, first + self.compiled.program.species + 1)]

    def new_workspace(self) -> implicit.ImplicitWork:
        return self.compiled.new_work()

    def advance(self, run: LeapRun) -> int:
        rows = int(WORK_BETWEEN_PAUSES / (LANES * self.step_work)) + 1
        parts = run.plan, run.state, run.record, run.history, run.extras
        return implicit.advance(run.program, self.compiled.system, run.workspace, *parts, rows)

    def read_outputs(self, run: LeapRun, bridge: BridgeState, outputs: Outputs) -> None:
        assert isinstance(run.workspace, implicit.ImplicitWork)
        channels, rounding = self.compiled.system.channels, run.workspace.rounding
        implicit_readout.read_outputs(
            channels, rounding, run.plan, run.history, run.rows, bridge, outputs, run.extras
        )

    def sweep_back(self, history: leap.LeapHistory, rows: int, state: dual.DualState) -> None:
        compiled = self.compiled
        assert isinstance(compiled, CompiledImplicitWithSlopes)
        implicit_dual.sweep_back(
            compiled.program,
            compiled.slopes,
            compiled.system,
            compiled.new_newton_state(),
            history,
            rows,
            state,
        )
