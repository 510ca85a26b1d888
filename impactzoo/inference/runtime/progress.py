"""A progress bar on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(label: str, total: int, shown: bool | None) -> Iterator[Callable[[int], None]]:
    """Yield a function that moves the bar on. `shown=None` shows it on a terminal only."""
    on_terminal = shown is None and sys.stderr is not None and sys.stderr.isatty()
    if not (shown or on_terminal):
        yield lambda steps: None
        return

    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=shown is None) as progress:
        task = progress.add_task(label, total=total)
        yield lambda steps: progress.advance(task, steps)
