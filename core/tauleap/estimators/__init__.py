"""Answers to a tolerance, adapted meshes, and advice for other simulators."""

from tauleap.estimators.adaptation import AdaptationRound, adapt, adapt_rounds
from tauleap.estimators.advice import AdviceResult, advise
from tauleap.estimators.estimation import ESTIMATORS, EstimateResult, estimate, refine_estimate

__all__ = [
    "ESTIMATORS", "AdaptationRound", "AdviceResult", "EstimateResult", "adapt", "adapt_rounds", "advise",
    "estimate", "refine_estimate",
]  # fmt: skip
