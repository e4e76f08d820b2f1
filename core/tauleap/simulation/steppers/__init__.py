"""The ways to advance paths, one to a file."""

from tauleap.exceptions import ModelError, Remedy
from tauleap.kernels import LANES
from tauleap.model import Network, check_choice
from tauleap.simulation.steppers.base import Stepper
from tauleap.simulation.steppers.bridge import BridgeLeap
from tauleap.simulation.steppers.direct_packs import DirectInPacks
from tauleap.simulation.steppers.direct_tree import DirectWithTree
from tauleap.simulation.steppers.hybrid import Hybrid
from tauleap.simulation.steppers.implicit import ImplicitLeap
from tauleap.simulation.steppers.langevin import Langevin
from tauleap.simulation.steppers.leap import Leap
from tauleap.simulation.steppers.naive_clip import ClippedLeap
from tauleap.simulation.steppers.naive_negative import NegativeLeap
from tauleap.simulation.steppers.naive_redraw import RedrawnLeap
from tauleap.simulation.steppers.rate_equations import OdeStepper

# Of those with one `method`, the first that takes the network is used.
STEPPERS: list[type[Stepper]] = [
    DirectInPacks,
    DirectWithTree,
    Hybrid,
    OdeStepper,
    BridgeLeap,
    ImplicitLeap,
    Langevin,
    NegativeLeap,
    ClippedLeap,
    RedrawnLeap,
]
METHODS = tuple(dict.fromkeys(kind.method for kind in STEPPERS))
# The leaps whose error can be measured and whose mesh can be adapted.
LEAPS = {kind.method: kind for kind in STEPPERS if issubclass(kind, Leap) and kind.has_dual}


def select_leap(method: str) -> type[Leap]:
    return LEAPS[check_choice("method", method, LEAPS)]


def select_stepper(method: str, network: Network, paths: int = LANES) -> type[Stepper]:
    method = check_choice("method", method, METHODS)
    for kind in STEPPERS:
        if kind.method == method and kind.takes(network, paths):
            return kind
    raise ModelError(f"The method {method} cannot simulate this network.", Remedy("Use {}.", "method", "ssa"))
