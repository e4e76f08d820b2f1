"""Counted work, paid before each piece of a computation."""

from __future__ import annotations

from dataclasses import dataclass

from tauleap.exceptions import BudgetExceeded
from tauleap.execution import Pulse


class Unaffordable(BudgetExceeded):
    """The next piece needs more work than is allowed just now."""


@dataclass
class Allowance:
    left: float = 0.0
    pulse: Pulse = tuple

    def check(self, work: float) -> None:
        if not work < self.left:
            raise Unaffordable("The equations need more work than can be afforded.")

    def spend(self, work: float) -> None:
        self.check(work)
        self.left -= work
