"""A program's density as a function of one unconstrained vector.

NumPyro's own initialiser runs a program eagerly and compiles each operation alone, which takes
seconds. These functions only trace it, inside the sampler's compiled code.
"""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from numpyro import handlers
from numpyro.distributions import constraints
from numpyro.distributions.transforms import Transform, biject_to
from numpyro.infer.util import log_density

from impactzoo.data.errors import DataError
from impactzoo.inference.sites import ProgramFunction, Site, Sites, is_latent, site_shape


class Point(NamedTuple):
    """The values of a program's latent sites, concatenated in the order that it samples them."""

    position: Array
    """The continuous sites, each mapped to the real line."""
    binary: Array
    """The Bernoulli sites, as booleans."""


def locate(program: ProgramFunction, data: Any, values: Sites) -> Point:
    """Convert site values to a `Point`.

    A site without a value starts at 0 in unconstrained space, or at its mode if it is Bernoulli.
    """
    position, binary = [jnp.zeros(0)], [jnp.zeros(0, bool)]

    def place(site: Site) -> Array | None:
        if not is_latent(site):
            return None
        given = values.get(site["name"])
        if _is_binary(site):
            value = jnp.broadcast_to(
                site["fn"].mean > 0.5 if given is None else given, site_shape(site)
            )
            binary.append(value.astype(bool).ravel())
            return value.astype(int)
        transform, shape = _transform(site)
        free = jnp.zeros(shape)
        if given is not None:
            free = transform.inv(jnp.broadcast_to(given, site_shape(site)))
            free = jnp.where(jnp.isfinite(free), free, 0.0)
        position.append(free.ravel())
        return transform(free)

    with handlers.block():
        handlers.substitute(program, substitute_fn=place)(data)
    return Point(jnp.concatenate(position), jnp.concatenate(binary))


def evaluate(program: ProgramFunction, data: Any, point: Point) -> tuple[Array, Sites]:
    """Return the log density with its Jacobian, and the latent and deterministic site values."""
    used = dict.fromkeys(Point._fields, 0)
    log_jacobians = []

    def take(field: str, shape: tuple[int, ...]) -> Array:
        start = used[field]
        used[field] += math.prod(shape)
        return getattr(point, field)[start : used[field]].reshape(shape)

    def fill(site: Site) -> Array | None:
        if not is_latent(site):
            return None
        if _is_binary(site):
            return take("binary", site_shape(site)).astype(int)
        transform, shape = _transform(site)
        free = take("position", shape)
        value = transform(free)
        log_jacobians.append(transform.log_abs_det_jacobian(free, value).sum())
        return value

    with handlers.block():
        density, trace = log_density(
            handlers.substitute(program, substitute_fn=fill), (data,), {}, {}
        )
    values = {
        name: site["value"].astype(bool) if is_latent(site) and _is_binary(site) else site["value"]
        for name, site in trace.items()
        if is_latent(site) or site["type"] == "deterministic"
    }
    return jnp.asarray(density + sum(log_jacobians), float), values


def _is_binary(site: Site) -> bool:
    support = site["fn"].support
    if not support.is_discrete:
        return False
    if not isinstance(getattr(support, "base_constraint", support), type(constraints.boolean)):
        raise DataError(
            f"The site {site['name']!r} is discrete but not Bernoulli, so it cannot be sampled. "
            "Sum it out of the program."
        )
    return True


def _transform(site: Site) -> tuple[Transform, tuple[int, ...]]:
    transform = biject_to(site["fn"].support)
    return transform, tuple(transform.inverse_shape(site_shape(site)))
