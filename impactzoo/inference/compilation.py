"""The compiled functions that run one chain, kept for the next data of the same shape."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from impactzoo.inference.kernel import Kernel, Sites

BLOCK = 250
"""Draws a call. Python sees the chain between blocks only, for progress and for Ctrl-C."""

Completion = Callable[[Array, Sites, Any], Sites]
"""(key, draw, data) → what is stored of a draw. It draws whatever the kernel integrated out."""


@cache
def compiler_options() -> dict[str, Any]:
    """Our choices, less any that this version of XLA does not know."""
    wanted = {
        # LLVM's higher levels take half as long again to compile, and these loops run no faster.
        "xla_backend_optimization_level": 1,
        # These fusions queue work for threads that other chains keep busy. On a large model the
        # queue grows by 100 MB a second.
        "xla_cpu_experimental_ynn_fusion_type": "",
    }

    def known(options: dict[str, Any]) -> bool:
        try:
            jax.jit(lambda: 0).lower().compile(options)
        except jax.errors.JaxRuntimeError:
            return False
        return True

    return {name: value for name, value in wanted.items() if known({name: value})}


def root_key(seed: Array | int) -> Array:
    """Philox, because on a CPU it compiles to half as many kernels as JAX's default generator."""
    return jax.random.key(seed, impl="philox4x32")


class CompiledChain(NamedTuple):
    """No function depends on the number of draws, which the caller reaches by repetition."""

    start: Callable[..., Any]
    """(seed, chain, warmup, data) → state."""
    advance: Callable[..., Any]
    """(state, count, data) → state, and a block of (draws, stats) whose first `count` are set."""
    complete: Callable[..., Any]
    """(seed, chain, block number, block of draws, data) → block of completed draws."""


def compile_chain(kernel: Kernel, complete: Completion, data: Any) -> CompiledChain:
    leaves, structure = jax.tree.flatten(data)
    shapes = tuple(jax.ShapeDtypeStruct(np.shape(leaf), jnp.result_type(leaf)) for leaf in leaves)
    return _compile(kernel, complete, structure, shapes)


@lru_cache(maxsize=32)
def _compile(kernel: Kernel, complete: Completion, structure: Any, shapes: tuple) -> CompiledChain:
    def stream(seed: Array, chain: Array, purpose: Array | int) -> Array:
        return jax.random.fold_in(jax.random.fold_in(root_key(seed), chain), purpose)

    def start(seed: Array, chain: Array, warmup: Array, data: Any) -> Any:
        return kernel.init(stream(seed, chain, 0), warmup, None, (data,), {})

    def advance(state: Any, count: Array, data: Any) -> Any:
        def step(index: Array, carry: Any) -> Any:
            state = kernel.sample(carry[0], (data,), {})
            record = (state.draw, state.stats)
            return state, jax.tree.map(lambda rows, x: rows.at[index].set(x), carry[1], record)

        block = jax.tree.map(
            lambda x: jnp.broadcast_to(x, (BLOCK, *x.shape)), (state.draw, state.stats)
        )
        return jax.lax.fori_loop(0, count, step, (state, block))

    def complete_block(seed: Array, chain: Array, number: Array, draws: Sites, data: Any) -> Sites:
        keys = jax.random.split(stream(seed, chain, number + 1), BLOCK)
        return jax.lax.map(lambda row: complete(row[0], row[1], data), (keys, draws))

    data = jax.tree.unflatten(structure, shapes)
    integer = jax.ShapeDtypeStruct((), jnp.result_type(int))
    # NumPyro's handlers are not thread-safe, so this thread traces while the others compile.
    with ThreadPoolExecutor() as pool:
        started = jax.jit(start).lower(integer, integer, integer, data)
        compiling = [pool.submit(started.compile, compiler_options())]
        advanced = jax.jit(advance).lower(started.out_info, integer, data)
        compiling.append(pool.submit(advanced.compile, compiler_options()))
        _, (draws, _) = advanced.out_info
        completed = jax.jit(complete_block).lower(integer, integer, integer, draws, data)
        compiling.append(pool.submit(completed.compile, compiler_options()))
    return CompiledChain(*(future.result() for future in compiling))
