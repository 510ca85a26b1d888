"""Find collinear (aliased) columns, whose effects the data cannot separate."""

from collections.abc import Sequence

import numpy as np


def aliased(matrix: np.ndarray, names: Sequence[str]) -> list[str]:
    """Name the columns that are 0 or collinear with others. Scale columns to about 1 first."""
    values, vectors = np.linalg.eigh(matrix.T @ matrix / len(matrix))
    tangled = (np.abs(vectors[:, values < 1e-11]) > 1e-4).any(axis=1)
    return [names[index] for index in np.flatnonzero(tangled).tolist()]
