"""For teaching: a leap that sets negative counts to 0, and so makes molecules from nothing."""

from tauleap.simulation.steppers.leap import Leap


class ClippedLeap(Leap):
    method = "naive-clip"
    clips = True
