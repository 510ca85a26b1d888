"""Questions about a site of a NumPyro trace."""

from typing import Any

Site = dict[str, Any]


def is_latent(site: Site) -> bool:
    return site["type"] == "sample" and not site["is_observed"]


def site_shape(site: Site) -> tuple[int, ...]:
    """That of a sample site's value."""
    return tuple(site["fn"].shape(site["kwargs"]["sample_shape"]))
