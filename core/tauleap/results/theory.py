"""What `theory` returns."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tauleap.exceptions import ModelError, excerpt, listing
from tauleap.kernels import Floats
from tauleap.model import (
    HIGHEST_ORDER,
    Network,
    Problem,
    check_positive,
    check_whole,
    extended_factor,
    system_size,
)
from tauleap.results.tables import Printable, Table

QUANTITIES = ("|u|", "|∂u|", "|∂²u|")


class GrowthProfile(NamedTuple):
    """At one size: over the levels z·n, the largest of each quantity, and the shape of its bound."""

    size: float
    levels: Floats
    largest: Floats  # (quantity, level), over the states of that level and over time
    initial: Floats  # the same at time 0 alone
    shapes: Floats  # (quantity, level): 1/y, 1/y₁ and 1/y₂
    proven: float  # the C that the proof gives for |u|: the largest y g

    @property
    def constants(self) -> Floats:
        """The least C for which each bound holds."""
        return (self.largest / self.shapes).max(axis=1)


@dataclass(repr=False, eq=False)
class GrowthBounds(Printable):
    """What `TheoryResult.growth_bounds` returns.

    The bounds are |∂ᵏu| ≤ C (z·n + max|ν·n|/γ)^(r₀−k) (1 + z·n)^r₁ for z = x/γ, with a C that does not grow with γ.

    Attributes
    ----------
    observable : str
        The formula g.
    powers : tuple of float
        r₀ and r₁.
    profiles : list
        For each `size`, the least `constants` C for u and its two differences.
    notes : tuple of str
        The assumptions that this network breaks.
    """

    observable: str
    powers: tuple[float, float]
    profiles: list[GrowthProfile]
    notes: tuple[str, ...]

    def table(self) -> Table:
        header = ["γ", *(f"C for {name}" for name in QUANTITIES), "proven C for |u|"]
        rows = [[f"{p.size:.4g}", *(f"{c:.3g}" for c in [*p.constants, p.proven])] for p in self.profiles]
        title = "Least constants in the growth bounds of {}, with r₀ = {:g} and r₁ = {:g}"
        return Table(title.format(self.observable, *self.powers), header, rows, self.notes)


@dataclass(repr=False, eq=False)
class TheoryResult(Printable):
    """What `theory` returns.

    Attributes
    ----------
    network : Network
        The network.
    normal : dict or None
        Positive weights n for which no reaction raises n·X. None if there are none, so that it is not `bounded`.
    orders : tuple of float
        Of each reaction's rate.
    notes : tuple of str
        The theorem's assumptions that this network breaks.
    """

    network: Network
    normal: dict[str, float] | None
    orders: tuple[float, ...]
    notes: tuple[str, ...]
    _find_growth_bounds: Callable[..., GrowthBounds]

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
        return max(self.orders, default=0.0)

    @property
    def delta(self) -> float:
        """δ = 2p − 2. At constant density it is 0."""
        return max(2 * self.order - 2, 0.0)

    @property
    def size(self) -> float:
        """γ, the Euclidean length of X₀."""
        return system_size(self.network)

    def step(self, h: float, *, constant_density: bool = False) -> float:
        """The step that keeps the relative error under a constant times h at every size. It is a worst case.

        Parameters
        ----------
        h : float
            The step at size 1.
        constant_density : bool
            Whether the volume grows with the size, so that δ = 0.

        Returns
        -------
        float
            τ = h γ^−δ.

        Raises
        ------
        ModelError
            If `h` is not positive.

        Examples
        --------
        >>> import tauleap
        >>> found = tauleap.theory(tauleap.parse("2 X => ; 0.001*X*(X-1); X = 100"))
        >>> found.step(0.5)
        5e-05
        """
        return check_positive("h", h) * max(self.size, 1.0) ** (0.0 if constant_density else -self.delta)

    @staticmethod
    def extension(x: ArrayLike, order: int, derivative: int = 0) -> Floats:
        """The mass-action factor x (x − 1) …, extended smoothly to real and negative x.

        Parameters
        ----------
        x : array_like
            Where to evaluate it.
        order : int
            The number of factors, up to 8.
        derivative : int
            Which derivative to give.

        Returns
        -------
        numpy.ndarray
            Its values.

        Raises
        ------
        ModelError
            If `order` or `derivative` is out of range.

        Examples
        --------
        >>> import tauleap
        >>> tauleap.TheoryResult.extension([-1, 1, 3], order=2).round(9).tolist()
        [0.0, 0.0, 6.0]
        """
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
        progress: Callable[[int, int], object] | bool | None = None,
    ) -> GrowthBounds:
        """Check the paper's bounds on the value function u and its first two differences, on the lattice.

        Parameters
        ----------
        observable : str, optional
            A formula g of the species, which must be a polynomial. By default the network's own.
        t_end : float, optional
            The final time T, at which g is read. By default the network's own.
        sizes : list of float, optional
            The system sizes γ. By default three that are quick to solve.
        progress : bool or callable, optional
            True shows a bar. A function is called often with (done, total); if it raises, the run stops.

        Returns
        -------
        GrowthBounds
            At each size, the least constants for which the bounds hold.

        Raises
        ------
        ModelError
            If the network is not bounded, or the observable is no polynomial.
        BudgetExceeded
            If a size has too many states.

        Examples
        --------
        >>> import tauleap
        >>> found = tauleap.theory(tauleap.parse("2 X => ; 0.001*X*(X-1); X = 100"))
        >>> found.growth_bounds("X^2", 1.0, sizes=[20, 40]).powers
        (2.0, 0.0)
        """
        if self.normal is None:
            raise ModelError("The growth bounds hold for a bounded network, and this one is not.")
        problem = Problem.with_defaults(self.network, observable, t_end)
        return self._find_growth_bounds(problem, np.array(list(self.normal.values())), sizes, progress)

    def table(self) -> Table:
        rows = [("bounded", "yes" if self.bounded else "no")]
        if self.normal and self.bounds:
            rows.append(("n", listing(f"{name}: {weight:g}" for name, weight in self.normal.items())))
            rows.append(("bounds", listing(f"{name} ≤ {most:,}" for name, most in self.bounds.items())))
        rows += [("order p", f"{self.order:g}"), ("δ", f"{self.delta:g}"), ("size γ", f"{self.size:.6g}")]
        rows.append(("step τ", f"{self.step(1):.3g} h, or h at constant density"))
        return Table(f"A priori theory of {excerpt(self.network.name)}", (), rows, self.notes)
