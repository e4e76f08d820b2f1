"""What a template takes, the random numbers, and what it gives, a case."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from awkward import master
from awkward.laws import Truth

SMALL_SIZE = 30  # at which plain exact paths are cheap


def rounded(x, digits=3):
    return float(f"{x:.{digits}g}")


class Draw:
    """A template's random choices. Its numbers are recorded, and `fixed` replaces some by their position.

    With `small`, counts are few and nothing is very rare, so that a sample can check the oracle.
    """

    def __init__(self, seed, fixed=None, small=False):
        self.rng, self.fixed, self.small = np.random.default_rng(seed), fixed or {}, small
        self.numbers = []  # pairs of a number and the least that it may be

    def _record(self, value, low):
        value = self.fixed.get(len(self.numbers), rounded(value))
        self.numbers.append((value, low))
        return value

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def between(self, low, high):
        return self._record(self.rng.uniform(low, high), low)

    def scale(self, low, high):
        """Each power of ten is as likely as the next."""
        return self._record(np.exp(self.rng.uniform(np.log(low), np.log(high))), low)

    def whole(self, low, high):
        return round(self.scale(low, high))

    def size(self, low=3, high=1e6):
        return self.whole(*((min(low, SMALL_SIZE / 2), min(high, SMALL_SIZE)) if self.small else (low, high)))

    def rarity(self, low=1e-6, high=1e-2):
        return self.scale(*((0.05, 0.2) if self.small else (low, high)))

    def deviations(self):
        """How far from the mean a threshold lies."""
        return self.pick(-1, 1) * self.between(0, 1 if self.small else 4)


@dataclass
class Case:
    """A model and an observable, with their oracle. Names of species start with a capital."""

    reactions: Sequence[str]
    values: dict[str, float]
    observable: str
    t_end: float
    oracle: Callable[[dict, float], Truth]  # of the values and the time
    parameters: Sequence[str]  # those by which the oracle can be differentiated
    events: Sequence[str] = ()
    # For a parameter at the edge of its range: a change, into the range, that would matter.
    inward: dict[str, float] = field(default_factory=dict)
    instants: Sequence[float] = ()  # at which a plain simulation has to stop and look

    @property
    def text(self):
        reacting = {name for text in self.reactions for name in re.findall(r"\w+", text.split(";")[0])}
        idle = [f"species {name}" for name in self.values if name[0].isupper() and name not in reacting]
        values = [f"{name} = {value}" for name, value in self.values.items()]
        return "; ".join([*idle, *self.reactions, *values, *self.events])


def by_master_equation(reactions, values, observable, t_end, caps, parameters, events=(), **more):
    """A case whose counts stay within `caps`."""
    oracle = partial(master.solve, reactions, events, caps, observable)
    return Case(reactions, values, observable, t_end, oracle, parameters, events, **more)
