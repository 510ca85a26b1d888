"""Lengths rounded up to a few sizes, so that data of similar size share compiled code."""

import numpy as np

SMALLEST = 32


def padded_length(length: int) -> int:
    """The next of 32, 40, 48, 56, 64, 80, …: four sizes an octave, so under 25% is padding."""
    step = 1 << max(length.bit_length() - 3, 0)
    return max(-(-length // step) * step, SMALLEST)


def pad_rows(array: np.ndarray) -> np.ndarray:
    """The array with rows of zeros, or of False, added up to its padded length."""
    widths = [(0, padded_length(len(array)) - len(array))] + [(0, 0)] * (array.ndim - 1)
    return np.pad(array, widths)
