"""Puts into words why a kernel stopped short, and which reactions it had to block."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable

import numpy as np

from tauleap.exceptions import BudgetExceeded, ModelError, ModelWarning, Remedy, listing
from tauleap.execution import Pulse
from tauleap.formulas import TIME, Expr, names, why_not_finite
from tauleap.kernels import Floats, tape
from tauleap.model import AUTO_SIZE, Network, bounding_normal
from tauleap.simulation.compiler import Compiled
from tauleap.simulation.scheduling import MOST_WAITING

_SHOWN = 8
_LARGE_VOLUME = 1e12  # molecules; a model that starts with more needs no explosion to overflow
_SHORTER_RUN = Remedy("Shorten the run with {}.", "t_end")


def _place(compiled: Compiled, state: Floats, only: set[str] | None = None) -> str:
    """The time and the state, or just the names that a formula reads."""
    dynamics = compiled.dynamics
    known = [name for name in dynamics.variables if not name.startswith("<")]
    shown = [name for name in known if name in only] if only else known
    parts = [f"{name} = {state[dynamics.index[name]]:.10g}" for name in shown[:_SHOWN]]
    counts = ", with " + ", ".join(parts) + (", …" if len(shown) > _SHOWN else "") if shown else ""
    return f"at time {state[len(dynamics.variables)]:.6g}{counts}"


def _fault_in(compiled: Compiled, formula: Expr, state: Floats) -> str:
    values = dict(zip((*compiled.dynamics.variables, TIME.name), state, strict=False))
    for name in compiled.network.species:  # the rate equations read a count below 0 as 0
        values[name] = max(values[name], 0.0)
    fault = why_not_finite(formula, {**compiled.network.parameters, **values})
    return fault and f" There {fault}."


def _bad_rate(compiled: Compiled, states: Floats) -> ModelError:
    for state in states:
        rates = compiled.rates_at(state)
        for j in np.flatnonzero(~((rates >= 0) & (rates < np.inf))):
            reaction = compiled.network.reactions[j]
            label = f"Reaction {reaction.name} ({reaction.equation})"
            place = _place(compiled, state, names(reaction.rate))
            if np.isfinite(rates[j]):
                return ModelError(
                    f"{label} has the rate {rates[j]:.6g} {place}. A rate cannot be negative.",
                    "If it is a forward rate minus a backward one, mark it reversible (->)."
                    * reaction.is_net,
                    "Correct its law, or bound it with max(0, …).",
                    AUTO_SIZE,
                )
            what = "not a number" if np.isnan(rates[j]) else "infinite"
            return ModelError(
                f"{label} has a rate that is {what} {place}.{_fault_in(compiled, reaction.rate, state)}",
                "Define its law there too, as in X/max(Y, 1) or with a piecewise.",
            )
    timed = [r.name for r in compiled.network.reactions if TIME.name in names(r.rate)] or ["all reactions"]
    return ModelError(
        f"The rate of {listing(timed)} has no finite bound just after the path was {_place(compiled, states[0])}.",
        "Remove the singularity from the law, or end the run before it.",
    )


def _bad_flow(compiled: Compiled, states: Floats) -> ModelError:
    for state in states:
        for name, slope in compiled.dynamics.flows.items():
            if fault := _fault_in(compiled, slope, state):
                return ModelError(
                    f"The rate rule for {name} is not a finite number {_place(compiled, state, names(slope))}.{fault}",
                    "Define it there too, or end the run before.",
                )
    return ModelError(
        f"The rate rules for {listing(compiled.dynamics.flows)} leave the finite numbers "
        f"{_place(compiled, states[0])}.",
        _SHORTER_RUN,
    )


def can_grow(compiled: Compiled) -> bool:
    """False if a weighted sum of all the counts can only fall."""
    return bounding_normal(compiled.dynamics) is None


def _overflow(compiled: Compiled, state: Floats) -> BudgetExceeded:
    place = _place(compiled, state)
    if state[: compiled.program.species].max(initial=0) <= tape.LARGEST_COUNT:
        return BudgetExceeded(
            f"A reaction fires over 2^53 times in one step {place}. The step is far too long for its rate.",
            Remedy("Take more {}.", "steps"),
            Remedy("Or solve the rate equations, with {}.", "method", "ode"),
        )
    passed = f"A count passed 2^53, the largest that is held exactly, {place}."
    if max(compiled.network.initial.values()) > _LARGE_VOLUME:
        return BudgetExceeded(
            f"{passed} The counts start near that: the model describes a large volume.", AUTO_SIZE
        )
    if not can_grow(compiled):
        return BudgetExceeded(
            f"{passed} The reactions cannot make so many, so the step is unstable.",
            Remedy("Take more {}.", "steps"),
        )
    return BudgetExceeded(
        f"{passed} The network grows explosively, or the step is unstable.",
        "Shorten the run or the step.",
    )


def raise_unless_running(status: int, compiled: Compiled, registers: Floats, max_steps: int) -> None:
    if status not in (tape.PAUSED, tape.FINISHED):
        raise why_stopped(status, compiled, registers, max_steps)


def why_stopped(status: int, compiled: Compiled, registers: Floats, max_steps: int) -> Exception:
    states = np.array(registers.reshape(len(registers), -1).T, order="C")
    counts = np.nan_to_num(states[:, : compiled.program.species], nan=-1.0)
    misfits = np.argmax(((counts < 0) | (counts > tape.LARGEST_COUNT)).any(axis=1))
    is_count = status in (tape.OVERFLOW, tape.BAD_EVENT, tape.BAD_START)
    state = states[misfits if is_count else np.argmin(states[:, compiled.program.variables])]
    place, dynamics = _place(compiled, state), compiled.dynamics
    events = listing(event.name for event in dynamics.events)
    delayed = listing(event.name for event in dynamics.events if event.delay)
    match status:
        case tape.BAD_RATE:
            return _bad_rate(compiled, states)
        case tape.BAD_FLOW:
            return _bad_flow(compiled, states)
        case tape.OVERFLOW:
            return _overflow(compiled, state)
        case tape.ENDLESS_EVENTS:
            return ModelError(
                f"The events ({events}) trigger one another without end {place}.", "Break the cycle."
            )
        case tape.BAD_EVENT:
            return ModelError(
                f"An event ({events}) set a count outside 0 to 2^53 {place}.",
                "Bound its assignment with max(0, …).",
            )
        case tape.BAD_START:
            return ModelError(
                f"The random start of {listing(dynamics.drawn)} gave a count outside 0 to 2^53 {place}.",
                "Check the distribution's parameters, or truncate it, as in normal(10, 5, 0, inf).",
            )
        case tape.BAD_DELAY:
            return ModelError(
                f"The delay of an event ({delayed}) is negative or not a number {place}.",
                "Bound it with max(0, …).",
            )
        case tape.FULL_QUEUE:
            return BudgetExceeded(
                f"More than the limit of {MOST_WAITING:,} firings of events ({delayed or events}) "
                f"wait at once {place}.",
                "Write the delay as a chain of reactions.",
            )
        case tape.STIFF_FLOW:
            return BudgetExceeded(
                f"The rate rules for {listing(dynamics.flows)} are too stiff to integrate over one leap {place}.",
                Remedy("Take more {}.", "steps"),
                Remedy("Or solve the rate equations, with {}.", "method", "ode"),
            )
        case tape.TOO_MANY_HALVINGS:
            return BudgetExceeded(
                f"A step was halved 100 times and is still too long, {place}.", "Use a finer mesh."
            )
    return BudgetExceeded(
        f"A path had used all of its {max_steps:,} steps {place}.",
        "Shorten the run, or leap with longer steps.",
        Remedy("Or raise {}.", "max_steps"),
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
