"""Simulate reaction networks by tau-leaping, and learn how wrong the result is."""

from tauleap import plots
from tauleap.control.adaptation import adapt
from tauleap.control.advice import advise
from tauleap.control.answer import estimate
from tauleap.ensemble.simulation import simulate
from tauleap.error.lattice import exact
from tauleap.error.measures import weak_error
from tauleap.error.studies import convergence, distribution, scaling
from tauleap.error.sweeps import sweep
from tauleap.error.theory import theory
from tauleap.model.faults import BudgetExceeded, ModelError, ModelWarning
from tauleap.model.network import Network
from tauleap.model.reading import gallery, load, parse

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
