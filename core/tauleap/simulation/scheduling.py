"""Lays out a network's random start and its queued events for the kernels."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count

import numpy as np

from tauleap.formulas import TIME, ZERO, Expr, apply, as_quantiles, combine, substitute, symbol
from tauleap.kernels import Floats, schedule
from tauleap.model import NEXT_DUE, SERIAL, Dynamics, path_uniform, rounded, solve_for_time, stays_whole
from tauleap.simulation.assembler import Assembler, sparse

MOST_WAITING = 1000  # delayed firings of one path, besides one for each event


def needs_attention(dynamics: Dynamics, triggers: Sequence[Expr]) -> Expr:
    """Whether a trigger has changed, or a queued event is due."""
    changes = [
        apply("not", apply("eq", trigger, symbol(memory)))
        for trigger, memory in zip(_truths(triggers), dynamics.trigger_memories, strict=True)
    ]
    return combine(
        "or", [*changes, apply("and", symbol(NEXT_DUE), apply("le", symbol(NEXT_DUE), TIME))], ZERO
    )


def _truths(triggers: Sequence[Expr]) -> list[Expr]:
    return [apply("or", trigger, 0) for trigger in solve_for_time(triggers)[0]]


def new_queues(dynamics: Dynamics, lanes: int) -> Floats:
    events = dynamics.events if dynamics.why_queued else []
    widest = max((len(event.assignments) for event in events), default=0)
    return np.zeros((lanes, len(events) + MOST_WAITING * bool(events), schedule.HELD + widest))


class ScheduleWriter:
    def __init__(self, dynamics: Dynamics, tape: Assembler, whole_counts: bool) -> None:
        self._dynamics, self._tape = dynamics, tape
        self._counts = dynamics.network.initial if whole_counts else {}
        self._sites = count(-1, -1)  # events that fire in rounds count theirs upward
        self._uniforms: dict[Expr, Expr] = {}

    def write(self, conditions: Sequence[Expr]) -> schedule.Schedule:
        dynamics, tape = self._dynamics, self._tape
        events = dynamics.events if dynamics.why_queued else []
        start = tape.take(self._add(self._starts()))
        triggers = tape.take(self._add(_truths(conditions) if events else []))
        staged = [f"<value {k}>" for k in range(max((len(e.assignments) for e in events), default=0))]
        first_staged = len(tape.registers)
        for name in staged:
            tape.new_input(name)
        stretches = [0]
        timing: list[int] = []
        values: list[int] = []
        landed: list[int] = []
        for event in events:
            held = event.in_counts(dict(zip(event.assignments, map(symbol, staged), strict=False)))
            whole = {n for n, v in event.in_counts(event.assignments).items() if stays_whole(v, self._counts)}
            landing = [v if n in whole else self._counted(n, v, symbol(SERIAL)) for n, v in held.items()]
            parts = [event.delay or ZERO], [event.priority or ZERO], list(event.assignments.values())
            for formulas, results in zip((*parts, landing), (timing, timing, values, landed), strict=True):
                results += self._add(self._drawn(formulas, symbol(SERIAL)))
                stretches.append(len(tape.lines))
        traits = [(e.persistent, e.values_from_trigger, e.priority is not None) for e in events]
        return schedule.Schedule(
            start,
            np.array([dynamics.index[name] for name in dynamics.drawn], np.int64),
            triggers,
            tape.take([]).code,
            np.array(stretches, np.int64),
            np.array(timing, np.int64).reshape(-1, 2),
            np.array(traits, np.int64).reshape(-1, 3),
            sparse([{dynamics.index[name]: 1.0 for name in event.assignments} for event in events]),
            np.array(values, np.int64),
            np.array(landed, np.int64),
            first_staged,
        )

    def _add(self, formulas: Sequence[Expr]) -> list[int]:
        self._tape.new_scope()
        return self._tape.add(formulas)

    def _starts(self) -> list[Expr]:
        dynamics = self._dynamics
        starts: dict[str, Expr] = {}
        for name in dynamics.drawn:
            (written,) = substitute(dynamics.bind([dynamics.network.definitions[name]]), starts)
            starts[name] = self._counted(name, self._drawn([written])[0])
        return list(starts.values())

    def _drawn(self, formulas: Sequence[Expr], *occasion: Expr) -> list[Expr]:
        def uniform(draw: Expr) -> Expr:
            if draw not in self._uniforms:
                self._uniforms[draw] = path_uniform(next(self._sites), *occasion)
            return self._uniforms[draw]

        return as_quantiles(formulas, uniform)

    def _counted(self, name: str, value: Expr, *occasion: Expr) -> Expr:
        return rounded(value, path_uniform(next(self._sites), *occasion)) if name in self._counts else value
