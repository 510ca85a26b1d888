"""Independent draws, for a posterior that is known in closed form."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from impactzoo.inference.kernels.kernel import Kernel
from impactzoo.inference.sites import Sites


class ExactState(NamedTuple):
    key: Array
    draw: Sites
    stats: Sites


@dataclass(frozen=True)
class Exact(Kernel):
    """A kernel whose draws are independent. `draw` maps a key and the data to site values."""

    draw: Callable[[Array, Any], Sites]
    name = "exact"
    default_warmup = 0

    def start(
        self, key: Array, warmup: Array, data: Any, values: Sites | None = None
    ) -> ExactState:
        shapes = jax.eval_shape(self.draw, key, data)
        return ExactState(key, jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), shapes), {})

    def step(self, state: ExactState, data: Any) -> ExactState:
        key, draw_key = jax.random.split(state.key)
        return ExactState(key, self.draw(draw_key, data), {})
