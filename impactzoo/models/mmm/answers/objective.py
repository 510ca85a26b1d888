"""The objective of budget optimisation: the posterior mean or a quantile of a plan's response."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from scipy.special import betainc

_ROUGH_TOLERANCE = 1e-7


class Objective:
    """The value of a plan and its gradient, from blocks of draws. Use it in a float64 context.

    Args:
        response: A JAX function from a plan and a block of `draws` to each draw's response.
        draws: A pytree of arrays whose first axis counts the draws.
        block: The most draws to hold at once.
        quantile: None for the mean. A quantile is Harrell and Davis's weighted mean of the
            sorted draws, because a single order statistic is too jagged for a solver.
    """

    def __init__(
        self, response: Callable[[Any, Any], Any], draws: Any, block: int, quantile: float | None
    ) -> None:
        self._size = len(jax.tree.leaves(draws)[0])
        self._quantile = quantile
        count = math.ceil(self._size / block)
        # Each block spans all chains. The last row wraps round, so that one shape is compiled.
        rows = np.resize(np.arange(self._size), (math.ceil(self._size / count), count))
        self._blocks = [jax.device_put(jax.tree.map(lambda x, r=r: x[r], draws)) for r in rows.T]
        self._response = jax.jit(response)
        self._gradient = jax.jit(jax.grad(lambda plan, x, weights: weights @ response(plan, x)))
        self._weights = _rank_weights(self._size, quantile)
        self.tolerance = 1e-12 if quantile is None else _ROUGH_TOLERANCE
        """The solver stops when the relative change in value is below this."""

    def subsampled(self) -> Objective:
        """Return a copy of this objective that uses one block of draws, for a quick search."""
        rough = copy.copy(self)
        rough._blocks = self._blocks[:1]
        rough._size = math.ceil(self._size / len(self._blocks))
        rough._weights = _rank_weights(rough._size, self._quantile)
        rough.tolerance = _ROUGH_TOLERANCE
        return rough

    def responses(self, plan: np.ndarray) -> np.ndarray:
        blocks = [self._response(plan, block) for block in self._blocks]
        return np.stack(blocks, axis=1).ravel()[: self._size]

    def value(self, plan: np.ndarray) -> float:
        return float(self._weights @ np.sort(self.responses(plan)))

    def gradient(self, plan: np.ndarray) -> np.ndarray:
        weights = self._weights
        if self._quantile is not None:
            weights = weights[self.responses(plan).argsort().argsort()]
        count = len(self._blocks)
        by_block = np.pad(weights, (0, -self._size % count)).reshape(-1, count).T
        parts = [self._gradient(plan, *pair) for pair in zip(self._blocks, by_block, strict=True)]
        return np.sum(parts, axis=0)


def _rank_weights(size: int, quantile: float | None) -> np.ndarray:
    if quantile is None:
        return np.full(size, 1 / size)
    edges = np.linspace(0, 1, size + 1)
    return np.diff(betainc(quantile * (size + 1), (1 - quantile) * (size + 1), edges))
