"""Choosing among a few items, in operations that XLA fuses with their neighbours."""

import jax.numpy as jnp
from jax import Array


def first(mask: Array) -> Array:
    """Return the first index at which `mask` is true, or its length if there is none."""
    return jnp.min(jnp.where(mask, jnp.arange(mask.size), mask.size))


def pick(weights: Array, uniform: Array) -> Array:
    """Draw an index with probability proportional to its weight, using one uniform number."""
    cumulative = (jnp.tri(weights.size) * weights).sum(1)
    return first(cumulative > uniform * cumulative[-1])
