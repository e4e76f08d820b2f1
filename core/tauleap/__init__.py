"""Simulate reaction networks by tau-leaping, and learn how wrong the result is."""

from tauleap import plots
from tauleap.error import weak_error
from tauleap.estimators import adapt, advise, estimate
from tauleap.exceptions import BudgetExceeded, ModelError, ModelWarning
from tauleap.formats import load, parse
from tauleap.lattice import exact
from tauleap.model import Network, gallery
from tauleap.simulation import simulate
from tauleap.studies import convergence, distribution, scaling, sweep, theory

__all__ = [
    "BudgetExceeded",
    "ModelError",
    "ModelWarning",
    "Network",
    "adapt",
    "advise",
    "convergence",
    "distribution",
    "estimate",
    "exact",
    "gallery",
    "load",
    "parse",
    "plots",
    "scaling",
    "simulate",
    "sweep",
    "theory",
    "weak_error",
]
