"""The Kolmogorov equations, solved on the lattice of states."""

from tauleap.lattice.budget import TooLarge, WorkBudget
from tauleap.lattice.chain import MarkovChain
from tauleap.lattice.grid import GridValues
from tauleap.lattice.solution import ExactResult, exact
from tauleap.lattice.values import LatticeValues, ValueFunction, solve_on_states, value_function

__all__ = [
    "ExactResult", "GridValues", "LatticeValues", "MarkovChain", "TooLarge", "ValueFunction", "WorkBudget",
    "exact", "solve_on_states", "value_function",
]  # fmt: skip
