"""The Kolmogorov equations, solved on the lattice of states."""

from tauleap.lattice.budget import TooLarge, WorkBudget
from tauleap.lattice.chain import MarkovChain
from tauleap.lattice.expectation import Expectation, expectation
from tauleap.lattice.gradient import lattice_gradients
from tauleap.lattice.grid import GridValues
from tauleap.lattice.solution import exact
from tauleap.lattice.values import LatticeValues, ValueFunction, solve_on_states, value_function

__all__ = [
    "Expectation", "GridValues", "LatticeValues", "MarkovChain", "TooLarge", "ValueFunction", "WorkBudget",
    "exact", "expectation", "lattice_gradients", "solve_on_states", "value_function",
]  # fmt: skip
