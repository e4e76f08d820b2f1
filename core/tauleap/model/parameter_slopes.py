"""The derivatives of the rates and of the observable by parameters that keep their values throughout."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from tauleap.formulas import ONE, ZERO, Expr, apply, gradient
from tauleap.kernels import Floats, Indices
from tauleap.model.dynamics import Dynamics
from tauleap.model.observables import Observable


class RateDerivatives(NamedTuple):
    """Those that are not identically 0, in the order of their channels: the reactions, then the flows."""

    formulas: list[Expr]
    channels: Indices
    parameters: Indices
    of_g: list[Expr]  # one for each parameter

    def by_parameter(self, values: Floats) -> Floats:
        """The sums of one value for each formula."""
        return np.bincount(self.parameters, values, len(self.of_g)).astype(float)


def parameter_slopes(g: Observable, parameters: Sequence[str]) -> RateDerivatives:
    return RateDerivatives(*channel_slopes(g.dynamics, parameters), slopes_of_g(g, parameters))


def slopes_of_g(g: Observable, parameters: Sequence[str]) -> list[Expr]:
    slopes = gradient(g.written, set(parameters))
    return g.dynamics.bind([slopes.get(name, ZERO) for name in parameters])


def channel_slopes(
    dynamics: Dynamics, parameters: Sequence[str], reactions: Iterable[int] | None = None
) -> tuple[list[Expr], Indices, Indices]:
    """Of every channel, or of these reactions alone."""
    network, place = dynamics.network, {name: k for k, name in enumerate(parameters)}
    laws = {
        j: network.reactions[j].rate
        for j in (range(len(network.reactions)) if reactions is None else reactions)
    }
    if reactions is None:
        laws |= enumerate((network.flows[name] for name in dynamics.flows), len(network.reactions))
    guards = [*dynamics.guards, *[ONE] * len(dynamics.flows)]
    found = [
        (j, place[name], slope) for j, law in laws.items() for name, slope in gradient(law, place).items()
    ]
    bound = dynamics.bind([slope for *_, slope in found])
    formulas = [apply("where", guards[j], slope, 0) for (j, _, _), slope in zip(found, bound, strict=True)]
    return formulas, np.array([each[0] for each in found], int), np.array([each[1] for each in found], int)
