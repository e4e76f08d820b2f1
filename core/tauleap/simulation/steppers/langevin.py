"""The chemical Langevin equation (Gillespie 2000): the leap with normal draws, and so real counts."""

from tauleap.simulation.compiler import CompiledForReals
from tauleap.simulation.steppers.leap import Leap


class Langevin(Leap):
    method = "langevin"
    compiler = CompiledForReals
    count_type = float
    normal_draws = allows_negative = True
