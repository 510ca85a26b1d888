"""Draws from a program's prior, with its observed sites drawn too."""

from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array
from numpyro import handlers

from impactzoo.inference.chains import Draws
from impactzoo.inference.compilation import root_key
from impactzoo.inference.kernel import ProgramFunction, Sites


def run_forward(program: ProgramFunction, key: Array, data: Any) -> Sites:
    """One draw of every sample and deterministic site."""
    trace = handlers.trace(handlers.seed(handlers.uncondition(program), key)).get_trace(data)
    return {
        name: site["value"]
        for name, site in trace.items()
        if site["type"] in ("sample", "deterministic")
    }


def simulate(program: ProgramFunction, data: Any, draws: int, seed: int) -> Draws:
    """Independent draws, as one chain."""
    with jax.enable_x64(True):
        sites = _simulate(program, draws, seed, data)
        return {name: np.array(value)[None] for name, value in sites.items()}


@partial(jax.jit, static_argnums=(0, 1))
def _simulate(program: ProgramFunction, draws: int, seed: int, data: Any) -> Sites:
    keys = jax.random.split(root_key(seed), draws)
    return jax.vmap(lambda key: run_forward(program, key, data))(keys)
