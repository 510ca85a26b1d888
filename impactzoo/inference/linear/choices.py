"""Choosing among a few items, in operations that XLA fuses with their neighbours."""

import jax.numpy as jnp
from jax import Array


def first(mask: Array) -> Array:
    """The first index at which `mask` holds, or its length."""
    return jnp.min(jnp.where(mask, jnp.arange(mask.size), mask.size))


def pick(weights: Array, uniform: Array) -> Array:
    """An index with probability proportional to its weight."""
    cumulative = (jnp.tri(weights.size) * weights).sum(1)
    return first(cumulative > uniform * cumulative[-1])
