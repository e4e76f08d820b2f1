"""Paths that read the same Poisson processes as a leap, so that the two differ by little more than its error."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from tauleap.error.sampling import Columns, Findings, Observer, observe
from tauleap.execution import MAX_STEPS
from tauleap.kernels import LANES, STATE_WORDS, Floats, Record, by_path, coupled, direct, lane_zeros
from tauleap.simulation import WORK_BETWEEN_PAUSES, Compiled, Leap, LeapRun, new_history, run_to_end

READING_WORK = 2.5  # times a leap's, since a partner draws binomial shares


class _Partner(Observer):
    """Adds its own columns, each with "fine " before the name."""

    reads_draws = True

    def open(self, run: LeapRun, live: Floats) -> None:
        self._key = run.plan.key[::-1].copy()
        self._found: list[Findings] = []

    def close(self, run: LeapRun, found: Findings) -> None:
        for name in self._found[0].columns:
            found.columns[f"fine {name}"] = np.concatenate(
                [part.columns[name] for part in self._found], axis=-1
            )
        found.work += sum(part.work for part in self._found)


@dataclass
class HalfStepPartner(_Partner):
    observers: Sequence[Observer] = ()  # its own

    def open(self, run: LeapRun, live: Floats) -> None:
        super().open(run, live)
        self._stepper = self._finer(run.stepper)
        self._history = new_history(self._stepper, len(live), any(o.walks_back for o in self.observers))

    def follow(self, run: LeapRun, group: slice, record: Record) -> None:
        fine = LeapRun(self._stepper, self._key, run.packs[group], run.pulse, self._history, record)
        found = observe(fine, self.observers, lane_zeros(len(fine.packs)))
        columns = found.columns | self._compared(run.state.finals[group], fine.state.finals)
        self._found.append(Findings(columns, fine.work * READING_WORK))

    def _finer(self, stepper: Leap) -> Leap:
        return stepper.halved()

    def _compared(self, coarse: Floats, fine: Floats) -> Columns:
        """Further columns, from the final states of both, as (pack, variable, lane)."""
        return {}


class ExactPartner(_Partner):
    """Only for networks that `DirectInPacks` takes."""

    @staticmethod
    def event_work(compiled: Compiled) -> float:
        return 30.0 + 0.3 * compiled.size

    def follow(self, run: LeapRun, group: slice, record: Record) -> None:
        packs, problem, compiled = run.packs[group], run.stepper.problem, run.stepper.compiled
        work = self.event_work(compiled)
        fuel = int(WORK_BETWEEN_PAUSES / (LANES * work)) + 1
        plan = direct.ExactPlan(problem.t_end, MAX_STEPS, self._key, packs.start, fuel, run.plan.starts)
        state = coupled.CoupledState(
            np.zeros(1, direct.CURSOR)[0],
            compiled.pack_registers(),
            lane_zeros(STATE_WORDS, dtype=np.uint64),
            lane_zeros(len(problem.network.reactions)),
            lane_zeros(len(packs), run.program.variables),
            lane_zeros(len(packs)),
        )
        advance = partial(coupled.advance, run.program, plan, state, record)
        run_to_end(advance, compiled, state.registers, MAX_STEPS, run.pulse)
        self._found.append(Findings({"value": problem.g(by_path(state.finals))}, work * state.events.sum()))
