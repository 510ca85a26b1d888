"""What each family needs outside the program: its link, and the responses that it allows."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from impactzoo.data.categories import yes_or_no
from impactzoo.data.columns import column, counts, numbers, reject
from impactzoo.data.errors import DataError
from impactzoo.data.messages import shown
from impactzoo.models.glm.formula import ParsedFormula

if TYPE_CHECKING:
    from impactzoo.models.glm.spec import GLM

LINKS = {
    "gaussian": "identity",
    "bernoulli": "logit",
    "binomial": "logit",
    "poisson": "log",
    "negative_binomial": "log",
}


def inverse_link(family: str, linear: np.ndarray) -> np.ndarray:
    """Return the mean, overwriting `linear`, which may take most of a prediction's memory."""
    with np.errstate(over="ignore"):
        if LINKS[family] == "log":
            np.exp(linear, out=linear)
        elif LINKS[family] == "logit":
            np.exp(np.negative(linear, out=linear), out=linear)
            np.reciprocal(np.add(linear, 1, out=linear), out=linear)
    return linear


def read_response(
    model: GLM, formula: ParsedFormula, table: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray]:
    """The response as it was given, and each row's number of trials."""
    name, trials = formula.response, np.ones(len(table))
    cells = column(table, name)
    if formula.logged and model.family != "gaussian":
        raise DataError(f"The {model.family} family has its own link. Remove log() from {name}.")
    if model.family == "bernoulli":
        remedy = 'Recode it as 0 or 1, or for counts of successes use family="binomial".'
        return yes_or_no(cells, remedy).astype(float), trials
    if model.family != "gaussian":
        response = counts(table, name)
        if model.trials:
            trials = counts(table, model.trials)
            reject(cells, response > trials, f"is more than {shown(model.trials)}", "Correct it.")
        return response, trials

    response = numbers(table, name)
    reject(cells, formula.logged & (response <= 0), "has no logarithm", "Model it without log().")
    if not np.ptp(response):
        raise DataError(f"Column {shown(name)} is constant. Give a response that varies.")
    return response, trials
