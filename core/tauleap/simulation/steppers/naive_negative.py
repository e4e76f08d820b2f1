"""For teaching: a leap that lets counts go negative."""

from tauleap.simulation.compiler import CompiledForReals
from tauleap.simulation.steppers.leap import Leap


class NegativeLeap(Leap):
    method = "naive-negative"
    compiler = CompiledForReals
    allows_negative = True
