"""Simulate reaction networks by tau-leaping, and learn how wrong the result is."""

from tauleap.ensemble.simulation import simulate
from tauleap.error.lattice import exact
from tauleap.error.measures import weak_error
from tauleap.model.faults import BudgetExceeded, ModelError, ModelWarning
from tauleap.model.network import Network
from tauleap.model.reading import gallery, load, parse

__all__ = [
    "BudgetExceeded",
    "ModelError",
    "ModelWarning",
    "Network",
    "exact",
    "gallery",
    "load",
    "parse",
    "simulate",
    "weak_error",
]
