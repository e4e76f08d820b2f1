"""What a stepper must provide."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from tauleap.execution import MAX_STEPS, Pulse, RunOptions, Stream, run_blocks
from tauleap.kernels import LANES, Floats, Outputs, lane_zeros, packs_for
from tauleap.model import Network, Problem
from tauleap.simulation.compiler import Compiled
from tauleap.simulation.damping import Damping
from tauleap.simulation.stepping import Stepping

BLOCK_BYTES = 8e6  # of output, so that the blocks in flight stay small beside the result
WORK_BETWEEN_PAUSES = 15e6  # about 15 ms: the longest wait for Stop or Ctrl-C
NO_STARTS = np.empty((0, 0, LANES))


@dataclass(frozen=True)
class PathBlock:
    states: Floats  # (variable, path, time)
    tallies: Floats  # sums of steps, events and halvings
    blocked: set[int]
    work: float


@dataclass(frozen=True)
class Stepper(ABC):
    """A way to advance the paths of one problem. Make one with `of`; it must pickle, to go to a cluster."""

    method: ClassVar[str]  # what `method=` calls it
    compiler: ClassVar[type[Compiled]] = Compiled
    has_dual: ClassVar[bool] = False
    is_random: ClassVar[bool] = True
    can_halt: ClassVar[bool] = False  # it ends a path once HALTED is set, and so needs no rates of 0
    count_type: ClassVar[type] = np.int64

    problem: Problem
    compiled: Compiled
    max_steps: int  # of one path

    @classmethod
    def takes(cls, network: Network, paths: int) -> bool:
        """Whether it can run so many paths of this network."""
        return True

    @classmethod
    def predicted_work(cls, network: Network, paths: int) -> float:
        """`step_work` for so many paths, found without compiling a large network."""
        raise NotImplementedError

    @classmethod
    def of(cls, problem: Problem, stepping: Stepping | None = None, max_steps: int = MAX_STEPS) -> Self:
        return cls(problem, cls.compiler.of(problem.network), max_steps)

    @property
    @abstractmethod
    def step_work(self) -> float:
        """Of one step or event of one path, in about nanoseconds. It is counted, never timed."""

    @abstractmethod
    def sample(self, seed: int, stream: Stream, first_path: int, paths: int, pulse: Pulse) -> PathBlock:
        """At the problem's times. A path must depend on the seed, the stream and its own number alone."""

    @property
    def cells(self) -> int:
        """The fewest steps that a path takes."""
        return 1

    @property
    def most_paths(self) -> int:
        """In one block."""
        return int(BLOCK_BYTES / (8 * (self.compiled.program.variables * (len(self.problem.times) + 1) + 4)))

    def work_of(self, steps: float, paths: int = 1) -> float:
        """Of paths that take so many steps or events in all."""
        return steps * self.step_work

    def blocks(self, paths: int, options: RunOptions) -> Iterable[PathBlock]:
        return run_blocks(_Paths(self, options.seed, self.most_paths), paths, options)

    def remarks(self, steps: float, events: float) -> list[str]:
        """On a run that took this many per path."""
        return []

    def damping(self, seed: int, pulse: Pulse) -> Damping | None:
        """The fluctuations that its paths lack, if they lack any."""
        return None

    def starts_of(self, first_path: int, paths: int) -> Floats:
        """As (path, variable); empty unless paths go on from earlier ones. The last stands in for spare lanes."""
        if self.problem.starts is None:
            return NO_STARTS[..., 0]
        return self.problem.starts.take(range(first_path, first_path + paths), axis=0, mode="clip")

    def starts_of_packs(self, first_path: int, paths: int) -> Floats:
        """As (pack, variable, lane)."""
        if self.problem.starts is None:
            return NO_STARTS
        starts = self.starts_of(first_path, packs_for(paths) * LANES)
        return np.ascontiguousarray(starts.reshape(-1, LANES, starts.shape[1]).transpose(0, 2, 1))

    def _new_outputs(self, paths: int) -> Outputs:
        times = self.problem.times
        states = np.empty((self.compiled.program.variables, packs_for(paths) * LANES, len(times)))
        return Outputs(times, states, np.zeros(LANES, np.int64), lane_zeros(1))


class _Paths(NamedTuple):
    stepper: Stepper
    seed: int
    most_paths: int

    def __call__(self, first_path: int, paths: int, pulse: Pulse) -> PathBlock:
        return self.stepper.sample(self.seed, Stream.PATHS, first_path, paths, pulse)
