"""Monitors: events and flows that are added to a network to record a whole path. None of them acts on it.

`ever(c)` is a flag that an event sets, `first_time(c)` is the time that the same event notes, and
`integral(f)` is a flow. An observable of the path thus becomes a formula of the final state.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from tauleap.formulas import (
    COMPARISONS,
    ONE,
    TIME,
    Expr,
    apply,
    combine,
    dependents,
    merged,
    names,
    short_text,
    substitute,
    symbol,
)
from tauleap.model.network import Event, Network

EVER, FIRST_TIME, INTEGRAL = PATH_FUNCTIONS = "ever", "first_time", "integral"
HALTED = "<halted>"  # set once nothing that is asked can change any more; an exact path ends there
STOP_TIME = "<stop time>"
_LOGIC = ("and", "or", "not")


class PathTerm(NamedTuple):
    function: str  # one of PATH_FUNCTIONS
    argument: Expr


@dataclass(frozen=True, eq=False, repr=False)
class Monitor(Event):
    """Sets its flag when its condition first holds, and perhaps notes the time."""

    @classmethod
    def of(cls, name: str, condition: Expr, flag: str, time: str = "") -> Monitor:
        trigger = apply("and", condition, apply("not", symbol(flag)))
        return cls(name, trigger, {flag: ONE} | ({time: TIME} if time else {}), true_before_start=False)

    @property
    def flag(self) -> str:
        return next(iter(self.assignments))

    def margins(self, counts: Mapping[str, int]) -> list[Expr]:
        """Formulas of the counts, of which one must reach 0 for the condition to turn true."""
        varying = dependents(self.trigger, counts)
        found = [node.args[0] - node.args[1] for node in varying if node.op in COMPARISONS]
        truths = [arg for node in varying if node.op in _LOGIC for arg in node.args if arg in varying]
        return found + [truth for truth in truths if truth.op not in (*COMPARISONS, *_LOGIC)]


def is_integral(name: str) -> bool:
    return name.startswith(f"<{INTEGRAL} ")


def monitored(
    network: Network, formulas: Sequence[Expr], terms: Mapping[str, PathTerm]
) -> tuple[Network, list[Expr]]:
    """The network with monitors for these terms, and the formulas with the monitors in place of the terms."""
    arguments = merged([term.argument for term in terms.values()])
    numbers = {argument: k for k, argument in enumerate(dict.fromkeys(arguments), 1)}
    meanings, flows, times = dict[str, Expr](), dict[str, Expr](), dict[Expr, str]()
    for (name, (function, _)), argument in zip(terms.items(), arguments, strict=True):
        own, flag = f"<{function} {numbers[argument]}>", symbol(f"<{EVER} {numbers[argument]}>")
        meanings[name] = symbol(own) + apply("not", flag) * TIME if function == FIRST_TIME else symbol(own)
        if function == INTEGRAL:
            flows[own] = argument
        elif function == FIRST_TIME or argument not in times:
            times[argument] = own if function == FIRST_TIME else ""
    monitors = [
        Monitor.of(f"{EVER}({short_text(condition)})", condition, f"<{EVER} {numbers[condition]}>", time)
        for condition, time in times.items()
    ]
    formulas = substitute(formulas, meanings)
    noted = {name for monitor in monitors for name in monitor.assignments}
    changing = {*network.initial, *network.flows, *flows, *(n for e in network.events for n in e.assignments)}
    if noted and changing.isdisjoint(names(*formulas)):
        monitors.append(
            Monitor.of("halt", combine("and", [symbol(each.flag) for each in monitors], ONE), HALTED)
        )
    return _with(network, monitors, flows), formulas


def integrating_by_events(network: Network) -> tuple[Network, dict[str, Expr]]:
    """For exact paths: the network without the flows of its integrals, and what then stands for each integral.

    An integrand f that reads no time or flow stands still between changes, so ∫ f dt = f t − Σ t_k Δf_k.
    An event keeps that sum, which spares the steppers a quadrature.
    """
    events, meanings, kept = [], {}, dict[str, float]()
    # Where another event changes f in the same moment, this one's trigger might never turn false between.
    unseen = {TIME.name, *network.flows, *(name for event in network.events for name in event.assignments)}
    for name, integrand in network.flows.items():
        if is_integral(name) and names(integrand).isdisjoint(unseen):
            latest = symbol(f"{name[:-1]}, integrand>")
            changes = {name: symbol(name) + TIME * (latest - integrand), latest.name: integrand}
            differs = apply("not", apply("eq", integrand, latest))
            events.append(Event(name.strip("<>"), differs, changes, true_before_start=False))
            meanings[name], kept[latest.name] = symbol(name) + latest * TIME, 0.0
    flows = {name: slope for name, slope in network.flows.items() if name not in meanings}
    return replace(
        network, parameters={**network.parameters, **kept}, events=(*network.events, *events), flows=flows
    ), meanings


def stopping(network: Network, condition: Expr, by_rates: bool) -> Network:
    """The network, brought to a halt where the condition first holds. Events of that very moment still fire.

    Some steppers end a halted path by themselves. The others need its rates to be 0, which `by_rates` asks for.
    """
    network = _with(network, [Monitor.of(f"until {short_text(condition)}", condition, HALTED, STOP_TIME)], {})
    if not by_rates:
        return network
    halted = symbol(HALTED)
    in_time = apply("not", apply("and", halted, apply("lt", symbol(STOP_TIME), TIME)))
    events = [replace(event, trigger=apply("and", event.trigger, in_time)) for event in network.events[:-1]]
    flows = {name: apply("where", halted, 0, slope) for name, slope in network.flows.items()}
    return replace(frozen_when_halted(network), events=(*events, network.events[-1]), flows=flows)


def frozen_when_halted(network: Network) -> Network:
    halted = symbol(HALTED)
    return replace(
        network, reactions=tuple(r.with_rate(apply("where", halted, 0, r.rate)) for r in network.reactions)
    )


def _with(network: Network, monitors: Sequence[Monitor], flows: Mapping[str, Expr]) -> Network:
    added = [*flows, *(name for monitor in monitors for name in monitor.assignments)]
    return replace(
        network,
        parameters={**network.parameters, **dict.fromkeys(added, 0.0)},
        events=(*network.events, *monitors),
        flows={**network.flows, **flows},
    )
