"""How a run is carried out: its options, seeds, blocks of paths, workers, progress and budgets."""

from tauleap.execution.blocks import (
    BlockJob,
    OutOfTime,
    Pulse,
    Resources,
    Stream,
    run_blocks,
    run_each,
    stream_key,
)
from tauleap.execution.cluster import connect
from tauleap.execution.progress import Bar, Progress, progress_of

__all__ = [
    "Bar", "BlockJob", "OutOfTime", "Progress", "Pulse", "Resources", "Stream", "connect", "progress_of",
    "run_blocks", "run_each", "stream_key",
]  # fmt: skip
