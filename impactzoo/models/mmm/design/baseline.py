"""The moving baseline: a sum of cosines over the observed dates, with a power-law spectrum.

    baseline_t = Σ_j a_j √2 cos(π j (t + ½) / n),     a_j ~ N(0, s_j²),     s_j ∝ j^(−smoothness)

The s_j² add up to `baseline_sd`². A smoothness of 1 gives nearly a random walk, 2 a smooth trend,
and an sd near 0 a constant. The cosines are orthogonal, which makes the a_j cheap to integrate out.
After the last observed date the baseline goes on from its last value, with changes like its own.
"""

import zlib
from typing import Any

import numpy as np

ROWS_PER_COSINE = 4
MOST_COSINES = 64
MEDIA_COSINES = 6
"""A channel's effect drifts on a few slow cosines of the same kind."""


def cosine_count(span: int) -> int:
    """The number of cosines for that many rows. Faster changes are left to the noise."""
    return min(span // ROWS_PER_COSINE, MOST_COSINES)


def cosines(rows: np.ndarray, span: int, count: int) -> np.ndarray:
    """The basis (cosine, row). Outside the `span` observed rows it keeps its nearest value."""
    return 2**0.5 * np.cos(np.outer(_frequencies(count, span), np.clip(rows, 0, span - 1) + 0.5))


def spectrum(sd: Any, smoothness: Any, count: int) -> Any:
    """The s_j along a new last axis, for NumPy or JAX arrays of the two parameters."""
    decay = np.arange(1.0, count + 1) ** -smoothness[..., None]
    return sd[..., None] * decay / (decay**2).sum(-1, keepdims=True) ** 0.5


def departures(
    rows: np.ndarray, span: int, sds: np.ndarray, geos: tuple[str, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Random paths that start at 0 at the ends of the observed rows, and have the spectrum `sds`.

    Returns their coefficients (draw, geo, wave) and their columns (wave, row). A draw and a geo
    always get the same path. Its spread stops growing once it has run as long as the data.
    """
    ahead = np.clip(rows - np.clip(rows, 0, span - 1), -span, span)
    angles = np.outer(_frequencies(sds.shape[-1], span), ahead)
    streams = (np.random.RandomState(zlib.crc32(geo.encode())) for geo in geos)
    normals = np.stack([x.standard_normal((len(sds), 2 * sds.shape[-1])) for x in streams], axis=1)
    return normals * np.tile(sds, 2), np.vstack([np.cos(angles) - 1, np.sin(angles)])


def _frequencies(count: int, span: int) -> np.ndarray:
    return np.pi * np.arange(1, count + 1) / span
