"""`theory`: what the paper's a priori results say of one network."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tauleap.exceptions import ModelError, listing
from tauleap.execution import Progress
from tauleap.formulas import polynomial_degree
from tauleap.kernels import Floats
from tauleap.lattice import MarkovChain
from tauleap.model import (
    HIGHEST_ORDER,
    Dynamics,
    Network,
    check_network,
    check_positive,
    check_whole,
    extended_factor,
)
from tauleap.results import Printable, Table
from tauleap.studies.growth import GrowthBounds, growth_bounds
from tauleap.studies.hyperplane import bounding_normal
from tauleap.studies.sizes import local_power, system_size


@dataclass(repr=False, eq=False)
class TheoryResult(Printable):
    network: Network
    normal: dict[str, float] | None  # the paper's n > 0, for which no reaction raises n·X
    orders: tuple[float, ...]  # of each reaction's rate
    notes: tuple[str, ...]  # the paper's assumptions that this network breaks

    @property
    def bounded(self) -> bool:
        return self.normal is not None

    @property
    def bounds(self) -> dict[str, int] | None:
        """The count that each species cannot pass: n·X₀ / nᵢ."""
        if self.normal is None:
            return None
        height = sum(weight * self.network.initial[name] for name, weight in self.normal.items())
        return {name: math.floor(height / weight + 1e-6) for name, weight in self.normal.items()}

    @property
    def order(self) -> float:
        """p, the highest order of any rate."""
        return max(self.orders)

    @property
    def delta(self) -> float:
        """δ = 2p − 2. At constant density it is 0."""
        return max(2 * self.order - 2, 0.0)

    @property
    def size(self) -> float:
        """γ, the Euclidean length of X₀."""
        return system_size(self.network)

    def step(self, h: float, *, constant_density: bool = False) -> float:
        """τ = h γ^−δ, which keeps the relative error under C h at every size. It is a worst case."""
        return check_positive("h", h) * max(self.size, 1.0) ** (0.0 if constant_density else -self.delta)

    @staticmethod
    def extension(x: ArrayLike, order: int, derivative: int = 0) -> Floats:
        """The mass-action factor x (x − 1) … of this order, extended smoothly to real and negative x."""
        order, derivative = check_whole("order", order), check_whole("derivative", derivative, 0)
        if order > HIGHEST_ORDER:
            raise ModelError(f"order must be at most {HIGHEST_ORDER}, not {order}.")
        return extended_factor(x, order, derivative)

    def growth_bounds(
        self,
        observable: str | None = None,
        t_end: float | None = None,
        *,
        sizes: Sequence[float] | None = None,
        progress: Progress | bool | None = None,
    ) -> GrowthBounds:
        """u and its first two differences on the lattice at a few sizes γ, against the paper's bounds."""
        if self.normal is None:
            raise ModelError("The growth bounds hold for a bounded network, and this one is not.")
        normal = np.array(list(self.normal.values()))
        return growth_bounds(
            MarkovChain(self.network, observable, t_end, whole=True), normal, sizes, progress
        )

    def table(self) -> Table:
        rows = [("bounded", "yes" if self.bounded else "no")]
        if self.normal and self.bounds:
            rows.append(("n", listing(f"{name}: {weight:g}" for name, weight in self.normal.items())))
            rows.append(("bounds", listing(f"{name} ≤ {most:,}" for name, most in self.bounds.items())))
        rows += [("order p", f"{self.order:g}"), ("δ", f"{self.delta:g}"), ("size γ", f"{self.size:.6g}")]
        rows.append(("step τ", f"{self.step(1):.3g} h, or h at constant density"))
        return Table(f"A priori theory of {self.network.name}", (), rows, self.notes)


def theory(network: Network) -> TheoryResult:
    """Whether the network is bounded, its order p, and the step that the a priori theorem asks for."""
    dynamics = Dynamics(check_network(network))
    normal = bounding_normal(dynamics)
    degrees = [polynomial_degree(law, network.species) for law in dynamics.laws]
    orders = tuple(
        degree if degree < math.inf else max(local_power(dynamics, law, 1e12), 0.0)
        for law, degree in zip(dynamics.laws, degrees, strict=True)
    )
    notes = []
    if normal is None:
        notes.append("No weighted sum of all the counts is kept from growing, so the theorem does not apply.")
    if others := [r.name for r, degree in zip(network.reactions, degrees, strict=True) if degree == math.inf]:
        notes.append(
            f"The theorem assumes polynomial rates. For {listing(others)}, the order is the power at "
            "which the rate grows."
        )
    if dynamics.timed or network.events:
        notes.append("The theorem covers neither events nor rates that depend on time.")
    named = None if normal is None else dict(zip(network.species, map(float, normal), strict=True))
    return TheoryResult(network, named, orders, tuple(notes))
