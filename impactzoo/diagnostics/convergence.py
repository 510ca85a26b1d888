"""R-hat and effective sample sizes (Vehtari and others 2021, arXiv:1903.08008).

They equal ArviZ's, but are computed for many quantities at once: one at a time, they would take
longer than the sampling of a small model in a batch.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

FEWEST_DRAWS = 8
"""The fewest draws per chain that can be checked, since each half of a chain needs four."""
BLOCK = 1 << 16


class Convergence:
    """The statistics of named scalar quantities, each given as draws of shape (chain, draw).

    `r_hat`, `ess_bulk` and `ess_tail` are dictionaries over the quantities that can be judged:
    those that are finite, vary, and have enough draws.
    """

    def __init__(self, draws: Mapping[str, np.ndarray]) -> None:
        self._draws = draws
        self.not_finite: list[str] = []
        self.r_hat: dict[str, float] = {}
        self.ess_bulk: dict[str, float] = {}
        self.ess_tail: dict[str, float] = {}
        names = list(draws)
        step = max(BLOCK // draws[names[0]].size, 1) if names else 1
        for first in range(0, len(names), step):
            block = np.array(names[first : first + step], object)
            values = np.array([draws[name] for name in block], float)
            finite = np.isfinite(values).all(axis=(1, 2))
            self.not_finite += list(block[~finite])
            judged = finite & (values != values[:, :1, :1]).any(axis=(1, 2))
            if judged.any() and values.shape[2] >= FEWEST_DRAWS:
                results = (self.r_hat, self.ess_bulk, self.ess_tail)
                for result, found in zip(results, _statistics(values[judged]), strict=True):
                    result.update(zip(block[judged], found.tolist(), strict=True))

    @classmethod
    def of_each(cls, fits: Sequence[Mapping[str, np.ndarray]]) -> list["Convergence"]:
        """Compute the statistics of several fits in one pass. Their draw counts must match."""
        pooled = cls({f"{i} {name}": x for i, fit in enumerate(fits) for name, x in fit.items()})
        results = [cls({}) for _ in fits]
        for i, (result, fit) in enumerate(zip(results, fits, strict=True)):
            result._draws = fit
            result.not_finite = [name for name in fit if f"{i} {name}" in pooled.not_finite]
            for name in fit:
                if (key := f"{i} {name}") in pooled.r_hat:
                    result.r_hat[name] = pooled.r_hat[key]
                    result.ess_bulk[name] = pooled.ess_bulk[key]
                    result.ess_tail[name] = pooled.ess_tail[key]
        return results

    def worst(self) -> tuple[float | None, float | None, float | None]:
        """The largest R-hat, and the smallest bulk and tail ESS."""
        bulk, tail = (min(ess.values(), default=None) for ess in (self.ess_bulk, self.ess_tail))
        return max(self.r_hat.values(), default=None), bulk, tail

    def table(self) -> pd.DataFrame:
        mcse = {
            name: self._draws[name].std(ddof=1) / np.sqrt(_ess(_halves(self._draws[name][None]))[0])
            for name in self.r_hat
        }
        return pd.DataFrame(
            {
                "r_hat": self.r_hat,
                "ess_bulk": self.ess_bulk,
                "ess_tail": self.ess_tail,
                "mcse": mcse,
            },
            index=pd.Index(list(self._draws), name="quantity"),
            dtype=float,
        )


def _statistics(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return rank R-hat, bulk ESS and tail ESS of (quantity, chain, draw), from split chains."""
    halves = _halves(draws)
    bulk, ordered = _normal_scores(halves)
    size = ordered.shape[1]
    median = ordered[:, size // 2 - 1 : size // 2 + 1].mean(axis=1)
    folded, _ = _normal_scores(np.abs(halves - median[:, None, None]))
    if draws.shape[2] % 2:
        ordered = np.sort(draws.reshape(len(draws), -1))
        size = draws[0].size
    tails = [halves <= ordered[:, int(share * (size - 1)), None, None] for share in (0.05, 0.95)]
    ess = _ess(np.concatenate([bulk, *tails])).reshape(3, -1)
    # Stuck chains give an infinite R-hat, and a constant fold gives NaN, which fmax passes over.
    return np.fmax(_r_hat(bulk), _r_hat(folded)), ess[0], ess[1:].min(axis=0)


def _halves(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[2] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)


def _r_hat(chains: np.ndarray) -> np.ndarray:
    within = chains.var(axis=2, ddof=1).mean(axis=1)
    between = chains.mean(axis=2).var(axis=1, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(between / within + 1 - 1 / chains.shape[2])


def _ess(chains: np.ndarray, lags: int = 16) -> np.ndarray:
    """Return effective sample sizes by Geyer's initial monotone sequence.

    Most sequences end within `lags` lags. The others are recomputed with all lags.
    """
    count, length = chains.shape[1:]
    means = chains.mean(axis=2, keepdims=True)
    centered, last = chains - means, (length - 3) // 2
    if lags < length:
        products = [
            np.vecdot(centered[..., lag:], centered[..., : length - lag]) for lag in range(lags)
        ]
        covariance = np.stack(products, axis=-1).mean(axis=1) / length
    else:
        power = np.abs(np.fft.rfft(centered, 2 * length)) ** 2
        covariance = np.fft.irfft(power.mean(axis=1))[:, :length] / length
    within = covariance[:, :1] * length / (length - 1)
    total = covariance[:, :1] + means.var(axis=1, ddof=1)
    correlation = 1 - (within - covariance) / np.where(total > 0, total, 1)
    correlation[:, 0] = 1

    even = correlation[:, 0:-1:2][:, : last + 1]
    pairs = even + correlation[:, 1::2][:, : last + 1]
    ended = (pairs <= 0) | (np.arange(pairs.shape[1]) == last)
    each, end = np.arange(len(pairs)), ended.argmax(axis=1)
    kept = np.minimum.accumulate(pairs, axis=1) * (np.arange(pairs.shape[1]) < end[:, None])
    extra = even[each, end] * ((even[each, end] > 0) | (pairs[each, end] >= 0))
    time = np.maximum(2 * kept.sum(axis=1) - 1 + extra, 1 / np.log10(count * length))
    ess = count * length / np.where(total[:, 0] > 0, time, 1)
    if (slow := ~ended.any(axis=1) & (total[:, 0] > 0)).any():
        ess[slow] = _ess(chains[slow], length)
    return ess


def _normal_scores(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Φ⁻¹((rank − 3/8) / (size + 1/4)) with ties at their average rank, and the sorted values."""
    flat = values.reshape(len(values), -1)
    size = flat.shape[1]
    # Sorting values with their places in their last bits is several times faster than argsort.
    # Values that differ only in those bits, after centring, may swap ranks.
    last_bits = (1 << size.bit_length()) - 1
    keys = (flat - flat[:, :1]).view(np.int64)
    keys ^= (keys >> 63) & np.iinfo(np.int64).max
    keys = np.sort(keys & ~last_bits | np.arange(size))
    order = ((keys & last_bits) + size * np.arange(len(flat))[:, None]).ravel()
    ordered = flat.ravel()[order]
    new = np.append(True, ordered[1:] != ordered[:-1])
    new[::size] = True
    starts = np.flatnonzero(new)
    ties = np.diff(starts, append=flat.size)
    scores = np.empty(flat.size)
    scores[order] = _scores_by_half_rank(size)[2 * (starts % size) + ties - 1].repeat(ties)
    return scores.reshape(values.shape), ordered.reshape(flat.shape)


@lru_cache(maxsize=4)
def _scores_by_half_rank(size: int) -> np.ndarray:
    from scipy.special import ndtri

    return ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))
