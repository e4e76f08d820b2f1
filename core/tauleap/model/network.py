"""A reaction network in molecule counts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from tauleap.model.expression import Expr


@dataclass(frozen=True, eq=False)
class Reaction:
    name: str
    equation: str  # as a person reads it: "2 X1 → X2"
    needs: Mapping[str, int]  # molecules without which it cannot fire; boundary species left out
    change: Mapping[str, int]  # the non-zero entries of its jump ν
    rate: Expr  # firings per unit time, in species counts, parameters and TIME


@dataclass(frozen=True, eq=False)
class Event:
    """Assignments made when the trigger turns from false to true."""

    name: str
    trigger: Expr
    assignments: Mapping[str, Expr]  # species counts and parameters
    true_before_start: bool = True  # if so, a trigger that holds at time 0 does not fire then
    persistent: bool = True  # fires even if a simultaneous event makes its trigger false
    values_from_trigger: bool = True  # reads the state as it was before any simultaneous event


@dataclass(frozen=True, eq=False)
class Network:
    """An immutable reaction network. Make one with `tauleap.load` or `tauleap.parse`."""

    name: str
    initial: Mapping[str, int]
    parameters: Mapping[str, float]
    reactions: tuple[Reaction, ...]
    events: tuple[Event, ...] = ()  # simultaneous ones fire in this order
    # Names defined by a rule, in species counts, parameters and TIME. Observables may use them.
    derived: Mapping[str, Expr] = field(default_factory=dict)
    reported: tuple[str, ...] = ()  # the derived names that `simulate` returns beside the species
    notes: tuple[str, ...] = ()  # what the reader did that the user should know
    text: str = ""
    description: str = ""
    observable: str = ""  # the default one
    t_end: float = 1.0  # the default one

    @property
    def species(self) -> tuple[str, ...]:
        return tuple(self.initial)
