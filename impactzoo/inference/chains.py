"""Running a kernel: several chains on all cores, in double precision."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import numpy as np

from impactzoo.inference.compilation import BLOCK, Completion, compile_chain
from impactzoo.inference.kernel import Kernel, Sites

Draws = dict[str, np.ndarray]
"""Arrays of shape (chain, draw, ...)."""


def _as_drawn(key: Any, draw: Sites, data: Any) -> Sites:
    return draw


class Target(NamedTuple):
    """A posterior that is ready to sample."""

    kernel: Kernel
    data: Any
    """The program's argument, a pytree of NumPy arrays."""
    complete: Completion = _as_drawn


def run_chains(
    target: Target,
    *,
    draws: int,
    chains: int,
    warmup: int,
    seed: int,
    on_progress: Callable[[int], None] = lambda steps: None,
) -> tuple[Draws, Draws]:
    """The completed draws and the sampler's statistics.

    Each chain has a thread, since compiled code releases the interpreter's lock, and other
    threads complete its blocks of draws. Every random stream depends on the seed and on the
    numbers of the chain and the block alone, so the order in which they finish changes nothing.
    """
    with jax.enable_x64(True):
        compiled = compile_chain(target.kernel, target.complete, target.data)
        data = jax.device_put(target.data)
    results: tuple[Draws, Draws] = ({}, {})
    allocating, abandoned = threading.Lock(), threading.Event()

    def store(result: Draws, block: dict[str, Any], chain: int, first: int, count: int) -> None:
        for name, rows in block.items():
            with allocating:
                if name not in result:
                    result[name] = np.empty((chains, draws, *rows.shape[1:]), rows.dtype)
            result[name][chain, first : first + count] = np.asarray(rows)[:count]

    def finish(chain: int, first: int, count: int, block: Any, stats: Any) -> None:
        if abandoned.is_set():
            return
        with jax.enable_x64(True):
            block = compiled.complete(seed, chain, first // BLOCK, block, data)
            store(results[0], block, chain, first, count)
            store(results[1], stats, chain, first, count)
        on_progress(count)

    def run(chain: int) -> list[Future]:
        finishing = []
        with jax.enable_x64(True):
            state = compiled.start(seed, chain, warmup, data)
            for first in (*range(-warmup, 0, BLOCK), *range(0, draws, BLOCK)):
                if abandoned.is_set():
                    break
                count = min(BLOCK, -first if first < 0 else draws - first)
                state, kept = jax.block_until_ready(compiled.advance(state, count, data))
                if first < 0:
                    on_progress(count)
                else:
                    finishing.append(finishers.submit(finish, chain, first, count, *kept))
        return finishing

    cores = os.cpu_count() or 1
    with ThreadPoolExecutor(cores) as finishers, ThreadPoolExecutor(min(chains, cores)) as runners:
        try:
            for finishing in runners.map(run, range(chains)):
                for future in finishing:
                    future.result()
        finally:
            abandoned.set()
    return results
