"""Lengths rounded up to a few sizes, so that data of similar size share compiled code."""

import math

import numpy as np

SMALLEST_STEP = 32


def padded_length(length: int) -> int:
    """Round up to 32, 64, …, 256, 320, 384, 448, 512, 640, …: at most four sizes per doubling."""
    step = max(1 << max(length.bit_length() - 3, 0), SMALLEST_STEP)
    return max(math.ceil(length / step), 1) * step


def pad_rows(array: np.ndarray) -> np.ndarray:
    """Return the array extended to its padded length with rows of zeros, or of False."""
    padded = np.zeros((padded_length(len(array)), *array.shape[1:]), array.dtype)
    padded[: len(array)] = array
    return padded
