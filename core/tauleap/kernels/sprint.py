"""The next events of one exact path, side by side: lane p holds the state before event p.

The states are guessed, each lane picks its reaction from its guess, and the picks give better guesses.
Every round puts at least one more lane right, so guesses that no longer change are the path itself.
An event seldom alters the next picks, and then one round is enough.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from tauleap.kernels.direct import add_jump, sum_of_rates
from tauleap.kernels.jit import inline
from tauleap.kernels.lanes import LANES, Array, Pack, load, some, store, sum_before, where
from tauleap.kernels.tape import Formulas, Sparse, run_lines


class Sprint(NamedTuple):
    rates: Formulas
    jumps: Sparse
    flags: Array  # the registers that note a blocked reaction
    guesses: Array  # (register, lane)
    moves: Array  # (species, lane): what each event changes
    waits: Array  # (1, lane)


@inline
def _guess_states(sprint: Sprint, registers: Array, picks: Pack) -> Pack:
    """Gives the sum of the rates in each lane. The first picks are made from the rates of the last sprint."""
    guesses, moves = sprint.guesses, sprint.moves
    all_rates = sum_of_rates(sprint.rates, guesses)
    for attempt in range(LANES + 1):
        for i in range(len(moves)):
            store(moves, i, 0.0)
        add_jump(sprint.rates, sprint.jumps, guesses, picks * all_rates, moves)
        changed = attempt == 0
        for i in range(len(moves)):
            guess = load(registers, i) + sum_before(load(moves, i))
            changed |= some(guess != load(guesses, i))
            store(guesses, i, guess)
        if not changed:
            break
        for flag in sprint.flags:
            store(guesses, flag, 0.0)
        run_lines(sprint.rates.code, 0, len(sprint.rates.code), guesses)
        all_rates = sum_of_rates(sprint.rates, guesses)
    return all_rates


@inline
def take_events(
    sprint: Sprint, registers: Array, clock: int, exponentials: Pack, picks: Pack, first: int, due: float
) -> int:
    """Events by the draws from `first` on, until one is out of the ordinary or comes after `due`.

    Gives the first draw that it did not use. The picks before `first` must be infinite.
    """
    waits = exponentials / _guess_states(sprint, registers, picks)
    for flag in sprint.flags:
        waits = where(load(sprint.guesses, flag) > load(registers, flag), math.nan, waits)
    store(sprint.waits, 0, waits)
    time = load(registers, clock)
    draw = first
    while draw < LANES and time < time + load(sprint.waits, (0, draw)) < due:
        time += load(sprint.waits, (0, draw))
        draw += 1
    store(registers, clock, time)
    for i in range(len(sprint.moves)):
        last = (i, max(draw - 1, 0))
        store(registers, i, load(sprint.guesses, last) + (draw > 0) * load(sprint.moves, last))
    return draw
