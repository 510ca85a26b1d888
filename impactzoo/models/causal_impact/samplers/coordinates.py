"""The Gibbs kernel's reparameterisation: the program's unconstrained coordinates, with two changes.

Both concern sds given as ratios to the noise sd. First, the data determine the total sd of one step
but not how it is split, so the first coordinate is that total and not the noise sd. Second, with
many rows the posterior of a ratio can be very narrow and close to 0, next to the flat region where
the ratio is exactly 0, so that narrow range is stretched.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from impactzoo.inference.kernels.unconstrained import Point, evaluate, locate
from impactzoo.inference.sites import Sites
from impactzoo.models.causal_impact import program
from impactzoo.models.causal_impact.assembly import USUAL_ROWS
from impactzoo.models.causal_impact.program import Series

MOST_DIVIDING = 3
"""At most this many sd ratios define regions. With more, warm-up would see too little of each."""


def parameters_at(series: Series, position: Array) -> tuple[Array, Sites]:
    """Return the prior's log density at `position`, in these coordinates, and the parameters."""
    if not (latent := _latent(series)).any():
        return _evaluate(series, position)
    warp = _warp_strength(series) * latent
    own = position * jnp.where(position > 0, 1 - warp + warp * position, 1 + 2 * warp)
    slope = jnp.where(position > 0, 1 - warp + 2 * warp * position, 1 + 2 * warp)
    # The shift depends on the other coordinates alone, so it has no Jacobian.
    log_prior, draw = _evaluate(series, own.at[0].add(-_shift(series, own)))
    return log_prior + jnp.log(slope).sum(), draw


def position_of(series: Series, values: Sites) -> Array:
    own = locate(program.parameters, series, values).position
    if not (latent := _latent(series)).any():
        return own
    warp = _warp_strength(series) * latent
    rising = (1 - warp + jnp.sqrt((1 - warp) ** 2 + 4 * warp * jnp.abs(own))) / 2
    return (own / jnp.where(own > 0, rising, 1 + 2 * warp)).at[0].add(_shift(series, own))


def region_of(series: Series, position: Array) -> Array:
    """Return a one-hot mask of the position's region. A region is a pattern of zero sd ratios."""
    dividing = np.flatnonzero(_latent(series))[:MOST_DIVIDING]
    patterns = np.arange(2**dividing.size)[:, None] >> np.arange(dividing.size) & 1
    return (patterns == (position[dividing] > 0)).all(1)


def _warp_strength(series: Series) -> Array:
    """Return the strength, from 0 to 1, of the warp that widens small positive sd ratios.

    At 0 a coordinate is unchanged. Near 1 its positive side becomes a square root, and its negative
    side, where the ratio is 0, is compressed.
    """
    return 1 - jnp.minimum(USUAL_ROWS / series.observed.sum(), 1) ** 2


def _evaluate(series: Series, position: Array) -> tuple[Array, Sites]:
    return evaluate(program.parameters, series, Point(position, jnp.zeros(0, bool)))


def _latent(series: Series) -> np.ndarray:
    """Return a mask of the coordinates that belong to ratios of an sd to the noise sd."""
    free = [
        (series.priors[name], shape)
        for name, shape in series.shapes
        if "Fixed" not in series.priors[name]
    ]
    return np.array(
        [("ZeroOrSizeable" in prior) for prior, shape in free for _ in np.ndindex(shape)], bool
    )


def _shift(series: Series, position: Array) -> Array | float:
    if "Fixed" in series.priors["noise_sd"]:
        return 0.0
    _, draw = _evaluate(series, position.at[0].set(0))
    names = [name for name, prior in series.priors.items() if "ZeroOrSizeable" in prior]
    return jnp.log1p(sum((draw[name] / draw["noise_sd"]) ** 2 for name in names)) / 2
