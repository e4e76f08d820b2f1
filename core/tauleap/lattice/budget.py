"""The solver's budget, counted without a clock so that a refusal is repeatable."""

from __future__ import annotations

from dataclasses import dataclass

from tauleap.exceptions import BudgetExceeded, Remedy
from tauleap.execution import Progress
from tauleap.model import check_positive, check_whole

MAX_STATES = 1_000_000
MAX_WORK = 2.5e10
_TICKS = 1000


@dataclass
class WorkBudget:
    """Work is in units of about a nanosecond of one core."""

    max_states: int = MAX_STATES
    max_work: float = MAX_WORK
    progress: Progress | None = None
    spent: float = 0.0
    share_done: float = 0.0
    states: int = 0

    def __post_init__(self) -> None:
        self.max_states = check_whole("max_states", self.max_states)
        self.max_work = check_positive("max_work", self.max_work)

    def charge(self, work: float) -> None:
        """Call before doing the work."""
        self.foresee(work)
        self.spent += work
        if self.progress:
            self.progress(min(int(_TICKS * self.share_done), _TICKS - 1), _TICKS)

    def foresee(self, work: float) -> None:
        if self.spent + work > self.max_work:
            raise too_large(f"Following {self.states:,} states to the final time takes too much work")

    def finish(self) -> None:
        if self.progress:
            self.progress(_TICKS, _TICKS)


class TooLarge(BudgetExceeded):
    """The solver's own refusal, as against a deadline that the caller's `progress` enforces."""


def too_large(cause: str) -> TooLarge:
    return TooLarge(
        f"{cause}: this network is too large for the lattice.",
        Remedy("Use {}, which samples paths.", "tauleap.estimate"),
        Remedy("For large counts of a few species, a logarithmic grid may do: {}.", "grid", 40),
    )
