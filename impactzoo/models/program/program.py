"""A user's function in the form that the samplers take, and what is recorded of each draw."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jax import Array
from numpyro import handlers

from impactzoo.inference.compilation import TRACING, with_any_generator
from impactzoo.inference.densities import run_with, site_log_density
from impactzoo.inference.kernel import Sites
from impactzoo.inference.sites import Site, is_latent, site_shape

LOG_LIKELIHOOD, REPLICATE = "impactzoo log likelihood", "impactzoo replicate"


@dataclass(frozen=True)
class ByName:
    """The function, with its columns in one argument. Equal functions share compiled code."""

    function: Callable[..., Any]

    def __call__(self, columns: dict[str, Any]) -> Any:
        return self.function(**columns)


@dataclass(frozen=True)
class Update:
    """A user's Gibbs update, which gets the columns that it names."""

    function: Callable[..., Any]

    def __call__(self, key: Array, sites: Sites, columns: dict[str, Any]) -> Sites:
        wanted = inspect.signature(self.function).parameters
        everything = any(each.kind is each.VAR_KEYWORD for each in wanted.values())
        return self.function(
            key, sites, **{k: x for k, x in columns.items() if everything or k in wanted}
        )


@dataclass(frozen=True)
class Record:
    """Adds to a draw each observation's log likelihood and a replicate, which need the function.

    A latent site that the draw lacks is drawn from its prior.
    """

    program: ByName

    def __call__(self, key: Array, draw: Sites, columns: dict[str, Any]) -> Sites:
        return with_any_generator(lambda key: self._recorded(key, draw, columns), key)

    def _recorded(self, key: Array, draw: Sites, columns: dict[str, Any]) -> Sites:
        key, fresh_key = jax.random.split(key)
        trace = run_with(handlers.seed(self.program, fresh_key), columns, draw)
        if not (sites := observed_sites(trace)):
            return draw
        replicates = [
            site["fn"].expand(site_log_density(site).shape).sample(key)
            for site, key in zip(sites, jax.random.split(key, len(sites)), strict=True)
        ]
        return draw | {
            LOG_LIKELIHOOD: jnp.concatenate([site_log_density(site).ravel() for site in sites]),
            REPLICATE: jnp.concatenate([x.ravel().astype(float) for x in replicates]),
        }


def observed_sites(trace: dict[str, Any]) -> list[dict[str, Any]]:
    """Less any `numpyro.factor`, which observes nothing."""
    sites = (site for site in trace.values() if site["type"] == "sample" and site["is_observed"])
    return [
        site
        for site in sites
        if not isinstance(getattr(site["fn"], "base_dist", site["fn"]), dist.Unit)
    ]


def row_sites(program: ByName, columns: dict[str, Any]) -> set[str] | None:
    """The latent sites that grow with the rows, or None if the function takes no other number."""

    def shapes(extra: int) -> dict[str, tuple[int, ...]]:
        def latent(columns: dict[str, Any]) -> Sites:
            return {x["name"]: x["value"] for x in latent_sites(any_trace(program, columns))}

        longer = {k: jax.ShapeDtypeStruct((len(x) + extra,), x.dtype) for k, x in columns.items()}
        return {name: x.shape for name, x in jax.eval_shape(latent, longer).items()}

    with TRACING, jax.enable_x64(True):
        fitted = shapes(0)
        try:
            grown = shapes(1)
        except (TypeError, ValueError, AssertionError):
            return None
    return {k for k in fitted if fitted[k] != grown[k]} if grown.keys() == fitted.keys() else None


def latent_sites(trace: dict[str, Any]) -> list[dict[str, Any]]:
    return [site for site in trace.values() if is_latent(site)]


def any_trace(program: ByName, columns: dict[str, Any]) -> dict[str, Any]:
    """With each latent site at some value that it may take."""

    def feasible(site: Site) -> Array | None:
        if not is_latent(site):
            return None
        shape = site_shape(site)
        return site["fn"].support.feasible_like(
            jnp.zeros(shape, int if site["fn"].is_discrete else float)
        )

    with handlers.block():
        placed = handlers.substitute(program, substitute_fn=feasible)
        return handlers.trace(placed).get_trace(columns)
