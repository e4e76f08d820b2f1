"""A reaction network in molecule counts."""

from __future__ import annotations

import html
import math
import pickle
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property, lru_cache
from numbers import Real
from typing import TypeVar, cast

import numpy as np

from tauleap.exceptions import ModelError, excerpt, listing, suggestion
from tauleap.formulas import ONE, Expr, Formula, short_text, symbol, walk
from tauleap.model.initial_values import InitialValues, check_count, is_whole
from tauleap.model.reaction import Reaction, seal

T = TypeVar("T")
_MOST_ROWS = 24


@dataclass(frozen=True, eq=False)
class Event:
    """Assignments made when the trigger turns from false to true."""

    name: str
    trigger: Expr
    assignments: Mapping[str, Expr]  # species counts and parameters
    true_before_start: bool = True  # if so, a trigger that holds at time 0 does not fire then
    persistent: bool = True  # fires even if a simultaneous event makes its trigger false
    values_from_trigger: bool = True  # reads the state as it was when the trigger turned true
    delay: Expr | None = None  # from the trigger to the assignments
    priority: Expr | None = None  # of the events that are due, the highest goes first
    # Where a concentration is set in a compartment that changes, the assignment is a count per size.
    sizes: Mapping[str, Expr] = field(default_factory=dict)

    def __post_init__(self) -> None:
        seal(self, "assignments", "sizes")

    def formulas(self) -> list[Expr]:
        timing = filter(None, (self.delay, self.priority))
        return [self.trigger, *self.assignments.values(), *self.sizes.values(), *timing]

    def with_formulas(self, new: Mapping[Expr, Expr]) -> Event:
        return replace(
            self,
            trigger=new[self.trigger],
            assignments={name: new[value] for name, value in self.assignments.items()},
            delay=self.delay and new[self.delay],
            priority=self.priority and new[self.priority],
            sizes={name: new[size] for name, size in self.sizes.items()},
        )

    def in_counts(self, values: Mapping[str, Expr]) -> dict[str, Expr]:
        """What each name becomes, given the values of the assignments."""
        return {name: value * self.sizes.get(name, ONE) for name, value in values.items()}

    def __repr__(self) -> str:
        changes = listing(f"{n} = {short_text(v)}" for n, v in self.in_counts(self.assignments).items())
        after = f"{short_text(self.delay)} after " if self.delay else ""
        return f"{self.name}: at {after}{short_text(self.trigger)}: {changes}"


@dataclass(frozen=True, eq=False)
class Network:
    """A reaction network in molecule counts. Make one with `load` or `parse`; it never changes.

    Attributes
    ----------
    name, description : str
        The model's own.
    species : tuple of str
        The names of the species, in order.
    initial : dict
        Each species' count at time 0. Where that is drawn at random, this is its median.
    parameters : dict
        Each parameter's value. For one that a rate rule or an event changes, its value at time 0.
    reactions : tuple
        Each has a `name` and an `equation`. A reversible reaction has become two.
    observable : str
        The formula that the command, the dashboard and the studies ask about by default.
    t_end : float
        The default final time.
    notes : tuple of str
        What the reader assumed or changed.
    text : str
        The model as it was read. `to_antimony` gives it with its present values.
    """

    name: str
    initial: Mapping[str, int]
    parameters: Mapping[str, float]
    reactions: tuple[Reaction, ...]
    events: tuple[Event, ...] = ()  # by their priorities at time 0, and then in the order of the file
    # Names defined by a rule, in species counts, parameters and TIME. Observables may use them.
    derived: Mapping[str, Expr] = field(default_factory=dict)
    reported: tuple[str, ...] = ()  # the real-valued names that `simulate` returns beside the species
    notes: tuple[str, ...] = ()
    text: str = ""
    description: str = ""
    observable: str = ""
    t_end: float = 1.0
    # The parameters and initial counts that follow others, as formulas of those at time 0.
    definitions: Mapping[str, Expr] = field(default_factory=dict)
    _: KW_ONLY
    stated: tuple[str, ...] = ()  # which of "observable" and "t_end" the file itself gives
    plotted: tuple[str, ...] = ()  # the names that the file's author chose to show
    # Rate rules: the derivatives by time of some parameters. A species with a rate rule is one of these.
    flows: Mapping[str, Expr] = field(default_factory=dict)
    # The model's own functions, with the names of their arguments, for observables to call.
    functions: Mapping[str, tuple[list[str], Formula]] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)  # what the file calls a name, for people to read
    # For a reaction of the file that became others: its rate is the sum of theirs, with these weights.
    recast: Mapping[str, Mapping[str, int]] = field(default_factory=dict)
    unit_size: float = 1.0  # molecules in one unit of the file's amounts: the `system_size` that is in force

    def __post_init__(self) -> None:
        seal(
            self, "initial", "parameters", "derived", "definitions", "flows", "functions", "labels", "recast"
        )

    @property
    def species(self) -> tuple[str, ...]:
        return tuple(self.initial)

    def formulas(self) -> list[Expr]:
        """Every rate, trigger, assignment, rule and definition."""
        return [
            *(r.rate for r in self.reactions),
            *(formula for event in self.events for formula in event.formulas()),
            *self.flows.values(),
            *self.derived.values(),
            *self.definitions.values(),
        ]

    def with_values(self, /, **values: float) -> Network:
        """Make a copy with other parameters or initial counts.

        Values that the model defines by formulas of these follow them, and such counts are rounded.

        Parameters
        ----------
        **values : float
            The new values, by the model's own names. NumPy and xarray scalars will do.

        Returns
        -------
        Network
            The copy.

        Raises
        ------
        ModelError
            If a name is unknown or defined by a rule, or if a count is not whole.

        Examples
        --------
        >>> import tauleap
        >>> tauleap.parse("X => ; k*X; k = 1; X = 10").with_values(k=2, X=50).initial
        {'X': 50}
        """
        values = {name: self._checked_value(name, value) for name, value in values.items()}
        definitions = {name: formula for name, formula in self.definitions.items() if name not in values}
        given = {
            n: v for n, v in {**self.parameters, **self.initial, **values}.items() if n not in definitions
        }
        rounded = []

        def checked(name: str, value: float) -> float:
            if name in self.initial:
                check_count(name, value)
                if not is_whole(value) and round(value) != self.initial[name]:
                    rounded.append(f"{name} from {value:.10g} to {round(value)}")
                return float(round(value))
            if math.isnan(value):
                raise ModelError(f"With these values, {excerpt(name)} is not a number.", "Check its formula.")
            return value

        start = InitialValues(definitions, given, checked)
        given |= {name: start(symbol(name)) for name in definitions}
        return replace(
            self,
            initial={name: round(given[name]) for name in self.initial},
            parameters={name: float(given[name]) for name in self.parameters},
            definitions=definitions,
            notes=self.notes + ((f"The new values round {listing(rounded)}.",) if rounded else ()),
        )

    def _checked_value(self, name: str, value: object) -> float:
        if name in self.derived:
            raise ModelError(
                f"{excerpt(name)} is defined by a rule, or shapes the network.",
                "Change it in the model's text.",
            )
        if name not in self.initial and name not in self.parameters:
            known = [*self.parameters, *self.initial]
            raise ModelError(
                f"The model has no parameter or species {excerpt(name)}.",
                suggestion(name, known).strip(),
                f"It has {listing(known, 16)}.",
            )
        if getattr(value, "shape", None) == ():  # a scalar of NumPy or xarray
            value = np.asarray(value).item()
        if not isinstance(value, Real) or not _is_finite(value):
            raise ModelError(f"{excerpt(name)} must be a finite number, not {excerpt(repr(value))}.")
        if name in self.initial:
            check_count(name, cast(float, value))
            if not is_whole(float(value)):
                raise ModelError(
                    f"{excerpt(name)} is a count of molecules: give a whole number, not {value}."
                )
        return float(value)

    def to_antimony(self) -> str:
        """Write the network as Antimony, in molecule counts and with its present values.

        Returns
        -------
        str
            The text.

        Examples
        --------
        >>> import tauleap
        >>> tauleap.parse(tauleap.load("sir").to_antimony()).species
        ('S', 'I', 'R')
        """
        from tauleap.formats import FORMATS

        return FORMATS["antimony"].text_of(self)

    def to_sbml(self, level: int = 3) -> str:
        """Write the network as SBML, in molecule counts and with its present values.

        Parameters
        ----------
        level : int
            3 for level 3 version 2, or 2 for level 2 version 5, which older programs read.

        Returns
        -------
        str
            The XML text.

        Raises
        ------
        ModelError
            If `level` is neither.

        Examples
        --------
        >>> import tauleap
        >>> tauleap.parse(tauleap.load("sir").to_sbml()).species
        ('S', 'I', 'R')
        """
        from tauleap.formats import FORMATS

        if level not in (2, 3):
            raise ModelError(f"level must be 2 or 3, not {excerpt(repr(level))}.")
        return FORMATS["sbml" if level == 3 else "sbml-l2"].text_of(self)

    def __reduce__(self) -> tuple[object, ...]:
        return _restore, (self._pickled,)

    @cached_property
    def _pickled(self) -> bytes:
        # With the nodes first, leaves upward, pickle never recurses into a deep formula.
        return pickle.dumps((walk(self.formulas()), {f.name: getattr(self, f.name) for f in fields(self)}))

    def _sections(self) -> dict[str, list[str]]:
        def values(mapping: Mapping[str, float], style: str) -> list[str]:
            return (
                [listing((f"{n} = {v:{style}}" for n, v in mapping.items()), _MOST_ROWS)] if mapping else []
            )

        def rows(items: Sequence[T], show: Callable[[T], str]) -> list[str]:
            rest = [f"and {len(items) - _MOST_ROWS:,} more"] if len(items) > _MOST_ROWS else []
            return [excerpt(show(item), 200) for item in items[:_MOST_ROWS]] + rest

        sections = {
            "reactions": rows(self.reactions, repr),
            "initial": values(self.initial, "d"),
            "parameters": values(self.parameters, ".6g"),
            "rules": rows(list(self.derived.items()), lambda rule: f"{rule[0]} := {short_text(rule[1])}"),
            "rate rules": rows(list(self.flows.items()), lambda rule: f"{rule[0]}' = {short_text(rule[1])}"),
            "events": rows(self.events, repr),
            "notes": list(self.notes[:_MOST_ROWS]),
        }
        return {title: lines for title, lines in sections.items() if lines}

    def _heading(self) -> str:
        plural = "" if len(self.reactions) == 1 else "s"
        return f"Network {self.name}: {len(self.initial):,} species, {len(self.reactions):,} reaction{plural}"

    def __repr__(self) -> str:
        indent = "\n" + " " * 14
        body = [f"  {title:<12}{indent.join(lines)}" for title, lines in self._sections().items()]
        return "\n".join([self._heading(), *body])

    def _repr_html_(self) -> str:
        cell = 'style="text-align:left;vertical-align:top"'
        rows = "".join(
            f"<tr><th {cell}>{title}</th><td {cell}>{'<br>'.join(map(html.escape, lines))}</td></tr>"
            for title, lines in self._sections().items()
        )
        heading, description = html.escape(self._heading()), html.escape(self.description)
        return f'<div class="tex2jax_ignore"><b>{heading}</b><p>{description}</p><table>{rows}</table></div>'


@lru_cache(maxsize=64)
def _restore(pickled: bytes) -> Network:
    """Every task of a run hands its worker the same object, so all that is cached for it is built once."""
    return Network(**pickle.loads(pickled)[1])


def _is_finite(value: Real) -> bool:
    try:
        return abs(float(value)) < 1e308
    except OverflowError:
        return False


def system_size(network: Network) -> float:
    """γ, the Euclidean length of the initial counts."""
    return math.hypot(*network.initial.values())
