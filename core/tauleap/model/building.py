"""From a model as it is written to a network in molecule counts."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from tauleap.exceptions import ModelError, excerpt, listing, printable
from tauleap.formulas import MOST_MOLECULES, Expr, fold, names, symbol
from tauleap.model.draft import Draft, DraftEvent
from tauleap.model.events import check_triggers
from tauleap.model.initial_values import InitialValues, is_whole
from tauleap.model.limits import check_size
from tauleap.model.network import Event, Network
from tauleap.model.observables import parse_observable
from tauleap.model.stoichiometry import Stoichiometry, free_placeholders
from tauleap.model.symbols import Symbols
from tauleap.model.units import Scales, Units, check_counts, choose_scales, remedy

_MOST_TOLD = 20
_FREE_TRIGGER_NODES = 100_000
_NODES_PER_TRIGGER = 50


def build(draft: Draft, units: Units) -> Network:
    """What the user should know is added to the draft's notes and cautions."""
    check_size(len(draft.species), len(draft.steps))
    symbols = Symbols(draft)
    if not draft.steps:
        raise ModelError("The model has no reactions. Write at least one, such as X => ; 0.5*X")
    free_placeholders(draft, symbols)
    _note_overruled(draft)
    amounts = {name: symbols.start(symbols.amount(name)) for name in draft.species if name in symbols.values}
    moving = {name: amount for name, amount in amounts.items() if not draft.species[name].fixed}
    scales = choose_scales(draft, moving if any(moving.values()) else amounts, _litres(draft, symbols), units)
    check_counts(draft, {name: a * scales.species[name] for name, a in moving.items()}, scales, units)
    stoichiometry = Stoichiometry(draft, symbols, scales)
    switches = _by_priority(draft, symbols)
    symbols.adopt(scales)

    formulas = {n: symbols.in_counts(v) for n, v in symbols.values.items() if n not in draft.species}
    formulas = {name: formula for name, formula in formulas.items() if name not in symbols.frozen}
    formulas |= {name: scales.species[name] * symbols.in_counts(symbols.amount(name)) for name in amounts}
    start = InitialValues(formulas, {}, lambda name, value: _rounded(value) if name in moving else value)
    values = {name: start(symbol(name)) for name in formulas}
    initial = {
        n: round(values[n]) for n in amounts if is_whole(values[n]) and 0 <= values[n] <= MOST_MOLECULES
    }
    if not initial:
        raise ModelError("The model has no species to count. Add one that is not held constant by a rule.")
    if held := [name for name in amounts if name not in initial]:
        draft.notes.append(
            f"The constant species {listing(held)} is no whole count, and is kept as a parameter."
        )
    if symbols.frozen & set(symbols.values):
        fixed = listing(name for name in symbols.values if name in symbols.frozen)
        draft.notes.append(f"{fixed} shapes the network, so it can be changed only in the model's text.")

    derived = {n: _in_own_unit(n, symbol(n), symbols, scales) for n in symbols.rules if n in draft.rules}
    derived |= {name: symbols.in_counts(symbol(name)) for name in symbols.values if name in symbols.frozen}
    network = Network(
        name=excerpt(draft.name) or "model",
        initial=initial,
        parameters={name: value for name, value in values.items() if name not in initial},
        reactions=stoichiometry.reactions(values),
        events=tuple(_event(switch, symbols, scales) for switch in switches),
        derived=derived,
        reported=(*(name for name in draft.species if name in draft.rules), *draft.groups),
        text=draft.text,
        description=printable(draft.description),
        observable=next((name for name in initial if name in moving), next(iter(initial))),
        t_end=draft.t_end or 1.0,
        stated=("t_end",) if draft.t_end else (),
        plotted=tuple(draft.plotted),
        definitions={name: formula for name, formula in formulas.items() if formula.op != "number"},
    )
    network = replace(network, parameters=_needed_parameters(network, draft, symbols))
    if not units.given and any(scale != 1 for scale in scales.species.values()):
        _check_pace(network, start, scales)
    _check_triggers(network)
    _note_cascades(draft, network.events[: sum(switch.priority is not None for switch in switches)])
    if draft.observable:
        try:
            parse_observable(network, draft.observable)
            network = replace(network, observable=draft.observable, stated=(*network.stated, "observable"))
        except ModelError as fault:
            draft.notes.append(f"The default observable is {network.observable}, not the one stated. {fault}")
    if draft.is_text:
        _note_snapshots(draft, symbols, moving)
    for told in (draft.cautions, draft.notes):
        if (untold := len(told) - _MOST_TOLD) > 1:
            told[_MOST_TOLD:] = [f"There are {untold:,} more notes of these kinds."]
    return replace(network, notes=tuple(draft.cautions + draft.notes))


def _rounded(value: float) -> float:
    return float(round(value)) if math.isfinite(value) else value


def _litres(draft: Draft, symbols: Symbols) -> float:
    holders = {species.compartment for species in draft.species.values()} - {""}
    volumes = [symbols.start(symbol(name)) * draft.compartments[name] for name in holders]
    return max((v for v in volumes if v > 0), default=math.nan if holders else 1.0)


def _note_overruled(draft: Draft) -> None:
    reacting = {name for step in draft.steps for _, name in step.reactants + step.products}
    if ruled := [n for n in draft.rules if n in reacting and not draft.species[n].fixed]:
        draft.cautions.append(f"A rule defines {listing(ruled)}, so reactions do not change it.")


def _note_snapshots(draft: Draft, symbols: Symbols, moving: Mapping[str, float]) -> None:
    """k = 2*time is easily written for k := 2*time."""
    for name, value in draft.values.items():
        if name in draft.species or not symbols.is_used(name) or name in symbols.assigned:
            continue
        if changing := [t for t in value.terms if isinstance(t, str) and (t == "time" or t in moving)]:
            told = draft.cautions if "time" in changing else draft.notes
            told.append(
                f"{value.where}: {excerpt(name)} is computed once, at time 0. "
                f"To make it follow {excerpt(changing[0])}, write := for =."
            )


def _by_priority(draft: Draft, symbols: Symbols) -> list[DraftEvent]:
    def rank(switch: DraftEvent) -> float:
        if switch.priority is None:
            return math.inf
        return -symbols.constant(symbols.written(switch.priority), switch.priority.where, "an event priority")

    return sorted(draft.switches, key=rank)


def _in_own_unit(name: str, formula: Expr, symbols: Symbols, scales: Scales) -> Expr:
    """A value for this name: as a count if it names a species."""
    if name in symbols.draft.species:
        formula = scales.species[name] * (formula * symbols.size(name))
    elif name in symbols.draft.groups:
        formula = max(scales.species.values()) * formula
    return symbols.in_counts(formula)


def _event(switch: DraftEvent, symbols: Symbols, scales: Scales) -> Event:
    for name in switch.assignments:
        if name in symbols.draft.species and not switch.assignments.keys().isdisjoint(
            names(symbols.in_counts(symbols.size(name)))
        ):
            raise ModelError(
                f"{switch.trigger.where}: an event that sets both the concentration of {excerpt(name)} and "
                "the size of its compartment is not supported. Declare the species as an amount "
                "(substanceOnly, hasOnlySubstanceUnits)."
            )
    return Event(
        switch.name,
        symbols.in_counts(symbols.written(switch.trigger)),
        {n: _in_own_unit(n, symbols.written(f), symbols, scales) for n, f in switch.assignments.items()},
        switch.true_before_start,
        switch.persistent,
        switch.values_from_trigger,
    )


def _needed_parameters(network: Network, draft: Draft, symbols: Symbols) -> Mapping[str, float]:
    """All but the compartments that no formula reads. One that is read must be a number."""
    used = names(*network.formulas()) | symbols.assigned | set(network.definitions)
    for name, value in network.parameters.items():
        if math.isnan(value) and name in used:
            raise ModelError(
                f"{draft.values[name].where}: {excerpt(name)} is not a number. Check its formula."
            )
    return {n: v for n, v in network.parameters.items() if n in used or n not in draft.compartments}


def _check_triggers(network: Network) -> None:
    triggers = [event.trigger for event in network.events]
    sizes: list[int] = fold(triggers, lambda node, args: min(1 + sum(args), 20_000))
    if sum(sizes) > _FREE_TRIGGER_NODES + _NODES_PER_TRIGGER * len(triggers):
        raise ModelError("The events' triggers are too large, with their rules unfolded. Simplify them.")
    check_triggers(network)


def _note_cascades(draft: Draft, ranked: Sequence[Event]) -> None:
    """SBML lets an event that another has just triggered overtake waiting ones. Here it waits for them."""
    setters = Counter(name for event in ranked[:-1] for name in event.assignments)
    for event in ranked[:-1]:
        if any(setters[name] > (name in event.assignments) for name in names(event.trigger)):
            draft.cautions.append(
                f"If another event triggers {excerpt(event.name)}, it fires after all events that were due "
                "at that moment, whatever their priorities. SBML would let it go first."
            )


def _check_pace(network: Network, start: InitialValues, scales: Scales) -> None:
    """A model in moles that starts empty shows its size only in its rates."""
    for reaction in network.reactions:
        if (rate := start(reaction.rate)) > MOST_MOLECULES:
            raise ModelError(
                f"By the model's units, {excerpt(reaction.name)} fires {rate:.3g} times in a unit of time: "
                f"the model describes a large volume, not a cell. {remedy(network.initial, scales)}"
            )
