"""Checks that single precision is accurate enough to sample a series.

The likelihood subtracts what the controls explain from the response's sum of squares. Where they
explain nearly all of it, rounding error swamps what is left.
"""

import numpy as np

from impactzoo.data.errors import DataError
from impactzoo.models.causal_impact.observations import Observations

MOST_CONTROLS = 5
MOST_ERROR = 0.01
"""The largest rounding error allowed in the log likelihood."""


def check_single_precision(data: Observations) -> None:
    fitted = ~np.isnan(data.response)
    response = data.response[fitted] - data.response[fitted].mean()
    residuals = _unexplained(response, data.controls[fitted] - data.controls[fitted].mean(axis=0))
    # A drifting level takes up whatever changes slowly.
    noise = min(residuals.var(), np.diff(residuals).var() / 2)
    if np.finfo(np.float32).eps * (response @ response) > MOST_ERROR * noise:
        raise DataError(
            f"The noise is only about {np.sqrt(noise) / response.std():.1g} of the response's "
            "spread, and float32 would lose it in rounding. Use float64 (--precision)."
        )


def _unexplained(response: np.ndarray, controls: np.ndarray) -> np.ndarray:
    """Return the residuals of a regression on the best few controls, by forward selection."""
    for _ in range(min(MOST_CONTROLS, controls.shape[1], len(response) // 5)):
        directions = controls / np.maximum(np.linalg.norm(controls, axis=0), 1e-300)
        best = directions[:, np.abs(response @ directions).argmax()]
        response = response - best * (best @ response)
        controls = controls - np.outer(best, best @ controls)
    return response
