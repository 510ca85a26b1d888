"""Draws from a program's prior, with its observed sites drawn too."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro import handlers

from impactzoo.data.errors import DataError
from impactzoo.inference.keys import root_key, with_any_generator
from impactzoo.inference.sites import TRACING, Draws, ProgramFunction, Sites


class _Unobserved(handlers.uncondition):
    """A handler that samples observed sites in the shape of their data, even without a plate."""

    def process_message(self, msg: Any) -> None:
        if msg["type"] == "sample" and msg["is_observed"]:
            given = jnp.shape(msg["value"])[: jnp.ndim(msg["value"]) - msg["fn"].event_dim]
            msg["fn"] = msg["fn"].expand(jnp.broadcast_shapes(given, msg["fn"].batch_shape))
        super().process_message(msg)


def run_forward(program: ProgramFunction, key: Array, data: Any) -> Sites:
    """Return one prior predictive draw of every sample and deterministic site."""

    def run(key: Array) -> dict[str, Any]:
        return handlers.trace(handlers.seed(_Unobserved(program), key)).get_trace(data)

    try:
        trace = with_any_generator(run, key)
    except NotImplementedError as error:
        raise DataError(
            "One of the distributions cannot be drawn from. Give every site a proper prior."
        ) from error
    return {
        name: site["value"]
        for name, site in trace.items()
        if site["type"] in ("sample", "deterministic")
    }


def simulate(program: ProgramFunction, data: Any, draws: int, seed: int) -> Draws:
    """Return independent prior predictive draws, shaped as one chain."""
    with TRACING, jax.enable_x64(True):
        sites = _simulate(program, draws, seed, data)
        return {name: np.array(value)[None] for name, value in sites.items()}


@partial(jax.jit, static_argnums=(0, 1))
def _simulate(program: ProgramFunction, draws: int, seed: int, data: Any) -> Sites:
    keys = jax.random.split(root_key(seed), draws)
    return jax.vmap(lambda key: run_forward(program, key, data))(keys)
