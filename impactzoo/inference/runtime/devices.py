"""The devices to sample on, and the threads that feed them."""

import os
import sys
from contextlib import AbstractContextManager
from typing import Any

from impactzoo.data.errors import DataError


def local_devices(kind: str) -> list[Any]:
    import jax

    try:
        return list(jax.local_devices(backend=kind))
    except RuntimeError:
        raise DataError(
            f'device is "{kind}", but JAX finds none here. For an NVIDIA GPU install the extra, '
            'impactzoo[cuda], and check the driver; or use device="cpu".'
        ) from None


def cores() -> int:
    """Return the number of CPU cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count(kind: str) -> int:
    """Return the number of threads for a batch: one for each device, and for each CPU core."""
    if kind != "cpu":
        return len(local_devices(kind))
    # A batch that needs no JAX must not wait for its import.
    return max(cores(), len(local_devices(kind))) if "jax" in sys.modules else cores()


def device_for(kind: str, thread: int) -> Any:
    """Return the device of the thread with this number. Threads may share one."""
    devices = local_devices(kind)
    return devices[thread % len(devices)]


def one_blas_thread() -> AbstractContextManager[Any]:
    """Limit BLAS to one thread within a block, in which every core has work of its own."""
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")
