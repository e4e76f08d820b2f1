"""The inner loops, compiled by numba: arrays in, arrays out."""

from tauleap.kernels import (
    brackets,
    coupled,
    direct,
    drift,
    dual,
    hybrid,
    implicit,
    implicit_dual,
    implicit_readout,
    incomplete_lu,
    leap,
    newton,
    rejection,
    schedule,
    scores,
    single,
    spline,
    sum_tree,
    tangent,
    tape,
)
from tauleap.kernels.alias import alias_tables
from tauleap.kernels.arrays import Floats, Indices, Key, Rows, by_path, lane_zeros, packs_for
from tauleap.kernels.dual import DENSITY, LEVEL, Slopes
from tauleap.kernels.extras import Extras
from tauleap.kernels.flows import STAGE_ROWS, Flows
from tauleap.kernels.generator import STATE_WORDS, key_of_path
from tauleap.kernels.jit import clock
from tauleap.kernels.lanes import LANES
from tauleap.kernels.lookups import Lookups
from tauleap.kernels.passing import Passing
from tauleap.kernels.pending import DEEPEST, Pending
from tauleap.kernels.powers import add_powers
from tauleap.kernels.readout import BridgeState, Outputs, read_outputs
from tauleap.kernels.record import Record
from tauleap.kernels.rounding import Channels, Rounding
from tauleap.kernels.single import Updates
from tauleap.kernels.sparse_lu import Elimination
from tauleap.kernels.sprint import Sprint
from tauleap.kernels.stencil import WIDTH, stencils
from tauleap.kernels.stopping import next_stop
from tauleap.kernels.table import distinct, find, flood
from tauleap.kernels.tape import OPCODES, Formulas, Program, Sparse

__all__ = [
    "DEEPEST", "DENSITY", "LANES", "LEVEL", "OPCODES", "STAGE_ROWS", "STATE_WORDS", "WIDTH", "BridgeState",
    "Channels", "Elimination", "Extras", "Floats", "Flows", "Formulas", "Indices", "Key", "Lookups",
    "Outputs", "Passing", "Pending", "Program", "Record", "Rounding", "Rows", "Slopes", "Sparse", "Sprint",
    "Updates", "add_powers", "alias_tables", "brackets", "by_path", "clock", "coupled", "direct", "distinct",
    "drift", "dual", "find", "flood", "hybrid", "implicit", "implicit_dual", "implicit_readout",
    "incomplete_lu", "key_of_path", "lane_zeros", "leap", "newton", "next_stop", "packs_for", "read_outputs",
    "rejection", "schedule", "scores", "single", "spline", "stencils", "sum_tree", "tangent", "tape",
]  # fmt: skip
