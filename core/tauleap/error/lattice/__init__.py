"""The Kolmogorov equations, solved on the lattice of states."""

from tauleap.error.lattice.solution import Exact, exact
from tauleap.error.lattice.values import ValueFunction, value_function

__all__ = ["Exact", "ValueFunction", "exact", "value_function"]
