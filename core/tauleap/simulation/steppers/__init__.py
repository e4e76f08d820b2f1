"""The ways to advance paths, one to a file."""

from functools import lru_cache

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
from tauleap.simulation.steppers.rejection import Rejection

# Of those with one `method` that take the network, the one that predicts the least work is used.
STEPPERS: list[type[Stepper]] = [
    DirectInPacks,
    DirectWithTree,
    Rejection,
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
    """Work is counted and never timed, so a seed gives the same paths on any machine.

    From one pack on, the number of paths plays no part: a longer run begins with the paths of a shorter one.
    """
    return _cheapest(check_choice("method", method, METHODS), network, min(paths, LANES))


@lru_cache(maxsize=64)
def _cheapest(method: str, network: Network, paths: int) -> type[Stepper]:
    if able := [kind for kind in STEPPERS if kind.method == method and kind.takes(network, paths)]:
        return min(able, key=lambda kind: kind.predicted_work(network, paths)) if able[1:] else able[0]
    raise ModelError(f"The method {method} cannot simulate this network.", Remedy("Use {}.", "method", "ssa"))
