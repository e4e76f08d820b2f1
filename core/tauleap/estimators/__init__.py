"""Answers to a tolerance, adapted meshes, and advice for other simulators."""

from tauleap.estimators.adaptation import AdaptationRound, adapt, adapt_rounds
from tauleap.estimators.advice import advise
from tauleap.estimators.base import Tolerance
from tauleap.estimators.estimation import estimate, refine_estimate
from tauleap.estimators.selection import ESTIMATORS

__all__ = [
    "ESTIMATORS", "AdaptationRound", "Tolerance", "adapt", "adapt_rounds", "advise", "estimate",
    "refine_estimate",
]  # fmt: skip
