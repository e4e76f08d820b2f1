"""An observable: any formula of the species."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from tauleap.exceptions import ModelError, excerpt, listing, suggestion
from tauleap.formulas import (
    COMPARISONS,
    CONSTANTS,
    TIME,
    Expr,
    Lowering,
    Tokens,
    dependents,
    gradient,
    is_smooth,
    names,
    number,
    read_formula,
    substitute,
    symbol,
    walk,
)
from tauleap.kernels import Floats, Indices
from tauleap.model.dynamics import dynamics_of
from tauleap.model.events import events_on_state
from tauleap.model.limits import MOST_PLAIN_BYTES, check_length
from tauleap.model.network import Network

_WHERE = "The observable"
_MOST_MARGINS = 8  # thresholds that are watched; each adds two columns to every sample
_MOST_SPECIES_NUDGED = 64  # each costs two evaluations of g
_MOST_NODES_NUDGED = 30_000  # so a long g is nudged in fewer...
_FEWEST_SPECIES_NUDGED = 8  # ...but in no fewer than these


def parse_observable(network: Network, text: str) -> Expr:
    """The observable in species counts, parameters and TIME. A species' name means its count."""
    if not isinstance(text, str) or not text.strip():
        example = (network.species + network.reported)[0]
        raise ModelError(f"{_WHERE} must be a formula of the species, as text, such as {example}.")
    if text in network.initial or text in network.flows:  # even an SBML id that no formula could spell
        return symbol(text)
    check_length(len(text), MOST_PLAIN_BYTES)
    tokens = Tokens(" ".join(text.split()), _WHERE)
    lowering = Lowering({})
    formula = lowering(read_formula(tokens))
    if not tokens.at_end:
        raise tokens.stray("after the formula")
    if lowering.draws or lowering.slopes:
        raise ModelError(
            f"{_WHERE} can hold neither a random draw nor a rateOf.",
            "Give that a name in the model, and use the name.",
        )
    meanings = {}
    for name in lowering.first_use:
        if name in network.initial or name in network.parameters:
            meanings[name] = symbol(name)
        elif name in network.derived or name in CONSTANTS:
            meanings[name] = network.derived[name] if name in network.derived else CONSTANTS[name]
        else:
            hint = suggestion(name, [*network.initial, *network.derived, *network.parameters])
            raise ModelError(
                f"{_WHERE} uses {excerpt(name)}, which is not in the model.",
                hint.strip(),
                f"The species are {listing(network.species + network.reported)}.",
            )
    return substitute([formula], meanings)[0]


class Observable:
    """A formula g of the species at one time, on arrays of states."""

    def __init__(self, network: Network, source: str | Expr, time: float) -> None:
        self.network, self._source, self.time = network, source, time
        self.text = source if isinstance(source, str) else "g"
        self.dynamics = dynamics_of(network)
        written = source if isinstance(source, Expr) else parse_observable(network, source)
        (self.at_any_time,) = self.dynamics.bind([written])
        (self.formula,) = substitute([self.at_any_time], {TIME.name: number(time)})

    def __reduce__(self) -> tuple[object, ...]:
        return Observable, (self.network, self._source, self.time)

    def __call__(self, states: Floats) -> Floats:
        values = self._values(states)
        if not np.isfinite(values).all():
            state = states[~np.isfinite(values)][0]
            used = sorted(names(self.formula))
            counts = listing([f"{name} = {state[self.dynamics.index[name]]:g}" for name in used])
            raise ModelError(
                f"The observable {excerpt(self.text)} is not a finite number at {counts}, where a path ended.",
                "Define it there too, as in X/max(Y, 1) or ln(X + 1).",
            )
        return values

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
        if not is_smooth(self.formula, self.network.initial):
            return "The dual is unavailable: the observable jumps, as a threshold does, so it has no useful gradient."
        if self.dynamics.why_no_chain:
            return f"The dual is unavailable: {self.dynamics.why_no_chain}."
        if triggered := events_on_state(self.dynamics):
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

    def change(self, states: Floats, variable: int, amount: float) -> Floats:
        moved = states.copy()
        moved[:, variable] = np.maximum(moved[:, variable] + amount, 0)
        change = self._values(moved) - self(states)
        return np.where(np.isfinite(change), change, 0.0)

    def grain(self, states: Floats) -> float:
        """About how far one firing moves g from these states; 1 for a threshold that is out of reach.

        What a rare firing or draw does to a real-valued variable is not known, so g's own size stands in.
        """
        dynamics, jumps, largest = self.dynamics, self.dynamics.jumps, 0.0
        assigned = {name for event in dynamics.events for name in event.assignments}
        unforeseen = {*dynamics.flows, *dynamics.drawn, *(assigned if dynamics.why_no_chain else ())}
        if names(self.formula) & unforeseen - self.network.initial.keys():
            largest = float(np.abs(self(states)).mean()) or 1.0
        affordable = (
            _MOST_SPECIES_NUDGED if self._long_sum else _MOST_NODES_NUDGED // len(walk([self.formula]))
        )
        nudged = np.clip(affordable, _FEWEST_SPECIES_NUDGED, _MOST_SPECIES_NUDGED)
        for name in sorted(names(self.formula) & self.network.initial.keys())[:nudged]:
            i = self.dynamics.index[name]
            size = np.abs(jumps.data[jumps.indices == i]).max(initial=name in assigned or name in unforeseen)
            largest = max(largest, *(np.abs(self.change(states, i, step)).mean() for step in (size, -size)))
        return largest if is_smooth(self.formula, self.network.initial) else max(largest, 1.0)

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
        varying = dependents(self.formula, self.network.initial)
        kinds = (*COMPARISONS, "min", "max")
        return [node.args[0] - node.args[1] for node in varying if node.op in kinds][:_MOST_MARGINS]

    def margins(self, states: Floats) -> Floats:
        """How far each threshold within g is from switching, as (state, threshold)."""
        return self._at(self._switches, states)

    def _at(self, formulas: list[Expr], states: Floats) -> Floats:
        return self.dynamics.at(formulas, states, self.time)
