"""What the steppers that cross a mesh share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from tauleap.execution import MAX_STEPS, Pulse, Stream, stream_key
from tauleap.kernels import (
    LANES,
    STATE_WORDS,
    BridgeState,
    Floats,
    Key,
    Outputs,
    by_path,
    dual,
    lane_zeros,
    leap,
    packs_for,
    read_outputs,
    tape,
)
from tauleap.model import Network, Problem, dynamics_of
from tauleap.simulation.clock import with_short_stretches
from tauleap.simulation.compiler import Compiled, CompiledWithSlopes, size_of
from tauleap.simulation.leap_run import LeapRun
from tauleap.simulation.steppers.base import PathBlock, Stepper
from tauleap.simulation.stepping import Stepping


@dataclass(frozen=True)
class Leap(Stepper):
    """One with a kernel of its own overrides `advance`, and `sweep_back` if it has a dual."""

    dual_compiler: ClassVar[type[CompiledWithSlopes]] = CompiledWithSlopes
    is_explicit: ClassVar[bool] = True  # so it has a stability limit, and holds the rates through a step

    # Switches of the explicit kernel: see LeapPlan.
    normal_draws: ClassVar[bool] = False
    allows_negative: ClassVar[bool] = False
    clips: ClassVar[bool] = False
    redraws: ClassVar[bool] = False

    mesh: Floats
    setting: float  # of the leap rule
    rule_share: float = 1.0

    @classmethod
    def of(
        cls,
        problem: Problem,
        stepping: Stepping | None = None,
        max_steps: int = MAX_STEPS,
        dual: bool = False,
    ) -> Self:
        """`dual` prepares for the dual, if both this stepper and the observable have one."""
        stepping = stepping or Stepping()
        mesh, (rule, setting) = stepping.mesh_for(problem), stepping.rule_and_setting()
        compiler = (
            cls.dual_compiler if dual and cls.has_dual and not cls.why_no_dual(problem) else cls.compiler
        )
        return cls(problem, compiler.of(problem.network, rule), max_steps, mesh, setting)

    @classmethod
    def why_no_dual(cls, problem: Problem) -> str:
        return problem.joint.why_no_dual

    @property
    def gives_dual(self) -> bool:
        return isinstance(self.compiled, CompiledWithSlopes)

    def with_dual(self) -> Self:
        return replace(self, compiled=self.dual_compiler.of(self.problem.network, self.compiled.rule))

    @property
    def cells(self) -> int:
        return len(self.mesh) - 1

    @property
    def own_entries(self) -> int:
        """What its kernel adds to each row of the history."""
        return 0

    @property
    def row_bytes(self) -> int:
        shared = self.compiled.program.variables + 4 + 3 * len(self.compiled.network.reactions)
        return 8 * LANES * (shared + self.own_entries)

    @classmethod
    def predicted_work(cls, network: Network, paths: int) -> float:
        return _step_work(network, size_of(network), lambda: Compiled.of(network))

    @property
    def step_work(self) -> float:
        return _step_work(self.compiled.network, self.compiled.size, lambda: self.compiled)

    @property
    def path_work(self) -> float:
        """With one step in each cell."""
        return self.work_of(self.cells)

    def halved(self) -> Self:
        """The same leap at half the step."""
        coarse = with_short_stretches(self.mesh, self.problem.network)
        points = np.arange(2 * len(coarse) - 1) / 2
        mesh = np.interp(points, points[::2], coarse)
        return replace(self, mesh=mesh, rule_share=self.rule_share / 2, max_steps=2 * self.max_steps)

    def plan(self, key: Key, packs: range) -> leap.LeapPlan:
        starts = self.starts_of_packs(packs.start * LANES, len(packs) * LANES)
        switches = self.normal_draws, self.allows_negative, self.clips, self.redraws
        limits = self.mesh, self.rule_share, self.max_steps
        return leap.LeapPlan(*limits, key, packs.start, starts, self.compiled.passing, *switches)

    @property
    def lasting_registers(self) -> list[slice]:
        """Those that a step hands on to the next, and that a checkpoint must therefore keep."""
        return [slice(self.compiled.program.variables + tape.KEY + 1)]

    def new_workspace(self) -> object:
        """Scratch arrays for one run, if its kernel needs any."""
        return None

    def advance(self, run: LeapRun) -> int:
        """Fill the run's history with the next stretch, and give the kernel's status."""
        return leap.advance(self.compiled.program, run.plan, run.state, run.record, run.history, run.extras)

    def sweep_back(self, history: leap.LeapHistory, rows: int, state: dual.DualState) -> None:
        """Carry the dual backward over one stretch."""
        raise NotImplementedError

    def read_outputs(self, run: LeapRun, bridge: BridgeState, outputs: Outputs) -> None:
        """Fill the outputs that fall within the latest stretch."""
        read_outputs(run.program, run.plan, run.history, run.rows, bridge, outputs, run.extras)

    def sample(self, seed: int, stream: Stream, first_path: int, paths: int, pulse: Pulse) -> PathBlock:
        packs, program = range(first_path // LANES, packs_for(first_path + paths)), self.compiled.program
        run = LeapRun(self, stream_key(seed, stream), packs, pulse)
        outputs = self._new_outputs(paths)
        bridge = BridgeState(
            stream_key(seed, Stream.READING),
            lane_zeros(STATE_WORDS, dtype=np.uint64),
            np.array([-1], np.int64),
            lane_zeros(program.variables),
            *(lane_zeros(len(program.rates.results)) for _ in range(2)),
        )
        for _ in run.stretches():
            self.read_outputs(run, bridge, outputs)
        tallies = by_path(run.state.tallies)[:paths].sum(axis=0)
        return PathBlock(
            outputs.states[:, :paths], tallies, self.compiled.blocked(run.state.registers), run.work
        )

    def remarks(self, steps: float, events: float) -> list[str]:
        if self.compiled.rule and steps > 10 * events + 2 * len(self.mesh):
            return [
                'The leap rule took far more steps than there were events: method="ssa" is quicker, and exact.'
            ]
        return []


def _step_work(network: Network, size: int, compiled: Callable[[], Compiled]) -> float:
    flowing = 150 + 25 * len(compiled().flows[0].code) if dynamics_of(network).flows else 0
    return 4.0 + 7 * len(network.reactions) + 0.2 * size + flowing
