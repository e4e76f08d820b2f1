"""For teaching: a leap that halves its step and draws again, and so favours small draws."""

from tauleap.simulation.steppers.leap import Leap


class RedrawnLeap(Leap):
    method = "naive-redraw"
    redraws = True
