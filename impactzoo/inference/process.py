"""Savings for a process that runs our code alone, as the command line does."""

import atexit
import gc
import threading
import time

STARTED = time.time() - 2
"""Before our first module was read, even by a file system's coarse clock."""

OURS = threading.Event()
"""Set if no one else's code can have changed what our functions do."""


def claim_process() -> None:
    OURS.set()
    # Importing JAX and tracing make a million lasting objects. At its usual pace, and again at
    # exit, the collector would spend a fifth of a short run looking them over.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
