"""The outline of the paper's own report."""

from __future__ import annotations

from tauleap.report import analysis, decay, dimer
from tauleap.report.parts import Outline

_LEAD = (
    "Every figure and table of Karlsson and Tempone, “Towards Automatic Global Error Control: Computable "
    "Weak Error Expansion for the Tau-Leap Method”, computed afresh and numbered as there. "
    "Its lhs, lhs_approx, rhs and rhs_dual are called true, half_step, kolmogorov and dual here. "
    "Tables stand beside the printed values, and figures beside what the paper's text says of them."
)


def outline() -> Outline:
    modules = (analysis, decay, dimer)
    runs = sum(module.RUNS for module in modules)
    return Outline("The tau-leap error paper, recomputed", _LEAD, [m.sections for m in modules], runs)
