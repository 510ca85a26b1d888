"""The coordinates in which the Gibbs kernel proposes: the program's own, but for two changes.

Both concern sds that are multiples of the noise. The data fix the whole of one step's surprise,
and leave open how it is shared, so the first coordinate is that whole and not the noise. And a long
series can pin a multiple to a sliver beside the plateau where it is 0, so that sliver is stretched.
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
"""With more, warm-up would see too little of each region."""


def parameters_at(series: Series, position: Array) -> tuple[Array, Sites]:
    """The prior's log density in these coordinates, and the sites."""
    if not (latent := _latent(series)).any():
        return _evaluate(series, position)
    bend = _bend(series) * latent
    own = position * jnp.where(position > 0, 1 - bend + bend * position, 1 + 2 * bend)
    slope = jnp.where(position > 0, 1 - bend + 2 * bend * position, 1 + 2 * bend)
    # The shift depends on the other coordinates alone, so it has no Jacobian.
    log_prior, draw = _evaluate(series, own.at[0].add(-_shift(series, own)))
    return log_prior + jnp.log(slope).sum(), draw


def position_of(series: Series, values: Sites) -> Array:
    own = locate(program.parameters, series, values).position
    if not (latent := _latent(series)).any():
        return own
    bend = _bend(series) * latent
    rising = (1 - bend + jnp.sqrt((1 - bend) ** 2 + 4 * bend * jnp.abs(own))) / 2
    return (own / jnp.where(own > 0, rising, 1 + 2 * bend)).at[0].add(_shift(series, own))


def region_of(series: Series, position: Array) -> Array:
    """One flag for each combination of multiples that are 0, set for the position's own."""
    dividing = np.flatnonzero(_latent(series))[:MOST_DIVIDING]
    patterns = np.arange(2**dividing.size)[:, None] >> np.arange(dividing.size) & 1
    return (patterns == (position[dividing] > 0)).all(1)


def _bend(series: Series) -> Array:
    """0 leaves a coordinate as it is. Near 1 it becomes a square root, on a narrowed plateau."""
    return 1 - jnp.minimum(USUAL_ROWS / series.observed.sum(), 1) ** 2


def _evaluate(series: Series, position: Array) -> tuple[Array, Sites]:
    return evaluate(program.parameters, series, Point(position, jnp.zeros(0, bool)))


def _latent(series: Series) -> np.ndarray:
    """Which coordinates belong to multiples of the noise."""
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
