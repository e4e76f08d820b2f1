"""What the studies share: a series of runs under one seed, one progress bar and one deadline."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from tauleap.exceptions import BudgetExceeded, Explanation, ModelError
from tauleap.execution import RunOptions, stream_key

T = TypeVar("T")
_TICKS = 100  # of progress, per stage
_MOST_STAGES = 100


class RunSeries:
    def __init__(self, options: RunOptions) -> None:
        self.seed, self._options = options.seed, options
        self.count, self.finished = 1, 0
        self.notes: list[str] = []
        self._runs = self._shown = 0

    def report(self, done: int = 0, total: int = 1) -> None:
        self._shown = max(self._shown, self.finished * _TICKS + (_TICKS - 1) * done // max(total, 1))
        self._options.report(self._shown, self.count * _TICKS)

    def pulse(self, *_: int) -> None:
        """For a side computation, which can be cancelled but does not move the progress."""
        self.report()

    def next_run(self) -> RunOptions:
        """With a seed of its own. The series keeps the deadline, through the progress."""
        self._runs += 1
        seed = int(stream_key(self.seed, self._runs)[0]) % 2**32
        return RunOptions(seed, self._options.workers, self._options.executor, self.report)

    @contextmanager
    def within_budget(self, count: int, kind: str) -> Iterator[None]:
        """Run `count` stages. Past the first, running out of budget ends the study with a note."""
        self.count = count
        try:
            yield
        except BudgetExceeded as reason:
            why = Explanation(reason)
            if not self.finished:
                raise type(reason)(why.after(f"None of the {kind} was finished.")) from None
            self.notes.append(why.after(f"Only {self.finished} of the {count} {kind} were finished."))
        self.finish()

    def finish(self) -> None:
        self._options.finish(self.count * _TICKS)


def list_of(name: str, values: Iterable[T]) -> list[T]:
    items = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    if not 0 < len(items) <= _MOST_STAGES:
        raise ModelError(f"{name} must be a list of 1 to {_MOST_STAGES} entries, not {values!r:.60}.")
    return items
