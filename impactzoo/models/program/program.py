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

from impactzoo.inference.densities import run_with, site_log_density
from impactzoo.inference.kernel import Sites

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
    """Adds to a draw each observation's log likelihood and a replicate, which need the function."""

    program: ByName

    def __call__(self, key: Array, draw: Sites, columns: dict[str, Any]) -> Sites:
        if not (sites := observed_sites(run_with(self.program, columns, draw))):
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


def any_trace(program: ByName, columns: dict[str, Any]) -> dict[str, Any]:
    """With each latent site at some value that it may take."""

    def feasible(site: dict[str, Any]) -> Array | None:
        if site["type"] != "sample" or site["is_observed"]:
            return None
        shape = site["fn"].shape(site["kwargs"]["sample_shape"])
        return site["fn"].support.feasible_like(
            jnp.zeros(shape, int if site["fn"].is_discrete else float)
        )

    with handlers.block():
        return handlers.trace(handlers.substitute(program, substitute_fn=feasible)).get_trace(
            columns
        )
