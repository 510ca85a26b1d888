"""The Kalman filter for the mixture's error process, run for every shape of error at once.

    error_t = level_t + ar_t + N(0, noise_sd²)
    level_{t+1} = level_t + slope_t + N(0, level_sd²)
    slope_{t+1} = slope_persistence · slope_t + N(0, slope_sd²)
    ar_{t+1} = ar_coefficient · ar_t + N(0, ar_sd²)

The level starts at 0, and the slope and the autoregression start in their stationary
distributions. A fourth state adds up the treated rows, and one more row after the last observes
that sum. So a single pass gives both the likelihood of the fitted rows and the forecast of the
post-period's total. The gains depend only on which rows are fitted and treated, and are shared by
all series that agree on those.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

STATES = 4
MOST_DENSE_ROWS = 128
"""Up to this many fitted rows, the filter is run once and kept as a matrix for each shape."""
BLOCK_VALUES = 1 << 22


class Shapes(NamedTuple):
    """The error's parameters, each an array over shapes. The four variances add up to 1."""

    noise_sd: Any
    level_sd: Any
    slope_sd: Any
    slope_persistence: Any
    ar_sd: Any
    ar_coefficient: Any

    def take(self, which: Any) -> "Shapes":
        return Shapes(*(values[which] for values in self))

    @property
    def initial_sd(self) -> list[Any]:
        """The standard deviations of the first level, slope and autoregression."""
        slope = self.slope_sd / (1 - self.slope_persistence**2) ** 0.5
        return [0 * slope, slope, self.ar_sd / (1 - self.ar_coefficient**2) ** 0.5]

    @property
    def innovation_sd(self) -> list[Any]:
        return [self.level_sd, self.slope_sd, self.ar_sd]

    def advance(self, state: Any, treated: bool) -> list[Any]:
        """The next row's four states, without innovations. Their last axis runs over shapes."""
        level, slope, ar, total = state
        total = total + level + ar if treated else total
        return [level + slope, self.slope_persistence * slope, self.ar_coefficient * ar, total]


@dataclass(frozen=True, eq=False)
class ErrorFilter:
    """The filter for some shapes, on a regular grid whose rows are `fitted`, `treated` or neither.

    Its observations are the fitted rows, followed by the total of the treated rows.
    """

    shapes: Shapes
    fitted: np.ndarray
    treated: np.ndarray

    @cached_property
    def gains(self) -> tuple[np.ndarray, np.ndarray]:
        """The gains (observation, state, shape) and forecast variances (observation, shape)."""
        shapes, diagonal = self.shapes, np.arange(STATES - 1)
        gains = np.zeros((self.fitted.sum() + 1, STATES, len(shapes.noise_sd)))
        variances = np.empty_like(gains[:, 0])
        covariance, innovations = np.zeros((2, STATES, *gains.shape[1:]))
        covariance[diagonal, diagonal] = np.square(shapes.initial_sd)
        innovations[diagonal, diagonal] = np.square(shapes.innovation_sd)
        noise, count = shapes.noise_sd**2, 0
        for fitted, treated in zip(self.fitted.tolist(), self.treated.tolist(), strict=True):
            if fitted:
                shared = covariance[0] + covariance[2]
                variances[count] = shared[0] + shared[2] + noise
                gains[count] = shared / variances[count]
                covariance = covariance - gains[count][:, None] * shared
                count += 1
            half = np.array(shapes.advance(covariance, treated)).swapaxes(0, 1)
            covariance = np.array(shapes.advance(half, treated)) + innovations
        variances[-1] = covariance[3, 3] + max(self.treated.sum(), 1) * noise
        return gains, variances

    def observed(self, columns: np.ndarray) -> np.ndarray:
        """The observations (observation, ...) of columns (row, ...) on the grid."""
        return np.concatenate([columns[self.fitted], columns[self.treated].sum(0, keepdims=True)])

    def products(self, columns: Any) -> tuple[Any, Any]:
        """Whiten columns (observation, series, column) under every shape.

        Returns the fitted rows' Gram matrices (series, shape, column, column), and the whitened
        total (series, shape, column).
        """
        gram, seen = 0, 0
        for block in self._blocks(columns):
            seen += block.shape[2]
            fitted = block[:, :, :-1] if seen == len(columns) else block
            gram = gram + fitted.mT @ fitted
        return gram, block[:, :, -1]

    def standardized_errors(self, columns: np.ndarray, shape: int) -> np.ndarray:
        """The one-step forecast errors of columns (observation, column), under one shape."""
        if len(columns) <= MOST_DENSE_ROWS:
            return self._matrices[shape] @ columns
        return np.array(list(self.whitened(columns[..., None], [shape])))[..., 0]

    def _blocks(self, columns: Any) -> Iterator[Any]:
        """The whitened columns (series, shape, observation, column), a block of rows at a time."""
        xp, (size, series, width) = columns.__array_namespace__(), columns.shape
        if size <= MOST_DENSE_ROWS:
            whitened = xp.asarray(self._matrices.reshape(-1, size)) @ columns.reshape(size, -1)
            yield whitened.reshape(-1, size, series, width).transpose(2, 0, 1, 3)
            return
        rows = self.whitened(columns[..., None])
        length = max(BLOCK_VALUES // (series * width * len(self.shapes.noise_sd)), 64)
        while block := list(islice(rows, length)):
            yield xp.stack(block).transpose(1, 3, 0, 2).copy()

    @cached_property
    def _matrices(self) -> np.ndarray:
        """The filter as a lower triangular matrix for each shape."""
        rows = self.whitened(np.eye(self.fitted.sum() + 1)[..., None])
        return np.ascontiguousarray(np.array(list(rows)).transpose(2, 0, 1))

    def whitened(self, columns: Any, which: Any = slice(None)) -> Iterator[Any]:
        """Each observation's standardised forecast errors, under the shapes in `which`.

        The last axis of `columns` (observation, ...) is broadcast against those shapes.
        """
        shapes, (gains, variances) = self.shapes.take(which), self.gains
        state, count = [0 * columns[0] * shapes.noise_sd] * STATES, 0
        for fitted, treated in zip(self.fitted.tolist(), self.treated.tolist(), strict=True):
            if fitted:
                error = columns[count] - state[0] - state[2]
                yield error * variances[count, which] ** -0.5
                # No fitted row follows a treated one, so the total is still 0 here.
                gain = gains[count, :3][:, which]
                state[:3] = [x + error * part for x, part in zip(state, gain, strict=False)]
                count += 1
            state = shapes.advance(state, treated)
        yield (columns[-1] - state[3]) * variances[-1, which] ** -0.5
