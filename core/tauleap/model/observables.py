"""An observable: any formula of the species."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

import numpy as np

from tauleap.exceptions import ModelError, excerpt, listing
from tauleap.formulas import (
    COMPARISONS,
    TIME,
    Expr,
    apply,
    dependents,
    gradient,
    is_smooth,
    names,
    number,
    substitute,
    walk,
)
from tauleap.kernels import Floats, Indices
from tauleap.model.dynamics import dynamics_of
from tauleap.model.events import Approached, events_on_state
from tauleap.model.network import Network
from tauleap.model.reading import parse_observable

_MOST_MARGINS = 8  # thresholds that are watched; each adds two columns to every sample
_STEEP_POWER = 4  # of a Hill function, above which it acts as a threshold
_MOST_SPECIES_NUDGED = 64  # each costs two evaluations of g
_MOST_NODES_NUDGED = 30_000  # so a long g is nudged in fewer...
_FEWEST_SPECIES_NUDGED = 8  # ...but in no fewer than these


def _is_steep_sum(node: Expr) -> bool:
    """As the denominator of a steep Hill function is. It turns where its two terms are equal."""
    powers = [arg.args[1] for arg in node.args if arg.op == "pow"]
    return node.op == "add" and any(abs(power.value) > _STEEP_POWER for power in powers)


class Observable:
    """A formula g of the species at one time, on arrays of states."""

    def __init__(self, network: Network, source: str | Expr, time: float, text: str = "g") -> None:
        self.network, self._source, self.time = network, source, time
        self.text = source if isinstance(source, str) else text
        self.dynamics = dynamics_of(network)
        self.written = source if isinstance(source, Expr) else parse_observable(network, source)
        (self.at_any_time,) = self.dynamics.bind([self.written])
        (self.formula,) = substitute([self.at_any_time], {TIME.name: number(time)})

    def __reduce__(self) -> tuple[object, ...]:
        return Observable, (self.network, self._source, self.time, self.text)

    def __call__(self, states: Floats, times: Floats | None = None) -> Floats:
        """At its own time, or at times that broadcast against the states."""
        if times is None or self.formula is self.at_any_time:
            values = self._values(states)
        else:
            values = self.dynamics.at([self.at_any_time], states, times)[..., 0]
        if not np.isfinite(values).all():
            state = states[~np.isfinite(values)][0]
            used = sorted(names(self.formula))
            counts = listing([f"{name.strip('<>')} = {state[self.dynamics.index[name]]:g}" for name in used])
            raise ModelError(
                f"The observable {excerpt(self.text)} is not a finite number at {counts}, where a path ended.",
                "Define it there too, as in X/max(Y, 1) or ln(X + 1).",
            )
        return values

    def at_time(self, time: float) -> Observable:
        return self if time == self.time else Observable(self.network, self._source, time, self.text)

    @cached_property
    def _random(self) -> set[str]:
        """The counts, and what the monitors record of them."""
        return {*self.network.initial, *self.dynamics.monitored}

    @cached_property
    def is_smooth(self) -> bool:
        return is_smooth(self.formula, self._random)

    @cached_property
    def _long_sum(self) -> tuple[Indices, Floats] | None:
        return self.dynamics.long_sum(self.formula, self.dynamics.index)

    def _values(self, states: Floats) -> Floats:
        if self._long_sum:
            return np.einsum("...i,i", states[..., self._long_sum[0]], self._long_sum[1])
        return self._at([self.formula], states)[..., 0]

    @cached_property
    def why_no_dual(self) -> str:
        """Empty where the dual applies."""
        dynamics = self.dynamics
        if dynamics.monitors:
            return "The dual is unavailable: ever and first_time hang on a threshold, so they have no useful gradient."
        if any(TIME.name in names(f) for f in dynamics.integrands.values()):
            return "The dual is unavailable: an integrand reads the time."
        if not (self.is_smooth and all(is_smooth(f, self._random) for f in dynamics.integrands.values())):
            return "The dual is unavailable: the observable jumps, as a threshold does, so it has no useful gradient."
        if dynamics.why_no_chain:
            return f"The dual is unavailable: {dynamics.why_no_chain}."
        if triggered := events_on_state(dynamics):
            return f"The dual is unavailable: the moment of event {listing(triggered)} depends on the path."
        return ""

    @cached_property
    def _slopes(self) -> dict[str, Expr]:
        return gradient(self.formula, self.dynamics.index)

    def gradient(self, states: Floats) -> Floats:
        """∇g. Where a slope is not finite, as that of √X at 0, the forward difference stands in."""
        slopes = np.zeros(states.shape)
        slopes[:, [self.dynamics.index[name] for name in self._slopes]] = self._at(
            list(self._slopes.values()), states
        )
        for i in np.flatnonzero(~np.isfinite(slopes).all(axis=0)):
            slopes[:, i] = np.where(np.isfinite(slopes[:, i]), slopes[:, i], self.change(states, int(i), 1))
        return slopes

    def change(self, states: Floats, variable: int, amount: float, before: Floats | None = None) -> Floats:
        """`before` is g at these states, if that is known."""
        moved = states.copy()
        moved[:, variable] = np.maximum(
            moved[:, variable] + amount, 0 if variable < len(self.network.initial) else -np.inf
        )
        change = self._values(moved) - (self(states) if before is None else before)
        return np.where(np.isfinite(change), change, 0.0)

    def grain(self, states: Floats) -> float:
        """About how far one firing moves g from these states; 1 for a threshold that is out of reach.

        What a rare firing or draw does to a real-valued variable is not known, so g's own size stands in.
        """
        dynamics, jumps, largest = self.dynamics, self.dynamics.jumps, 0.0
        assigned = {name for event in dynamics.events for name in event.assignments}
        unforeseen = {*dynamics.flows, *dynamics.drawn, *(assigned if dynamics.why_no_chain else ())}
        if names(self.formula) & unforeseen - self._random:
            largest = float(np.abs(self(states)).mean()) or 1.0
        largest = max(largest, self._grain_of_monitors(states))
        affordable = (
            _MOST_SPECIES_NUDGED if self._long_sum else _MOST_NODES_NUDGED // len(walk([self.formula]))
        )
        nudged = np.clip(affordable, _FEWEST_SPECIES_NUDGED, _MOST_SPECIES_NUDGED)
        counted = sorted(names(self.formula) & self.network.initial.keys())[:nudged]
        before = self(states) if counted else None
        for name in counted:
            i = self.dynamics.index[name]
            size = np.abs(jumps.data[jumps.indices == i]).max(initial=name in assigned or name in unforeseen)
            largest = max(
                largest, *(np.abs(self.change(states, i, step, before)).mean() for step in (size, -size))
            )
        return largest if self.is_smooth else max(largest, 1.0)

    def _grain_of_monitors(self, states: Floats) -> float:
        """A condition may hold at once or never, and one firing may last for the whole of an integral."""
        dynamics, changes = self.dynamics, [0.0]
        for monitor in dynamics.monitors:
            ends = np.stack([states, states])
            ends[..., [dynamics.index[name] for name in monitor.assignments]] = 0
            ends[1, :, dynamics.index[monitor.flag]] = 1
            changes.append(
                np.abs(np.nan_to_num(np.diff(self._values(ends), axis=0), posinf=0, neginf=0)).mean()
            )
        for name in sorted(names(self.formula) & dynamics.integrands.keys()):
            with suppress(ModelError):
                amount = self.time * Observable(self.network, dynamics.integrands[name], self.time).grain(
                    states
                )
                changes.append(np.abs(self.change(states, dynamics.index[name], amount)).mean())
        return float(max(changes))

    @cached_property
    def is_conserved(self) -> bool:
        """Whether g is the same on every path, since nothing can change it."""
        if self.network.events or self.dynamics.flows or self.dynamics.drawn:
            return False
        if not names(self.formula) & {
            name for reaction in self.network.reactions for name in reaction.change
        }:
            return True
        if self._switches or self.why_no_dual or any(slope.op != "number" for slope in self._slopes.values()):
            return False
        slope = {name: formula.value for name, formula in self._slopes.items()}
        return all(
            sum(slope.get(name, 0) * n for name, n in r.change.items()) == 0 for r in self.network.reactions
        )

    @cached_property
    def _switches(self) -> list[Expr]:
        varying, kinds = dependents(self.at_any_time, self._random), (*COMPARISONS, "min", "max")
        own = [node.args[0] - node.args[1] for node in varying if node.op in kinds]
        own += [node.args[0] for node in varying if node.op in ("abs", "exp", "atan")]
        own += [apply("log", node.args[0] / node.args[1]) for node in varying if _is_steep_sum(node)]
        # Whether an event has fired by the end is a threshold too.
        triggers = [event.trigger for event in self.dynamics.events if isinstance(event, Approached)]
        varying = {node: None for trigger in triggers for node in dependents(trigger, self._random)}
        of_events = [node.args[0] - node.args[1] for node in varying if node.op in COMPARISONS]
        return [*own, *self.dynamics.watched_margins, *of_events][:_MOST_MARGINS]

    def margins(self, states: Floats, times: Floats | None = None) -> Floats:
        """How far each threshold within g is from switching, as (..., threshold)."""
        return self.dynamics.at(self._switches, states, self.time if times is None else times)

    def _at(self, formulas: list[Expr], states: Floats) -> Floats:
        return self.dynamics.at(formulas, states, self.time)
