"""What a run is asked about."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tauleap.formulas import ZERO, Expr, combine
from tauleap.kernels import Floats
from tauleap.model.checks import check_network, check_positive
from tauleap.model.dynamics import Dynamics, dynamics_of
from tauleap.model.monitors import monitored
from tauleap.model.network import Network
from tauleap.model.observables import Observable
from tauleap.model.reading import parse_with_path_terms


@dataclass(frozen=True, eq=False)
class Problem:
    """A network that runs to `t_end`, the times at which it is looked at, and what is looked for.

    An **entry** is one observable at one time. They are numbered through the times of one observable after another.
    """

    network: Network
    t_end: float
    times: Floats  # increasing, and none past t_end
    observables: tuple[Observable, ...] = ()  # none where the paths themselves are wanted
    unmonitored: Network | None = None  # the user's own network, where monitors have been added to it
    starts: Floats | None = None  # (path, variable), with the time last, where paths go on from earlier ones

    @classmethod
    def of(cls, network: Network, observable: str | Expr, t_end: float) -> Problem:
        """E[g(X(T))], from a user's arguments."""
        network, t_end = check_network(network), check_positive("t_end", t_end)
        return cls(network, t_end, np.array([t_end]), (Observable(network, observable, t_end),))

    @classmethod
    def of_path(cls, network: Network, observable: str, t_end: float) -> Problem:
        """The same, where g may hold terms of the whole path."""
        return cls.over_time(check_network(network), [observable], np.array([check_positive("t_end", t_end)]))

    @classmethod
    def over_time(cls, network: Network, observables: Sequence[str], times: Floats) -> Problem:
        t_end, (formulas, terms) = float(times[-1]), parse_with_path_terms(network, observables)
        if not terms:
            return cls(network, t_end, times, tuple(Observable(network, text, t_end) for text in observables))
        watched, formulas = monitored(network, formulas, terms)
        found = (Observable(watched, g, t_end, text) for g, text in zip(formulas, observables, strict=True))
        return cls(watched, t_end, times, tuple(found), network)

    @classmethod
    def with_defaults(
        cls, network: Network, observable: str | None, t_end: float | None, of_path: bool = False
    ) -> Problem:
        """With the network's own observable and final time where none is given."""
        network = check_network(network)
        observable = network.observable if observable is None else observable
        return (cls.of_path if of_path else cls.of)(
            network, observable, network.t_end if t_end is None else t_end
        )

    def on(self, network: Network) -> Problem:
        """The same question of another network, which has every name that the observables read."""
        return self.asking([g.written for g in self.observables], network)

    def asking(self, formulas: Sequence[Expr], network: Network | None = None) -> Problem:
        """With these in place of the observables, whose names they keep."""
        network = network or self.network
        found = (
            Observable(network, f, g.time, g.text) for f, g in zip(formulas, self.observables, strict=True)
        )
        return replace(self, network=network, observables=tuple(found))

    def at_times(self, times: Floats) -> Problem:
        t_end = float(times[-1])
        return replace(
            self, t_end=t_end, times=times, observables=tuple(g.at_time(t_end) for g in self.observables)
        )

    @property
    def dynamics(self) -> Dynamics:
        return dynamics_of(self.network)

    @property
    def t_start(self) -> float:
        return 0.0 if self.starts is None else float(self.starts[:, -1].min())

    @property
    def g(self) -> Observable:
        """For the methods that take one observable only."""
        (only,) = self.observables
        return only

    @property
    def entries(self) -> int:
        return len(self.observables) * len(self.times)

    @cached_property
    def joint(self) -> Observable:
        """The sum of the observables. It reads all that they read, and is as curved and as rough as any of them."""
        if len(self.observables) == 1:
            return self.g
        return Observable(
            self.network, combine("add", [g.written for g in self.observables], ZERO), self.t_end
        )

    @property
    def formulas(self) -> list[Expr]:
        """Of the observables, as they hold at each of the times."""
        return [g.at_any_time if len(self.times) > 1 else g.formula for g in self.observables]

    def values(self, states: Floats) -> Floats:
        """Of each entry, which may be NaN or infinite, from one state for each of the times."""
        return self.dynamics.at(self.formulas, states, self.times).T.ravel()
