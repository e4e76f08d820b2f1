"""The Kolmogorov equations, solved on the lattice of states."""

from tauleap.lattice.budget import TooLarge, WorkBudget
from tauleap.lattice.chain import MarkovChain
from tauleap.lattice.grid import GridValues
from tauleap.lattice.solution import exact, solve_chain
from tauleap.lattice.values import LatticeValues, ValueFunction, solve_on_states, value_function

__all__ = [
    "GridValues", "LatticeValues", "MarkovChain", "TooLarge", "ValueFunction", "WorkBudget", "exact",
    "solve_chain", "solve_on_states", "value_function",
]  # fmt: skip
