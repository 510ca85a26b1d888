"""Threads that run short Python calls at once lose much of their time trading the interpreter.

So those of a batch take turns: one prepares or summarises while the others sample.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

PYTHON_LOCK = threading.Lock()


@contextmanager
def without_python_lock() -> Iterator[None]:
    """Give up the turn for long work that needs little of the interpreter."""
    PYTHON_LOCK.release()
    try:
        yield
    finally:
        PYTHON_LOCK.acquire()
