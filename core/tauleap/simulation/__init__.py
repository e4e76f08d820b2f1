"""Paths of a network: the tape compiler, the steppers, the leap rules and `simulate`."""

from tauleap.simulation.assembler import Assembler, sparse, sparse_from
from tauleap.simulation.clock import CompiledClock, shared_switches
from tauleap.simulation.compiler import Compiled, CompiledWithSlopes
from tauleap.simulation.damping import Damping
from tauleap.simulation.datasets import STOP_COORDINATE, STOPPED_COORDINATE, column_name
from tauleap.simulation.horizon import Exploration, curves_of, explore, telling_formulas
from tauleap.simulation.leap_run import LeapRun, new_history
from tauleap.simulation.loading import load, parse
from tauleap.simulation.rules import DEFAULT_RULE, RULES
from tauleap.simulation.sampling import output_times, sample_paths, simulate
from tauleap.simulation.steppers import LEAPS, METHODS, STEPPERS, select_leap, select_stepper
from tauleap.simulation.steppers.base import BLOCK_BYTES, WORK_BETWEEN_PAUSES, Stepper
from tauleap.simulation.steppers.bridge import BridgeLeap
from tauleap.simulation.steppers.direct_packs import DirectInPacks
from tauleap.simulation.steppers.implicit import SEEN_BETWEEN_STEPS
from tauleap.simulation.steppers.leap import Leap
from tauleap.simulation.steppers.rate_equations import (
    LONGEST_SHARE,
    CompiledForEquations,
    RateEquations,
    recorded,
)
from tauleap.simulation.stepping import MOST_CELLS, Stepping, check_paths
from tauleap.simulation.stops import run_to_end, warn_blocked
from tauleap.simulation.traces import Trace, Tracer, exact_traces, leap_traces
from tauleap.simulation.window import CLEAR_MOVE, MOST_PERIODS, UNSEEN_START, peak_times, visibility

__all__ = [
    "BLOCK_BYTES", "CLEAR_MOVE", "DEFAULT_RULE", "LEAPS", "LONGEST_SHARE", "METHODS", "MOST_CELLS",
    "MOST_PERIODS", "RULES", "SEEN_BETWEEN_STEPS", "STEPPERS", "STOPPED_COORDINATE", "STOP_COORDINATE",
    "UNSEEN_START", "WORK_BETWEEN_PAUSES", "Assembler", "BridgeLeap", "Compiled", "CompiledClock",
    "CompiledForEquations", "CompiledWithSlopes", "Damping", "DirectInPacks", "Exploration", "Leap",
    "LeapRun", "RateEquations", "Stepper", "Stepping", "Trace", "Tracer", "check_paths", "column_name",
    "curves_of", "exact_traces", "explore", "leap_traces", "load", "new_history", "output_times", "parse",
    "peak_times", "recorded", "run_to_end", "sample_paths", "select_leap", "select_stepper",
    "shared_switches", "simulate", "sparse", "sparse_from", "telling_formulas", "visibility", "warn_blocked",
]  # fmt: skip
