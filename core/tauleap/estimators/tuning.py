"""The numbers that steer a method, kept apart from its logic.

Each method has a frozen subclass of Tuning as its `tuning`, with a reason beside every field. To try
other values, set that attribute to a copy made by `dataclasses.replace`.
Work is counted from steps and events, in about nanoseconds of one core.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    quick_work: float = 3e7  # too little to be worth saving
    quick_attempt: float = 5e8  # the most that a solver may spend before the samplers' costs are known
    grace_work: float = 2e8  # an opening piece this small is done even if the time is up...
    grace_seconds: float = 0.35  # ...but no more than this later, and once so long has passed in all...
    grace_share: float = 0.1  # ...no more than this share of max_seconds later
    work_per_second: float = 1e9  # of max_seconds, in deciding what can be afforded
    least_if_sharp: float = 0.01  # of the tolerance: nothing shows all that lies past a far threshold
