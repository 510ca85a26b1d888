"""R-hat and effective sample sizes (Vehtari and others 2021, arXiv:1903.08008)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

FEWEST_DRAWS = 8
"""ArviZ needs four draws in each half of a chain."""


class Convergence:
    """The statistics of named scalar quantities, each given as draws of shape (chain, draw).

    `r_hat`, `ess_bulk` and `ess_tail` are dictionaries over the quantities that can be judged:
    those that are finite, vary, and have enough draws.
    """

    def __init__(self, draws: Mapping[str, np.ndarray]) -> None:
        self._draws = draws
        self.not_finite = [name for name, values in draws.items() if not np.isfinite(values).all()]
        self.r_hat: dict[str, float] = {}
        self.ess_bulk: dict[str, float] = {}
        self.ess_tail: dict[str, float] = {}
        for name, values in draws.items():
            if name not in self.not_finite and values.shape[1] >= FEWEST_DRAWS and np.ptp(values):
                self.r_hat[name], self.ess_bulk[name], self.ess_tail[name] = _statistics(values)

    def table(self) -> pd.DataFrame:
        from arviz_stats.base import array_stats

        mcse = {name: float(array_stats.mcse(self._draws[name])) for name in self.r_hat}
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


def _statistics(draws: np.ndarray) -> tuple[float, float, float]:
    """Rank R-hat, bulk ESS and tail ESS.

    Splitting and ranking here lets R-hat and the bulk ESS share one sort, which halves the time
    of ArviZ's `rank` and `bulk` methods, and gives a lone chain an R-hat.
    """
    from arviz_stats.base import array_stats

    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]])
    bulk = _normal_scores(halves)
    folded = _normal_scores(np.abs(halves - np.median(halves)))
    # Stuck chains give an infinite R-hat, and a constant fold gives NaN, which fmax passes over.
    with np.errstate(divide="ignore", invalid="ignore"):
        r_hat = np.fmax(*(array_stats.rhat(scores, method="identity") for scores in (bulk, folded)))
        ess_bulk = array_stats.ess(bulk, method="identity")
        ess_tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
    return float(r_hat), float(ess_bulk), float(ess_tail)


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """Φ⁻¹((rank − 3/8) / (size + 1/4)), with ties at their average rank."""
    from scipy.special import ndtri

    _, position, ties = np.unique(values.ravel(), return_inverse=True, return_counts=True)
    rank = np.cumsum(ties) - (ties - 1) / 2
    return ndtri((rank - 3 / 8) / (values.size + 1 / 4))[position].reshape(values.shape)
