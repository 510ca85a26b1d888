"""Average predictive comparisons for one input u, within each draw.

With W the pairs' weights, d = f(u_j, v_i) − f(u_i, v_i) and s = sign(u_j − u_i),

    per_unit = Σ W d s / Σ W |u_j − u_i|,      impact = Σ W d s / Σ W,

and the absolute ones have |d| for d s. Unordered categories have no sign and no unit, and both
their absolute comparisons are the root mean square, √(Σ W d² / Σ W).
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from impactzoo.counterfactual.pairs import Input, Pairing, Pairs

MEASURES = ("per_unit", "per_unit_absolute", "impact", "impact_absolute")
_NUMERATORS, _DENOMINATORS = [0, 1, 0, 1], [0, 0, 1, 1]

Predict = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Maps rows (b,) and codes (b, m) to the predictions (draw, b, m) with u set to each code."""


class Comparison(NamedTuple):
    draws: np.ndarray
    """The value of each of the `MEASURES` in each draw, with shape (measure, draw)."""
    error: np.ndarray
    """Each measure's Monte Carlo standard error, from sampling start rows and their end rows."""


def compare_pairs(pairing: Pairing, input: Input, predict: Predict, batch: int) -> Comparison:
    """Compute one input's comparisons, requesting about `batch` predictions at a time."""
    # Once glibc has freed a block this large, it reuses smaller ones instead of mapping each
    # temporary array afresh, which takes half of the time with a cheap predictor.
    np.empty(30 << 20, np.uint8)
    totals, changes, sizes = np.zeros(()), [], []
    for starts, codes, weights in _batches(_by_value(pairing.blocks(), input), batch):
        parts = [
            _sums(input, predict, starts, codes[:, at : at + batch], weights[:, at : at + batch])
            for at in range(0, codes.shape[1], batch)
        ]
        change, size = (np.sum(part, axis=0) for part in zip(*parts, strict=True))
        if input.unordered and not pairing.renormalize:
            # The original estimator counts each row's pair with itself, where nothing changes.
            own_weight = len(pairing.ends) / len(input.codes) / pairing.constant
            size += own_weight / 2 if pairing.drawn else own_weight
        totals = totals + change.sum(axis=2)
        changes.append(change.mean(axis=1))
        sizes.append(size)

    above = np.hstack(changes)[_NUMERATORS]
    below = np.hstack(sizes)[_DENOMINATORS]
    with np.errstate(divide="ignore", invalid="ignore"):
        draws = totals[_NUMERATORS] / below.sum(axis=1, keepdims=True)
        ratio = draws.mean(axis=1)
        shares = (above - ratio[:, None] * below) / below.sum(axis=1, keepdims=True)
        error = _sampling_error(shares, len(pairing.starts), len(input.codes))
        if input.unordered:
            return Comparison(np.sqrt(draws), error / np.maximum(2 * np.sqrt(ratio), 1e-300))
    return Comparison(draws, error)


def _by_value(blocks: Iterable[Pairs], input: Input) -> Iterator[tuple[np.ndarray, ...]]:
    """Yield start rows, codes and weights. End rows with equal values can share a prediction."""
    count = len(input.levels)
    for starts, ends, _, weights in blocks:
        codes = input.codes[ends]
        if count < 0.8 * weights.shape[1]:
            cells = count * np.arange(len(starts))[:, None] + codes
            weights = np.bincount(cells.ravel(), weights.ravel(), count * len(starts))
            codes, weights = np.arange(count), weights.reshape(-1, count)
        yield starts, np.broadcast_to(codes, weights.shape), weights


def _batches(blocks: Iterable[tuple[np.ndarray, ...]], size: int) -> Iterator[list[np.ndarray]]:
    """Regroup the blocks' start rows so that each group has about `size` pairs."""
    waiting: list[tuple[np.ndarray, ...]] = []
    for block in blocks:
        width = block[1].shape[1]
        step = max(size // width, 1)
        for first in range(0, len(block[0]), step):
            waiting.append(tuple(part[first : first + step] for part in block))
            if 2 * sum(len(piece[0]) for piece in waiting) > step:
                yield [np.concatenate(parts) for parts in zip(*waiting, strict=True)]
                waiting = []
    if waiting:
        yield [np.concatenate(parts) for parts in zip(*waiting, strict=True)]


def _sums(
    input: Input, predict: Predict, starts: np.ndarray, codes: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the signed and absolute sums (2, draw, start), and both denominators (2, start)."""

    def weighted(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.einsum("dsm,sm->ds", values, weights)

    own = input.codes[starts, None]
    predictions = predict(starts, np.hstack([own, codes]))
    change = predictions[..., 1:] - predictions[..., :1]
    total = weights.sum(axis=1)
    if input.unordered:
        squares = weighted(change**2, weights)
        return np.stack([np.full_like(squares, np.nan), squares]), np.stack([total, total])
    step = input.levels[codes]
    step -= input.levels[own]
    signed_weights = np.sign(step)
    signed_weights *= weights
    changes = [weighted(change, signed_weights), weighted(np.abs(change, out=change), weights)]
    return np.stack(changes), np.stack([np.einsum("sm,sm->s", step, signed_weights), total])


def _sampling_error(shares: np.ndarray, starts: int, rows: int) -> np.ndarray:
    """The standard error of a ratio under two-stage sampling without replacement.

    `shares` (measure, start) are the starts' linearised parts of the ratio's error. Where each
    start comes twice, the difference of the two measures the noise from drawing its ends.
    """
    repeats = shares.reshape(len(shares), starts, -1)
    within = (np.diff(repeats, axis=2) ** 2).sum(axis=(1, 2))
    between = (repeats.sum(axis=2) ** 2).sum(axis=1) * starts / np.float64(starts - 1)
    return np.sqrt((1 - starts / rows) * between + starts / rows * within)
