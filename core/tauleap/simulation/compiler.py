"""Lays a network out as the arrays that the kernels read."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property, lru_cache
from typing import Self, cast

import numpy as np

from tauleap.formulas import ONE, TIME, UNTIL, Expr, apply, combine, gradient, substitute, symbol, walk
from tauleap.kernels import (
    STAGE_ROWS,
    Extras,
    Floats,
    Flows,
    Formulas,
    Program,
    Slopes,
    Sparse,
    lane_zeros,
    tape,
)
from tauleap.model import (
    HALTED,
    KEY,
    STOP_TIME,
    Dynamics,
    Network,
    Pulses,
    alarms,
    collector_paused,
    dynamics_of,
    event_map,
    gathered,
    narrow_conditions,
    pulse_alarms,
    random_rounding,
    rate_gradients,
    solve_for_time,
    triggers_in_reals,
    unsolved_switches,
    watch,
)
from tauleap.simulation.assembler import Assembler, rows_of, sparse, sparse_from
from tauleap.simulation.nearing import flow_alarms, step_limits, write_passing
from tauleap.simulation.rules import FINAL_TIME, NO_LIMIT, RULES, SETTING
from tauleap.simulation.scheduling import ScheduleWriter, needs_attention, new_queues

_QUICK_TO_COMPILE = 250  # reactions
_LEAST_SHARE = 1e-3  # of a flow's start
_LEAST_FROM_NOTHING = 1e-7  # for a flow that starts at 0, and so shows no scale


class Compiled:
    """A network's program for whole counts. A subclass adds the parts that one kind of run needs."""

    whole_counts = True
    whole_firings = True  # so the bridge can find the one that reaches a condition
    nears_conditions = True  # its program shortens a leap near a narrow condition, or that of a monitor
    watches_rates = True  # a path stops wherever a rate jumps, even if that time must be searched for
    integrates_rates = False  # as it does the flows, so their pulses must be known too

    @classmethod
    def of(cls, network: Network, rule: str | None = None) -> Self:
        """Built once in each process."""
        return cast(Self, compile_network(cast(Hashable, cls), network, rule))

    def __init__(self, network: Network, rule: str | None) -> None:
        self.network, self.rule = network, rule
        self.dynamics = dynamics = dynamics_of(network)
        inputs = dict(zip(dynamics.variables, dynamics.start, strict=True))
        inputs |= {extra.name: 0.0 for extra in (TIME, UNTIL, SETTING, FINAL_TIME, KEY)}
        self._tape = assembler = Assembler(
            inputs, reads_time=bool(dynamics.timed or dynamics.events or dynamics.flows)
        )
        self._flags = {j: assembler.new_register() for j, g in enumerate(dynamics.guards) if g is not ONE}
        self._laws, self._rates = self._laws_and_rates()
        if dynamics.timed:
            solved = solve_for_time([*self._laws, *self._rates])[0]
            self._laws, self._rates = solved[: len(self._laws)], solved[len(self._laws) :]

        rates = assembler.take(self._add_rates(range(len(self._rates))))
        with assembler.aside():
            self._add_parts()
        limits = [
            *([RULES[rule](dynamics)] if rule else []),
            *(step_limits(dynamics, self.whole_firings) if self.nears_conditions else []),
        ]
        # It runs straight after the rates.
        limit = assembler.take(assembler.add([combine("min", limits, NO_LIMIT)] if limits else []))
        new: dict[str, Expr] = {}
        self.triggers = triggers = self._triggers()
        if dynamics.why_queued:
            fired = needs_attention(dynamics, triggers)
            if STOP_TIME in dynamics.index:  # what still waits in the queue of a stopped path never fires
                fired = apply("where", symbol(HALTED), 0, fired)
        else:
            new, fired = event_map(dynamics, random_rounding() if self.whole_counts else None, triggers)
        events = self._alone([*new.values(), fired] if dynamics.events else [])
        switches = self._alone(gathered([*alarms(dynamics), *self._own_alarms()]))
        watched = self._alone(watch(self._searched_switches()))
        narrow = narrow_conditions(dynamics, network.initial) if self.whole_firings else []
        self.passing = write_passing(dynamics, narrow, assembler)
        self.schedule = ScheduleWriter(dynamics, assembler, self.whole_counts).write(triggers)
        flows = self._flows()
        self.flows = self._alone(solve_for_time(list(flows.values()))[0]), np.array(list(flows), np.int64)

        jumps = dynamics.sparse_jumps
        self.program = Program(
            registers=np.array(assembler.registers, float),
            species=len(network.initial),
            variables=len(dynamics.variables),
            timed=dynamics.timed,
            jumps=jumps,
            jumps_by_species=sparse_from(
                jumps.columns, rows_of(jumps), jumps.values, len(dynamics.variables)
            ),
            rates=rates,
            rule=limit,
            alarms=switches,
            watch=watched,
            events=events,
            assigned=np.array([dynamics.index[name] for name in new], np.int64),
            halt=dynamics.halt,
        )
        del self._tape

    def _laws_and_rates(self) -> tuple[list[Expr], list[Expr]]:
        return self.dynamics.laws, self.dynamics.rates

    def _triggers(self) -> list[Expr]:
        """Of the events, as this kind of run reads them."""
        return triggers_in_reals(self.dynamics, self.dynamics.flows)

    def _searched_switches(self) -> list[Expr]:
        return unsolved_switches(self.dynamics, self.watches_rates)

    def _own_alarms(self) -> list[Expr]:
        dynamics = self.dynamics
        return (
            [*flow_alarms(dynamics), *pulse_alarms(dynamics, self.integrates_rates)] if dynamics.flows else []
        )

    def _flows(self) -> dict[int, Expr]:
        """The derivative of each register that is integrated."""
        return {self.dynamics.index[name]: slope for name, slope in self.dynamics.flows.items()}

    def new_extras(self, lanes: int, t_end: float | None = None) -> Extras | None:
        """For one run of so many paths side by side. None for most networks. To integrate flows takes `t_end`."""
        if not (self.dynamics.why_queued or self.dynamics.flows or self.dynamics.drawn):
            return None
        slopes, targets = self.flows
        pulses = Pulses(self.dynamics, t_end, self.integrates_rates).all_stops() if t_end else np.empty(0)
        flows = Flows(slopes, targets, self.least_flows(), np.zeros((STAGE_ROWS, len(targets))), pulses)
        return Extras(self.schedule, new_queues(self.dynamics, lanes), flows, self.program.registers.copy())

    def least_flows(self) -> Floats:
        """Below these sizes the flows need no relative accuracy."""
        starts = np.abs(self.program.registers[self.flows[1]])
        return np.where(starts > 0, _LEAST_SHARE * starts, _LEAST_FROM_NOTHING)

    def _add_parts(self) -> None:
        """Until it opens a new scope, what this writes may use all that the rates computed."""

    def __reduce__(self) -> tuple[object, ...]:
        return compile_network, (type(self), self.network, self.rule)

    def pack_registers(self, setting: float = 0.0, t_end: float = 0.0) -> Floats:
        registers = lane_zeros(len(self.program.registers))
        registers[:] = self.program.registers[:, None]
        registers[self.program.variables + tape.SETTING] = setting
        registers[self.program.variables + tape.FINAL_TIME] = t_end
        return registers

    def rates_at(self, registers: Floats) -> Floats:
        rates = np.empty(len(self.program.rates.results))
        tape.evaluate(self.program.rates, registers, rates)
        return rates

    def blocked(self, registers: Floats) -> set[int]:
        """The reactions whose positive law was overridden for lack of reactants."""
        return {j for j, flag in self._flags.items() if registers[flag].any()}

    @property
    def size(self) -> int:
        """Operations in one pass over the network."""
        return len(self.program.rates.code) + len(self.program.jumps.columns) + len(self.network.reactions)

    def _alone(self, formulas: list[Expr]) -> Formulas:
        self._tape.new_scope()
        return self._tape.take(self._tape.add(formulas))

    def _add_rates(self, reactions: Sequence[int]) -> list[int]:
        results = self._tape.add([self._rates[j] for j in reactions])
        for j in reactions:
            if j in self._flags:
                self._watch_guard(j, self._laws[j])
        return results

    def _watch_guard(self, j: int, law: Expr) -> None:
        self._tape.latch(self._flags[j], apply("where", self.dynamics.guards[j], 0, apply("lt", 0, law)))


class CompiledWithSlopes(Compiled):
    """With the derivatives of the rates and of the events, for the dual."""

    def _add_parts(self) -> None:
        dynamics, integrands = self.dynamics, list(self.dynamics.integrands.values())
        self._integrands = self._tape.take(self._tape.add(integrands))
        of_rates = self._slopes(
            [*rate_gradients(dynamics), *(gradient(f, dynamics.index) for f in integrands)]
        )
        unrounded = event_map(dynamics, None)[0].values()
        self._tape.new_scope()
        self.slopes = Slopes(*of_rates, *self._slopes([gradient(f, dynamics.index) for f in unrounded]))

    @cached_property
    def dual_program(self) -> Program:
        """With each integrand after the reactions, as a channel that adds to its integral."""
        program, dynamics = self.program, self.dynamics
        if not dynamics.integrands:
            return program
        changes = [*(r.change for r in self.network.reactions), *({name: 1} for name in dynamics.integrands)]
        jumps = sparse([{dynamics.index[name]: n for name, n in change.items()} for change in changes])
        rates = Formulas(*map(np.concatenate, zip(program.rates, self._integrands, strict=True)))
        return program._replace(rates=rates, jumps=jumps)

    def _slopes(self, gradients: list[dict[str, Expr]]) -> tuple[Formulas, Sparse]:
        formulas = self._tape.take(self._tape.add([slope for row in gradients for slope in row.values()]))
        return formulas, sparse([{self.dynamics.index[name]: 1.0 for name in row} for row in gradients])


class CompiledForReals(Compiled):
    """For states that may be fractional or negative."""

    whole_counts = False

    def _laws_and_rates(self) -> tuple[list[Expr], list[Expr]]:
        return self.dynamics.laws, real_rates(self.dynamics, range(len(self.network.reactions)))

    def _flows(self) -> dict[int, Expr]:
        flows = super()._flows()
        return dict(zip(flows, substitute(list(flows.values()), _floored(self.dynamics)), strict=True))


def size_of(network: Network) -> int:
    """`Compiled.size`. For a large network it is guessed, since compiling one for nothing takes seconds."""
    if len(network.reactions) <= _QUICK_TO_COMPILE:
        return Compiled.of(network).size
    dynamics = dynamics_of(network)
    laws = [network.reactions[j].rate for j in dynamics.general_laws]
    return len(walk(laws)) + len(dynamics.sparse_jumps.columns) + 2 * len(network.reactions)


@lru_cache(maxsize=64)
def compile_network(kind: type[Compiled], network: Network, rule: str | None) -> Compiled:
    with collector_paused():
        return kind(network, rule)


def _floored(dynamics: Dynamics) -> dict[str, Expr]:
    return {name: apply("max", symbol(name), 0) for name in dynamics.network.initial}


def nearest_counts(dynamics: Dynamics) -> dict[str, Expr]:
    return {name: apply("floor", x + 0.5) for name, x in _floored(dynamics).items()}


def real_rates(dynamics: Dynamics, reactions: Sequence[int]) -> list[Expr]:
    """The rates between and below whole counts: the guard becomes a ramp, and x (x − 1) stops at 0."""
    floored, nearest = _floored(dynamics), nearest_counts(dynamics)
    rates = []
    for j, law, on_lattice in zip(
        reactions,
        substitute([dynamics.laws[j] for j in reactions], floored),
        substitute([dynamics.rates[j] for j in reactions], nearest),
        strict=True,
    ):
        reaction, guard = dynamics.network.reactions[j], dynamics.guards[j]
        ramps = [
            apply("min", apply("max", symbol(name) - (n - 1), 0), 1) for name, n in reaction.needs.items()
        ]
        ramp = ONE if guard is ONE else combine("mul", ramps, ONE)
        rate = apply("where", apply("lt", law, 0), apply("min", on_lattice, 0), law * ramp)
        rates.append(apply("where", ramp, rate, 0))
    return rates
