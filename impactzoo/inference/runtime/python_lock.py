"""A lock that lets one thread of a batch prepare or summarise while the others sample.

Threads that run short Python calls at once lose much of their time contending for the GIL.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

PYTHON_LOCK = threading.Lock()


@contextmanager
def without_python_lock() -> Iterator[None]:
    """Release `PYTHON_LOCK` during long work that needs little of the interpreter."""
    PYTHON_LOCK.release()
    try:
        yield
    finally:
        PYTHON_LOCK.acquire()
