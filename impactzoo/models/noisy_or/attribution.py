"""Attribute events to their causes, when any one of several causes suffices.

With h_k = −log(1 − p_k), H = Σ h_k over a cell's causes and S = 1 − exp(−H), an event there

    is cause k's with chance h_k / H             (Lipovetsky and Mandel 2015, eq. 9 and B5),
    had cause k fire with chance p_k / S,
    needed cause k with chance (exp(h_k) − 1)(1 − S) / S.

Each is a factor of the cause times a factor of the cell, so totals are matrix products.
"""

import numpy as np
import xarray as xr

from impactzoo.data.errors import DataError

BLOCK = 1 << 21
MOST_VALUES = 10**8
CERTAIN = 1 - 1e-16


def event_chance(probability: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Return S as (..., cell), from `probability` (..., cause) and `present` (cell, cause)."""
    return -np.expm1(np.log1p(-np.minimum(probability, CERTAIN)) @ present.T)


def attribute(
    probability: xr.DataArray, present: np.ndarray, events: np.ndarray, by_cell: bool
) -> xr.Dataset:
    """Compute `share`, `count`, `fired` and `lost`. The last axis of `probability` is the cause."""
    p = np.minimum(probability.to_numpy().reshape(-1, present.shape[1]), CERTAIN)
    # An event in a cell where nothing could cause one is the random cause's.
    p[:, 0] = np.maximum(p[:, 0], 1e-100)
    hazard = -np.log1p(-p)
    of_cause = np.stack([hazard, p, np.expm1(hazard)])

    def of_cell(cells: np.ndarray) -> np.ndarray:
        total = np.maximum(hazard @ cells.T, 1e-300)
        return 1 / np.stack([total, -np.expm1(-total), np.expm1(np.minimum(total, 700))])

    if by_cell:
        if p.size * len(present) > MOST_VALUES:
            raise DataError(f"{len(present):,} cells are too many. Use fewer draws, or the totals.")
        share, fired, needed = of_cause[:, :, None] * of_cell(present)[..., None] * present
        values = {"probability": share * event_chance(p, present)[..., None]}
        size = events[:, None]
        dims = (*probability.dims[:-1], "cell", "cause")
    else:
        size = events.sum()
        dims = probability.dims
        sums = np.zeros_like(of_cause)
        hit = np.flatnonzero(events)
        for rows in np.array_split(hit, 1 + len(hit) * len(p) // BLOCK):
            sums += of_cell(present[rows]) @ (present[rows] * events[rows, None])
        values, (share, fired, needed) = {}, of_cause * sums / (size or 1)
    values |= {"share": share, "count": share * size, "fired": fired, "lost": needed * size}
    shape = (*probability.shape[:-1], *share.shape[1:])
    variables = {name: (dims, x.reshape(shape)) for name, x in values.items()}
    return xr.Dataset(variables, probability.coords)
