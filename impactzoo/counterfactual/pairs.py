"""Pairs of rows that are alike in the other inputs, and their weights.

For a start row i and an end row j, with v the inputs other than the one of interest,

    D_ij = (v_i − v_j)' Σ⁺ (v_i − v_j),      w_ij = 1 / (constant + D_ij),

where Σ is the covariance of v over the end rows (Gelman and Pardoe 2007). Its pseudo-inverse lets
inputs be constant or collinear, and a category counts as one indicator a level.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

BLOCK = 1 << 15
"""The number of weights computed at a time, few enough to stay in the processor's cache."""


class Input(NamedTuple):
    """An input column, encoded as each row's index among the column's distinct values."""

    codes: np.ndarray
    levels: np.ndarray
    """The sorted distinct values, or 0, 1, 2, … for a categorical column."""
    unordered: bool

    def features(self, rows: np.ndarray) -> np.ndarray:
        codes = self.codes[rows, None]
        return codes == np.arange(1, len(self.levels)) if self.unordered else self.levels[codes]


class Pairs(NamedTuple):
    """A block of start rows with equally many end rows each. An excluded pair has weight 0."""

    starts: np.ndarray
    ends: np.ndarray
    """The end rows, with shape (start, end), or (1, end) if all start rows share them."""
    distances: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True)
class Pairing:
    """Which rows to pair for one input, and how to weigh them."""

    others: Sequence[Input]
    starts: np.ndarray
    ends: np.ndarray
    """The candidate end rows, sorted by the input of interest."""
    nearest: int | None
    drawn: int | None
    """If set, each start comes twice, each time with this many ends drawn by their weights."""
    renormalize: bool
    constant: float
    seed: np.random.SeedSequence

    def blocks(self) -> Iterator[Pairs]:
        random = np.random.default_rng(self.seed)
        left, right = self._distance_factors()
        by_row = np.argsort(self.ends)
        size = max(BLOCK // len(self.ends), 1)
        for first in range(0, len(self.starts), size):
            starts = self.starts[first : first + size]
            distances = np.abs(left[first : first + size] @ right)
            place = by_row[np.searchsorted(self.ends, starts, sorter=by_row) % len(by_row)]
            itself = np.flatnonzero(self.ends[place] == starts)
            distances[itself, place[itself]] = np.inf

            ends = self.ends[None]
            if self.nearest is not None and self.nearest < len(self.ends):
                untied = distances + 1e-10 * random.random(distances.shape, np.float32)
                kept = np.argpartition(untied, self.nearest - 1, axis=1)[:, : self.nearest]
                ends = self.ends[kept]
                distances = np.take_along_axis(distances, kept, axis=1)
            weights = 1 / (self.constant + distances)
            if self.renormalize:
                weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
            pairs = Pairs(starts, ends, distances, weights)
            yield pairs if self.drawn is None else _drawn(pairs, self.drawn, random)

    def _distance_factors(self) -> tuple[np.ndarray, np.ndarray]:
        """Return two matrices whose product is D, as |x|² − 2 x·y + |y|² in whitened space."""

        def features(rows: np.ndarray) -> np.ndarray:
            return np.hstack([np.empty((len(rows), 0)), *(v.features(rows) for v in self.others)])

        x, y = features(self.starts), features(self.ends)
        varies = np.ptp(y, axis=0) > 1e-14 * np.abs(y).max(axis=0)
        center, spread = y.mean(axis=0)[varies], y.std(axis=0)[varies]
        x, y = ((z[:, varies] - center) / spread for z in (x, y))
        variances, axes = np.linalg.eigh(y.T @ y / (len(y) - 1))
        whitening = axes[:, variances > 1e-11] / np.sqrt(variances[variances > 1e-11])
        x, y = x @ whitening, y @ whitening
        left = np.column_stack([-2 * x, (x**2).sum(axis=1), np.ones(len(x))])
        return left, np.vstack([y.T, np.ones(len(y)), (y**2).sum(axis=1)])


def _drawn(pairs: Pairs, count: int, random: np.random.Generator) -> Pairs:
    """Draw two independent systematic samples of each start's end rows, sharing its weight.

    The ends are in order of the input, so a sample spans that input's weighted quantiles.
    """
    cumulative = pairs.weights.cumsum(axis=1)
    totals = cumulative[:, -1:]
    places = (random.random((len(totals), 2, 1)) + np.arange(count)) * totals[..., None] / count
    kept = np.concatenate(
        [row[:-1].searchsorted(at, "right") for row, at in zip(cumulative, places, strict=True)]
    )
    twice = np.arange(len(totals)).repeat(2)
    weights = np.broadcast_to(totals[twice] / (2 * count), kept.shape)
    return Pairs(
        pairs.starts[twice], pairs.ends[0, kept], pairs.distances[twice[:, None], kept], weights
    )
