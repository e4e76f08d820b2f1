"""Paths of a network: the tape compiler, the steppers, the leap rules and `simulate`."""

from tauleap.simulation.compiler import compile_network
from tauleap.simulation.paths import ExactPaths, coupled_event_work, follow_exactly, suits_packs
from tauleap.simulation.rules import DEFAULT_RULE, RULES
from tauleap.simulation.sampling import METHODS, simulate
from tauleap.simulation.steppers.rate_equations import RateEquations
from tauleap.simulation.stepping import MOST_CELLS, mesh_of, paths_of
from tauleap.simulation.stops import warn_blocked
from tauleap.simulation.traces import Trace, exact_traces, leap_traces
from tauleap.simulation.walk import Leap, LeapRun

__all__ = [
    "DEFAULT_RULE", "METHODS", "MOST_CELLS", "RULES", "ExactPaths", "Leap", "LeapRun", "RateEquations",
    "Trace", "compile_network", "coupled_event_work", "exact_traces", "follow_exactly", "leap_traces",
    "mesh_of", "paths_of", "simulate", "suits_packs", "warn_blocked",
]  # fmt: skip
