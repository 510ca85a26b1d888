"""Many posteriors sampled as a batch, for code that needs their raw draws."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

from impactzoo.inference.runtime.cluster import run_locally
from impactzoo.inference.runtime.devices import cores
from impactzoo.inference.runtime.progress import progress_bar
from impactzoo.inference.runtime.python_lock import PYTHON_LOCK
from impactzoo.inference.runtime.sampling import sample_many
from impactzoo.inference.settings import Settings
from impactzoo.inference.sites import Draws
from impactzoo.inference.task import SamplingTask

Item = TypeVar("Item")
Result = TypeVar("Result")
LARGEST_CHUNK = 32


def sample_each(
    items: Sequence[Item],
    task_of: Callable[[Item], SamplingTask],
    reduce: Callable[[Item, Draws, Draws], Result],
    settings: Settings,
    progress: bool | None = None,
) -> list[Result]:
    """Sample each item's posterior, and return `reduce(item, draws, stats)` for each, in order.

    Each core holds the draws of only one chunk of items at a time.
    """

    def work(places: range, thread: int, stop: threading.Event | None) -> dict[int, Result]:
        with PYTHON_LOCK:
            seeds = [(settings.seed * 1_000_003 + place + 1) % 2**63 for place in places]
            drawn = sample_many(
                [task_of(items[at]) for at in places], seeds, settings, thread, stop
            )
            return {at: reduce(items[at], *each) for at, each in zip(places, drawn, strict=True)}

    size = min(math.ceil(len(items) / (2 * cores())), LARGEST_CHUNK)
    results: dict[int, Result] = {}
    chunks = (range(len(items))[first : first + size] for first in range(0, len(items), size))
    with progress_bar("Refitting", len(items), progress) as advance:
        for finished in run_locally(work, chunks, settings.device):
            results |= finished
            advance(len(finished))
    return [results[place] for place in range(len(items))]
