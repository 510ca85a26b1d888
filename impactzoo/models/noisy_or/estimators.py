"""Point estimates: the paper's least squares (eq. 4 to 8, appendix A), and maximum likelihood.

All work on the hazards h = −log(1 − p), in which the model is linear: −log(1 − S) = X h.
"""

import itertools
import math
import warnings

import numpy as np
import pandas as pd
from scipy.optimize import minimize, nnls

from impactzoo.data.errors import DataError, DataWarning
from impactzoo.data.messages import listed
from impactzoo.models.noisy_or.cells import Cells, level_count

MOST_FILLED_CELLS = 2**20
LARGEST_HAZARD = 30.0


def least_squares(
    cells: Cells, ridge: float, constrained: bool, paired: bool, empty: float | None
) -> pd.Series:
    design, shares = cells.present[cells.trials > 0], _shares(cells)
    if empty is not None:
        design, shares = _filled(cells, design, shares, empty)
    design, hazards = design.astype(float), -np.log1p(-shares)
    if not ridge and np.linalg.matrix_rank(design) < design.shape[1]:
        raise DataError(
            "The cells cannot tell every cause apart: one is constant, or follows from others. "
            "Remove it, or give a small ridge."
        )
    if paired:
        if ridge or constrained:
            raise DataError("paired=True is plain least squares. Leave out ridge and constrained.")
        solution = _paired(design[:, 1:], hazards)
    else:
        penalty = np.sqrt(ridge) * np.eye(design.shape[1])
        system = np.vstack([design, penalty]), np.pad(hazards, (0, len(penalty)))
        solution = nnls(*system)[0] if constrained else np.linalg.lstsq(*system)[0]

    estimates = _probabilities(cells, solution)
    if negative := list(estimates.index[estimates < -1e-12]):
        _warn(f"The estimate for {listed(negative)} is negative. Use constrained=True, or fit.")
    residual = ((hazards - design @ solution) ** 2).sum()
    total = hazards.var() * len(hazards)
    unexplained = residual / total if total else math.nan
    freedom = len(hazards) - len(solution)
    adjusted = 1 - unexplained * (len(hazards) - 1) / freedom if freedom > 0 else math.nan
    estimates.attrs = {"r_squared": float(1 - unexplained), "adjusted_r_squared": float(adjusted)}
    return estimates


def maximum_likelihood(cells: Cells) -> pd.Series:
    """Maximize the log likelihood, which is concave in the hazards and so has only one peak."""
    total, hit = cells.trials.sum(), cells.events > 0
    design = cells.present[hit].astype(float)
    events = cells.events[hit] / total
    misses = (cells.trials - cells.events) @ cells.present / total
    # The search runs on multiples of a typical hazard, so that rare events are no harder.
    unit = max(events.sum(), 1 / max(total, 1)) / cells.present.sum(axis=1).mean()

    def loss(multiples: np.ndarray) -> tuple[float, np.ndarray]:
        chance = np.maximum(-np.expm1(-unit * design @ multiples), 1e-300)
        value = misses @ multiples - events @ np.log(chance) / unit
        return value, misses - (events * (1 - chance) / chance) @ design

    bounds = [(1e-10, LARGEST_HAZARD / unit)] + [(0, LARGEST_HAZARD / unit)] * (len(misses) - 1)
    start = (cells.trials @ cells.present > 0).astype(float)
    options = {"ftol": 1e-15, "gtol": 1e-10, "maxiter": 5000}
    best = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return _probabilities(cells, unit * best.x)


def _shares(cells: Cells) -> np.ndarray:
    trials, events = (values[cells.trials > 0] for values in cells.evidence)
    full = events >= trials
    if full.any() and "trials" not in cells.rows and (cells.rows["response"] % 1).any():
        raise DataError("A proportion is 1, and log(1 − S) is infinite. Name the column of trials.")
    if full.any():
        _warn(
            f"Every trial had the event in {full.sum()} cell(s), where log(1 − S) is infinite. "
            "Each was given half a trial without it. fit and maximum_likelihood avoid this."
        )
    return events / (trials + full / 2)


def _filled(
    cells: Cells, design: np.ndarray, shares: np.ndarray, empty: float
) -> tuple[np.ndarray, np.ndarray]:
    """Every possible cell, with the proportion `empty` in those that have no rows."""
    sizes = [level_count(levels) for levels in cells.levels.values()]
    if math.prod(sizes) > MOST_FILLED_CELLS:
        raise DataError(f"These causes make {math.prod(sizes):,} cells. Leave out empty=.")
    choices = [np.eye(size, dtype=bool)[:, 1:].tolist() for size in sizes]
    every = [(True, *itertools.chain(*parts)) for parts in itertools.product(*choices)]
    known = dict(zip(map(tuple, design.tolist()), shares, strict=True))
    return np.array(every), np.array([known.get(cell, empty) for cell in every])


def _paired(causes: np.ndarray, hazards: np.ndarray) -> np.ndarray:
    """Estimate each slope from its own cause alone (eq. A4), and then the intercept (A5)."""
    centered = causes - causes.mean(axis=0)
    products = centered.T @ centered
    if not np.allclose(products, np.diag(np.diag(products))):
        raise DataError(
            "paired=True needs uncorrelated cells, such as every combination of yes/no causes. "
            "Leave it out, or fill the absent cells with empty=0.005."
        )
    slopes = hazards @ centered / np.diag(products)
    return np.r_[hazards.mean() - causes.mean(axis=0) @ slopes, slopes]


def _probabilities(cells: Cells, hazards: np.ndarray) -> pd.Series:
    return pd.Series(-np.expm1(-hazards), cells.causes, name="probability")


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=4)
