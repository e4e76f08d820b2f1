"""A plain Gillespie loop over many paths at once. It reads a case's text, and so checks the case's oracle."""

import numpy as np

from awkward.formulas import PATH_TERM, evaluate, read_event, read_reaction

CELLS = 60  # a rate that reads the time is held at its value in the middle of each cell


def sample(case, paths, rng):
    """The observable on each path."""
    reactions, events = [*map(read_reaction, case.reactions)], [*map(read_event, case.events)]
    path = PATH_TERM.search(case.observable)
    term, inner = path.groups() if path else ("", "0")
    timed = any("time" in text for text in (*case.reactions, *case.events, inner))
    stops = np.round([*np.linspace(0, case.t_end, CELLS if timed else 2), *case.instants], 12)
    stops = np.append(np.unique(stops[stops <= case.t_end]), case.t_end)
    state = {name: np.full(paths, float(value)) for name, value in (case.values | {"time": 0}).items()}
    held = [evaluate(trigger, state) for trigger, _ in events]
    cell, total, met = np.zeros(paths, int), np.zeros(paths), np.zeros(paths, bool)
    while (cell < len(stops) - 2).any():
        stop = stops[np.minimum(cell + 1, len(stops) - 1)]
        middle = state | {"time": (stops[np.minimum(cell, len(stops) - 1)] + stop) / 2}
        rates = np.cumsum([evaluate(law, middle) * np.ones(paths) for _, law in reactions], axis=0)
        wait = rng.exponential(size=paths) / (rates[-1] + 1e-200)
        fires = wait < stop - state["time"]
        after = np.where(fires, state["time"] + wait, stop)
        met |= evaluate(inner, state) != 0
        total += (after - state["time"]) * (evaluate(inner, middle) if term == "integral" else ~met)
        state["time"], cell = after, cell + ~fires
        chosen = (rates <= rng.random(paths) * rates[-1]).sum(axis=0)
        for j, (change, _) in enumerate(reactions):
            for name, by in change.items():
                state[name] += by * (fires & (chosen == j))
        for k, (trigger, assignments) in enumerate(events):
            due = evaluate(trigger, state) > held[k]
            for name, value in [(name, evaluate(f, state)) for name, f in assignments.items()]:
                value = np.floor(value + rng.random(paths)) if name[0].isupper() else value
                state[name] = np.where(due, value, state[name])
            held[k] = evaluate(trigger, state)
    outer = PATH_TERM.sub("term_", case.observable)
    return evaluate(outer, state | {"term_": 1.0 * met if term == "ever" else total})
