"""Answers to a tolerance, adapted meshes, and advice for other simulators."""

from tauleap.estimators.adaptation import AdaptationRound, adapt, adapt_rounds
from tauleap.estimators.advice import advise
from tauleap.estimators.base import Tolerance
from tauleap.estimators.course import one_of_each_kind, time_course
from tauleap.estimators.estimation import estimate, refine_estimate
from tauleap.estimators.selection import ESTIMATORS
from tauleap.estimators.sensitivities import GRADIENT_METHODS, sensitivity

__all__ = [
    "ESTIMATORS", "GRADIENT_METHODS", "AdaptationRound", "Tolerance", "adapt", "adapt_rounds", "advise",
    "estimate", "one_of_each_kind", "refine_estimate", "sensitivity", "time_course",
]  # fmt: skip
