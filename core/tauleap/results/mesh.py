"""What `adapt` returns."""

from __future__ import annotations

from typing import TypeVar, cast

import numpy as np

from tauleap.kernels import Floats

A = TypeVar("A", bound=np.ndarray)


class AdaptedMesh(np.ndarray):
    """The times of a mesh, from 0 to the final time: a NumPy array that also knows its seed.

    Attributes
    ----------
    seed : int
        Pass it to `adapt` to get the same mesh again.
    """

    seed: int

    def __new__(cls, times: Floats, seed: int) -> AdaptedMesh:
        mesh = times.view(cls)
        mesh.seed = seed
        return mesh

    def __array_finalize__(self, origin: object) -> None:
        self.seed = getattr(origin, "seed", 0)

    def __array_wrap__(self, array: A, _: object = None, scalar: bool = False, /) -> A:
        """What is computed from a mesh is a plain array or number."""
        return cast(A, array[()] if scalar else np.asarray(array))

    def __reduce__(self) -> tuple[object, ...]:
        return AdaptedMesh, (np.asarray(self), self.seed)

    def __repr__(self) -> str:
        return f"AdaptedMesh({np.asarray(self)!r}, seed={self.seed})"
