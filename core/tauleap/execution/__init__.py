"""How a run is carried out: its options, seeds, blocks of paths, workers, progress and budgets."""

from tauleap.execution.blocks import BlockJob, run_blocks, run_each
from tauleap.execution.cluster import connect
from tauleap.execution.options import (
    MAX_STEPS,
    MORE_TIME,
    Executor,
    OutOfTime,
    Pulse,
    RunOptions,
    usable_cores,
)
from tauleap.execution.progress import Progress, ProgressBar, progress_of
from tauleap.execution.seeds import Stream, stream_key

__all__ = [
    "MAX_STEPS", "MORE_TIME", "BlockJob", "Executor", "OutOfTime", "Progress", "ProgressBar", "Pulse",
    "RunOptions", "Stream", "connect", "progress_of", "run_blocks", "run_each", "stream_key", "usable_cores",
]  # fmt: skip
