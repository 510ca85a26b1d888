"""The random stream from which paths are drawn after sampling, the same in every release."""

import zlib

import numpy as np


def path_generator(draws: np.ndarray) -> np.random.RandomState:
    """A stream that depends on these draws alone.

    Stores keep draws and not paths. NumPy promises never to change what `RandomState` gives for a
    seed, which it does not promise of `Generator`. The order of the calls must not change either.
    """
    return np.random.RandomState(np.random.PCG64(zlib.crc32(np.ascontiguousarray(draws).data)))
