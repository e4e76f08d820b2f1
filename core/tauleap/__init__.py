"""Simulate reaction networks by tau-leaping, and learn how wrong the result is."""

from tauleap.model.faults import BudgetExceeded, ModelError, ModelWarning
from tauleap.model.network import Network

__all__ = [
    "BudgetExceeded",
    "ModelError",
    "ModelWarning",
    "Network",
]
