"""What a run is asked about."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tauleap.formulas import Expr
from tauleap.kernels import Floats
from tauleap.model.checks import check_network, check_positive
from tauleap.model.network import Network
from tauleap.model.observables import Observable


@dataclass(frozen=True, eq=False)
class Problem:
    """A network that runs from 0 to `t_end`, the times at which it is looked at, and what is looked for."""

    network: Network
    t_end: float
    times: Floats  # increasing, and none past t_end
    observables: tuple[Observable, ...] = ()  # none where the paths themselves are wanted

    @classmethod
    def of(cls, network: Network, observable: str | Expr, t_end: float) -> Problem:
        """E[g(X(T))], from a user's arguments."""
        network, t_end = check_network(network), check_positive("t_end", t_end)
        return cls(network, t_end, np.array([t_end]), (Observable(network, observable, t_end),))

    @classmethod
    def with_defaults(cls, network: Network, observable: str | None, t_end: float | None) -> Problem:
        """The same, with the network's own observable and final time where none is given."""
        network = check_network(network)
        observable = network.observable if observable is None else observable
        return cls.of(network, observable, network.t_end if t_end is None else t_end)

    @property
    def g(self) -> Observable:
        """For the methods that take one observable only."""
        (only,) = self.observables
        return only
