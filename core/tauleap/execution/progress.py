"""How a run tells of its progress: to a function of the caller's, or to a bar."""

from __future__ import annotations

from collections.abc import Callable

from tauleap.exceptions import ModelError

Progress = Callable[[int, int], object]


class ProgressBar:
    """On standard error. It shows only if the run lasts, and goes when that ends."""

    def __init__(self) -> None:
        from tqdm import tqdm

        style = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
        self._bar = tqdm(total=1, bar_format=style, leave=False, delay=0.3, miniters=0)

    def __call__(self, done: int, total: int) -> None:
        self._bar.update(min(done / max(total, 1), 1) - self._bar.n)
        if done >= total:
            self.close()

    def close(self) -> None:
        self._bar.close()


def progress_of(progress: Progress | bool | None) -> Progress | None:
    if progress is True:
        return ProgressBar()
    if not (progress is None or progress is False or callable(progress)):
        raise ModelError("progress must be True for a bar, a function of (done, total), or None.")
    return progress or None
