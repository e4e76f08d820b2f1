"""What the Paths panel draws: species, and the real-valued variables that `simulate` gives beside them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import tauleap
from tauleap.formulas import symbol
from tauleap.model import dynamics_of, says_nothing
from tauleap.simulation import Trace
from tauleap_dashboard.names import title_of
from tauleap_dashboard.state import Setup

MOST_COLUMNS = 8  # as many as have colours that are easily told apart
MOST_TIMES = 1000  # at which variables are read: more than the panel has pixels


class PathColumn(NamedTuple):
    name: str
    title: str
    position: int  # among a trace's columns
    colour: int  # its place in the palette
    is_on_the_right: bool  # a variable may be far smaller than the counts, so beside them it has its own axis


def with_variables(traces: list[Trace], setup: Setup, **method: Any) -> list[Trace]:
    """With a column for each variable, after the species. `method` makes `simulate` take the same paths."""
    network, experiment = setup.network, setup.experiment
    if not (network.reported and traces):
        return traces
    dynamics = dynamics_of(network)
    if len(dynamics.variables) == len(network.species):  # the counts are the whole state
        formulas = dynamics.bind([network.derived.get(name, symbol(name)) for name in network.reported])
        tables = (dynamics.at(formulas, trace.counts, trace.times) for trace in traces)
        return [
            replace(t, counts=np.hstack([t.counts, table])) for t, table in zip(traces, tables, strict=True)
        ]
    times = np.unique(np.concatenate([trace.times for trace in traces]))
    times = times[np.unique(np.linspace(0, len(times) - 1, MOST_TIMES).astype(int))]
    runs = tauleap.simulate(
        network, experiment.t_end, paths=len(traces), times=times, seed=experiment.seed, workers=1, **method
    )
    table = np.stack([runs.variables[name].values for name in list(runs)[len(network.species) :]], axis=-1)
    return [
        replace(
            trace, counts=np.hstack([trace.counts, values[np.searchsorted(times, trace.times, "right") - 1]])
        )
        for trace, values in zip(traces, table, strict=True)
    ]


def columns_shown(setup: Setup, picked: Sequence[str] = ()) -> Sequence[PathColumn]:
    """Those picked. Or else those of the observable, those that the file plots, and species and variables in turn."""
    network = setup.network
    names, species = [*network.species, *network.reported], len(network.species)
    named = set(re.findall(r"\w+", setup.experiment.observable))

    def rank(position: int) -> tuple[bool, bool, int]:
        turn = position if position < species else position - species
        return names[position] not in named, names[position] not in network.plotted, turn

    kept = [names.index(name) for name in dict.fromkeys(picked) if name in names][:MOST_COLUMNS]
    if not kept:
        telling = [at for at, name in enumerate(names) if name in named or not says_nothing(name)]
        kept = sorted(sorted(telling or range(len(names)), key=rank)[:MOST_COLUMNS])
    has_species = min(kept, default=0) < species
    return [
        PathColumn(
            names[position],
            title_of(network, names[position]),
            position,
            place,
            has_species and position >= species,
        )
        for place, position in enumerate(kept)
    ]
