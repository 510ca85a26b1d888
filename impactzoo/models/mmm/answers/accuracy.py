"""How closely the model predicts the fitted rows, and the rows that were held out."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from impactzoo.data.arguments import fraction
from impactzoo.models.mmm.answers.decomposition import Terms
from impactzoo.models.mmm.answers.predictor import Predictor


def accuracy(predictor: Predictor, interval: float) -> pd.DataFrame:
    """A row for the `fitted` cells, and one for the `held_out` cells if there are any."""
    tail, panel = (1 - fraction("interval", interval)) / 2, predictor.panel
    actual, on_scale = panel.whole_response, np.log if predictor.model.link == "log" else np.asarray

    def of_block(block: Predictor) -> Terms:
        center = block.predict()
        below = ndtr((on_scale(actual) - on_scale(center)) / block.noise_sd)
        return {"center": center, "below": below}

    means, fitted = predictor.average(of_block), ~np.isnan(panel.response)
    rows = {}
    for name, cells in {"fitted": fitted, "held_out": ~fitted & ~np.isnan(actual)}.items():
        if cells.any():
            values, errors = actual[cells], np.abs(actual - means["center"])[cells]
            below = means["below"][cells]
            rows[name] = {
                "rows": cells.sum(),
                "r2": 1 - (errors**2).mean() / values.var() if np.ptp(values) else np.nan,
                "mape": (errors / np.abs(values)).mean() if values.all() else np.nan,
                "wmape": errors.sum() / np.abs(values).sum() if values.any() else np.nan,
                "coverage": ((tail <= below) & (below <= 1 - tail)).mean(),
            }
    return pd.DataFrame.from_dict(rows, orient="index")


def mean_residuals(predictor: Predictor) -> np.ndarray:
    """The response less its mean prediction, (geo, date), on the scale of the noise."""
    center = predictor.thinned(200).average(lambda block: {"y": block.predict()})["y"]
    response = predictor.panel.response
    return np.log(response / center) if predictor.model.link == "log" else response - center
