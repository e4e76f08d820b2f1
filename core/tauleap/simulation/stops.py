"""Puts into words why a kernel stopped short, and which reactions it had to block."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable

import numpy as np

from tauleap.exceptions import BudgetExceeded, ModelError, ModelWarning
from tauleap.execution import Pulse
from tauleap.formulas import TIME, names
from tauleap.kernels import Floats, tape
from tauleap.model import Network
from tauleap.simulation.compiler import Compiled

_SHOWN = 8


def _state_text(compiled: Compiled, state: Floats, only: set[str] | None = None) -> str:
    shown = [name for name in compiled.network.species if not only or name in only]
    parts = [f"{name} = {state[compiled.dynamics.index[name]]:.10g}" for name in shown[:_SHOWN]]
    return ", ".join(parts) + (", …" if len(shown) > _SHOWN else "")


def _bad_rate(compiled: Compiled, states: Floats) -> ModelError:
    program = compiled.program
    rates = np.empty(len(program.rates.results))
    for state in states:
        tape.evaluate(program.rates, state, rates)
        for j in np.flatnonzero(~((rates >= 0) & (rates < np.inf))):
            reaction = compiled.network.reactions[j]
            return ModelError(
                f"Reaction {reaction.name} ({reaction.equation}) has the rate {rates[j]:.6g} at time "
                f"{state[program.variables]:.6g}, with {_state_text(compiled, state, names(reaction.rate))}. "
                "A rate must be finite and not negative: correct its law, or bound it with max(0, …)."
            )
    timed = [r.name for r in compiled.network.reactions if TIME.name in names(r.rate)] or ["all reactions"]
    return ModelError(
        f"The rate of {', '.join(timed[:_SHOWN])} has no finite bound just after time "
        f"{states[0, program.variables]:.6g}, with {_state_text(compiled, states[0])}. "
        "Remove the singularity from the law, or end the run before it."
    )


def raise_unless_running(status: int, compiled: Compiled, registers: Floats, max_steps: int) -> None:
    if status not in (tape.PAUSED, tape.FINISHED):
        raise why_stopped(status, compiled, registers, max_steps)


def why_stopped(status: int, compiled: Compiled, registers: Floats, max_steps: int) -> Exception:
    states = np.array(registers.reshape(len(registers), -1).T, order="C")
    if status == tape.BAD_RATE:
        return _bad_rate(compiled, states)
    clock = compiled.program.variables
    counts = states[:, : compiled.program.species]
    culprit = {
        tape.OVERFLOW: np.argmax(counts.max(axis=1, initial=0)),
        tape.BAD_EVENT: np.argmin(counts.min(axis=1, initial=0)),
    }.get(status, np.argmin(states[:, clock]))
    place = f"at time {states[culprit, clock]:.6g}, with {_state_text(compiled, states[culprit])}"
    events = ", ".join(event.name for event in compiled.network.events[:_SHOWN])
    if status == tape.ENDLESS_EVENTS:
        return ModelError(f"The events ({events}) trigger one another without end {place}. Break the cycle.")
    if status == tape.BAD_EVENT:
        return ModelError(
            f"An event ({events}) set a count outside 0 to 2^53 {place}. Bound its assignment with max(0, …)."
        )
    if status == tape.OVERFLOW:
        return BudgetExceeded(
            f"A count passed 2^53, the largest that is held exactly, {place}. The network grows explosively, "
            "or the step is unstable: shorten the run or the step."
        )
    if status == tape.TOO_MANY_HALVINGS:
        return BudgetExceeded(
            f"A step was halved 100 times and is still too long, {place}. Use a finer mesh."
        )
    return BudgetExceeded(
        f"A path had used all of its {max_steps:,} steps {place}. Shorten the run, leap with longer steps, "
        "or raise max_steps."
    )


def run_to_end(
    advance: Callable[[], int], compiled: Compiled, registers: Floats, max_steps: int, pulse: Pulse
) -> None:
    """Call a kernel until it has finished."""
    status = None
    while status != tape.FINISHED:
        pulse()
        status = advance()
        raise_unless_running(status, compiled, registers, max_steps)


def warn_blocked(network: Network, reactions: Iterable[int], aloud: bool = True) -> list[str]:
    messages = [
        f"Reaction {reaction.name} ({reaction.equation}) was blocked for lack of reactants where its law "
        "was positive. Its rate counts as 0 there."
        for reaction in (network.reactions[j] for j in sorted(reactions))
    ]
    for message in messages if aloud else []:
        warnings.warn(message, ModelWarning, stacklevel=3)
    return messages
