"""From a model as it is written to a network in molecule counts."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from tauleap.exceptions import ModelError, excerpt, listing, printable
from tauleap.formulas import MOST_MOLECULES, ZERO, Expr, fold, names, symbol
from tauleap.model.directions import Directions
from tauleap.model.draft import Draft, DraftEvent
from tauleap.model.initial_values import InitialValues, is_whole
from tauleap.model.limits import check_size
from tauleap.model.network import Event, Network
from tauleap.model.placeholders import free_placeholders
from tauleap.model.randomness import drawn_names
from tauleap.model.reading import parse_observable
from tauleap.model.signs import SignProbe
from tauleap.model.slips import lone_extreme_cautions, power_law_notes
from tauleap.model.stoichiometry import Stoichiometry
from tauleap.model.symbols import Symbols
from tauleap.model.units import Scales, Units, check_counts, choose_scales, ways_to_count

_MOST_TOLD = 20
_LONGEST_TITLE = 200
_FREE_TRIGGER_NODES = 100_000
_NODES_PER_TRIGGER = 50
_SOLVER_NOISE = (
    1e-6  # of one unit, and of the largest amount: a start so near below 0 was left by an ODE solver
)


def build(draft: Draft, units: Units) -> Network:
    """What the user should know is added to the draft's notes and cautions."""
    check_size(len(draft.species.keys() - draft.rules.keys()), len(draft.steps))
    symbols = Symbols(draft)
    if not draft.steps and not draft.rates:
        raise ModelError("The model has no reactions.", "Write at least one, such as X => ; 0.5*X")
    _hold_ruled_species(draft)
    free_placeholders(draft, symbols)
    amounts = _initial_amounts(draft, symbols)
    moving = {name: amount for name, amount in amounts.items() if not draft.species[name].fixed}
    scales = choose_scales(draft, moving if any(moving.values()) else amounts, _litres(draft, symbols), units)
    drawn = drawn_names(symbols.values)
    counts = {name: a * scales.species[name] for name, a in moving.items()}
    check_counts(
        draft, counts | {name: _rounded(counts[name]) for name in drawn if name in counts}, scales, units
    )
    stoichiometry = Stoichiometry(draft, symbols, scales, units.may_reshape)
    symbols.adopt(scales)

    formulas = {n: symbols.in_counts(v) for n, v in symbols.values.items() if n not in draft.species}
    formulas = {name: formula for name, formula in formulas.items() if name not in symbols.frozen}
    formulas |= {name: scales.species[name] * symbols.in_counts(symbols.amount(name)) for name in amounts}
    start = InitialValues(formulas, {}, lambda name, value: _rounded(value) if name in moving else value)
    values = {name: start(symbol(name)) for name in formulas}
    initial = _counted(draft, {name: values[name] for name in amounts if name not in draft.rates})
    if symbols.frozen & set(symbols.values):
        fixed = listing(name for name in symbols.values if name in symbols.frozen)
        draft.notes.append(f"{fixed} shapes the network, so it can be changed only in the model's text.")

    in_file_order = (_event(switch, symbols, scales) for switch in draft.switches)
    events = tuple(sorted(in_file_order, key=lambda e: -start(e.priority) if e.priority else math.inf))
    flows = {name: scales.species.get(name, 1.0) * symbols.in_counts(f) for name, f in symbols.flows.items()}
    probe = _probe(draft, values, [*initial], events, flows, drawn, scales) if units.may_reshape else None
    derived = {n: _in_own_unit(n, symbol(n), symbols, scales) for n in symbols.rules if n in draft.rules}
    derived |= {name: symbols.in_counts(symbol(name)) for name in symbols.values if name in symbols.frozen}
    reported = (*dict.fromkeys([*(n for n in draft.species if n not in initial), *flows]), *draft.groups)
    directions = Directions(draft, symbols, stoichiometry, probe)
    network = Network(
        name=excerpt(draft.name, _LONGEST_TITLE) or "model",
        initial=initial,
        parameters={name: value for name, value in values.items() if name not in initial},
        reactions=directions.reactions(values),
        events=events,
        derived=derived,
        reported=reported,
        text=draft.text,
        description=printable(draft.description),
        observable=next(iter([*moving, *flows, *initial])),
        t_end=draft.t_end or 1.0,
        stated=("t_end",) if draft.t_end else (),
        plotted=tuple(draft.plotted),
        definitions={name: formula for name, formula in formulas.items() if formula.op != "number"},
        flows=flows,
        functions=draft.functions,
        labels={name: excerpt(label, _LONGEST_TITLE) for name, label in draft.labels.items()},
        recast=directions.recast,
        unit_size=next((scales.species[name] for name in (*moving, *amounts)), units.system_size or 1.0),
    )
    network = replace(network, parameters=_needed_parameters(network, draft, symbols))
    if not units.given and any(scale != 1 for scale in scales.species.values()):
        _check_pace(network, start, scales)
    _check_triggers(network)
    if draft.observable:
        try:
            parse_observable(network, draft.observable)
            network = replace(network, observable=draft.observable, stated=(*network.stated, "observable"))
        except ModelError as fault:
            draft.notes.append(f"The default observable is {network.observable}, not the one stated. {fault}")
    if draft.is_text:
        _note_snapshots(draft, symbols, moving)
    draft.cautions += lone_extreme_cautions(draft)
    if network.unit_size == 1:  # a law that was written for concentrations is right to have the power
        draft.notes += power_law_notes(network.reactions)
    for told in (draft.cautions, draft.notes):
        if (untold := len(told) - _MOST_TOLD) > 1:
            told[_MOST_TOLD:] = [f"There are {untold:,} more notes of these kinds."]
    return replace(network, notes=tuple(draft.cautions + draft.notes))


def values_at_start(draft: Draft) -> Callable[[str], float]:
    """What each name means in a formula at time 0, in the model's own units. NaN if it has no value."""
    symbols = Symbols(replace(draft, notes=[], cautions=[]))
    return lambda name: (
        symbols.start(symbol(name)) if name in symbols.values or name in symbols.rules else math.nan
    )


def amounts_at_start(draft: Draft) -> dict[str, float]:
    """Of the species that no assignment rule defines, in the model's own units."""
    draft = replace(draft, notes=[], cautions=[])
    return _initial_amounts(draft, Symbols(draft))


def _initial_amounts(draft: Draft, symbols: Symbols) -> dict[str, float]:
    amounts = {name: symbols.start(symbols.amount(name)) for name in draft.species if name in symbols.values}
    noise = _SOLVER_NOISE * min(max((a for a in amounts.values() if a > 0), default=1.0), 1.0)
    if nearly_none := [name for name, a in amounts.items() if -noise <= a < 0 and name not in draft.rates]:
        draft.notes.append(f"{listing(nearly_none)} starts a rounding error below 0, and is taken as 0.")
        symbols.values |= dict.fromkeys(nearly_none, ZERO)
    return amounts | dict.fromkeys(nearly_none, 0.0)


def _counted(draft: Draft, amounts: Mapping[str, float]) -> dict[str, int]:
    initial = {name: round(n) for name, n in amounts.items() if is_whole(n) and 0 <= n <= MOST_MOLECULES}
    if not initial and not draft.rates:
        raise ModelError("The model has no species to count.", "Add one that is not held constant by a rule.")
    if held := [name for name in amounts if name not in initial]:
        draft.notes.append(
            f"The constant species {listing(held)} is no whole count, and is kept as a parameter."
        )
    return initial


def _probe(
    draft: Draft,
    values: Mapping[str, float],
    counts: list[str],
    events: tuple[Event, ...],
    flows: Mapping[str, Expr],
    drawn: list[str],
    scales: Scales,
) -> SignProbe:
    changes = [*flows.items(), *(change for event in events for change in event.assignments.items())]
    changes += [(name, -symbol(name)) for name in drawn]
    # An amount or a size is taken to stay at 0 or more, however it is changed.
    sizes = {*draft.species, *draft.compartments}
    changes = [(name, ZERO if name in sizes else formula) for name, formula in changes]
    return SignProbe(values, set(counts), changes, max(scales.species.values(), default=1.0))


def _rounded(value: float) -> float:
    return float(round(value)) if math.isfinite(value) else value


def _litres(draft: Draft, symbols: Symbols) -> float:
    holders = {species.compartment for species in draft.species.values()} - {""}
    volumes = [symbols.start(symbol(name)) * draft.compartments[name] for name in holders]
    return max((v for v in volumes if v > 0), default=math.nan if holders else 1.0)


def _hold_ruled_species(draft: Draft) -> None:
    ruled = [n for n in (*draft.rules, *draft.rates) if n in draft.species and not draft.species[n].fixed]
    reacting = {name for step in draft.steps for _, name in step.reactants + step.products} if ruled else ()
    if ruled := [name for name in ruled if name in reacting]:
        draft.cautions.append(f"A rule defines {listing(ruled)}, so reactions do not change it.")
    for name in draft.rates.keys() & draft.species.keys():
        draft.species[name].fixed = True


def _note_snapshots(draft: Draft, symbols: Symbols, moving: Mapping[str, float]) -> None:
    """k = 2*time is easily written for k := 2*time."""
    for name, value in draft.values.items():
        if symbols.changes(name) or not symbols.is_used(name):
            continue
        if changing := [t for t in value.terms if isinstance(t, str) and (t == "time" or t in moving)]:
            told = draft.cautions if "time" in changing else draft.notes
            told.append(
                f"{value.where}: {excerpt(name)} is computed once, at time 0. "
                f"To make it follow {excerpt(changing[0])}, write := for =."
            )


def _in_own_unit(name: str, formula: Expr, symbols: Symbols, scales: Scales) -> Expr:
    """A value for this name: as a count if it names a species."""
    if name in symbols.draft.species:
        formula = scales.species[name] * (formula * symbols.size(name))
    elif name in symbols.draft.groups:
        formula = max(scales.species.values()) * formula
    return symbols.in_counts(formula)


def _event(switch: DraftEvent, symbols: Symbols, scales: Scales) -> Event:
    trigger, delay, priority = (
        symbols.in_counts(symbols.written(formula)) if formula else None
        for formula in (switch.trigger, switch.delay, switch.priority)
    )
    assignments, sizes = {}, {}
    for name, formula in switch.assignments.items():
        size = symbols.in_counts(symbols.size(name)) if name in symbols.draft.species else ZERO
        if any(map(symbols.changes, names(size))):
            assignments[name] = scales.species[name] * symbols.in_counts(symbols.written(formula))
            sizes[name] = size
        else:
            assignments[name] = _in_own_unit(name, symbols.written(formula), symbols, scales)
    assert trigger
    flags = switch.true_before_start, switch.persistent, switch.values_from_trigger
    return Event(switch.name, trigger, assignments, *flags, delay, priority, sizes)


def _needed_parameters(network: Network, draft: Draft, symbols: Symbols) -> Mapping[str, float]:
    """All but the compartments that no formula reads. One that is read must be a number."""
    if not draft.compartments and not any(map(math.isnan, network.parameters.values())):
        return network.parameters
    used = names(*network.formulas()) | {*symbols.assigned, *network.definitions, *network.flows}
    for name, value in network.parameters.items():
        if math.isnan(value) and name in used:
            raise ModelError(
                f"{draft.values[name].where}: {excerpt(name)} is not a number.", "Check its formula."
            )
    return {n: v for n, v in network.parameters.items() if n in used or n not in draft.compartments}


def _check_triggers(network: Network) -> None:
    triggers = [event.trigger for event in network.events]
    sizes: list[int] = fold(triggers, lambda node, args: min(1 + sum(args), 20_000))
    if sum(sizes) > _FREE_TRIGGER_NODES + _NODES_PER_TRIGGER * len(triggers):
        raise ModelError("The events' triggers are too large, with their rules unfolded.", "Simplify them.")


def _check_pace(network: Network, start: InitialValues, scales: Scales) -> None:
    """A model in moles that starts empty shows its size only in its rates."""
    for reaction in network.reactions:
        if (rate := start(reaction.rate)) > MOST_MOLECULES:
            raise ModelError(
                f"By the model's units, {excerpt(reaction.name)} fires {rate:.3g} times in a unit of time: "
                f"the model describes a large volume, not a cell.",
                *ways_to_count(network.initial, scales),
            )
