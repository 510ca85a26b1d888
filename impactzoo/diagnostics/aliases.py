"""Columns whose effects the data cannot separate."""

from collections.abc import Sequence

import numpy as np


def aliased(matrix: np.ndarray, names: Sequence[str]) -> list[str]:
    """The columns that are 0 or follow from the others. They must be of about unit size."""
    values, vectors = np.linalg.eigh(matrix.T @ matrix / len(matrix))
    tangled = (np.abs(vectors[:, values < 1e-11]) > 1e-4).any(axis=1)
    return [names[index] for index in np.flatnonzero(tangled).tolist()]
