"""JAX's random keys, as the samplers make and use them."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array

Drawn = TypeVar("Drawn")


def root_key(seed: Array | int) -> Array:
    """A Philox key, which on a CPU compiles to half as many kernels as JAX's default generator."""
    return jax.random.key(seed, impl="philox4x32")


def with_any_generator(draw: Callable[[Array], Drawn], key: Array) -> Drawn:
    """`draw(key)`, or if it refuses Philox, as the Poisson does, the same with JAX's default."""
    try:
        return draw(key)
    except NotImplementedError:
        bits = jax.random.bits(key, (2,), jnp.uint32)
        return draw(jax.random.wrap_key_data(bits, impl="threefry2x32"))
