"""Rolling-origin refits: each late stretch of dates, forecast from a fit to those before it."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from impactzoo.diagnostics.scores import forecast_scores, held_out
from impactzoo.models.batch.fitting import fit_many
from impactzoo.models.fit import future_folds
from impactzoo.models.mmm.terms import row_of

if TYPE_CHECKING:
    from impactzoo.models.mmm.result import MMMFit


def future_scores(
    fit: MMMFit, folds: int, interval: float, options: dict[str, Any]
) -> pd.DataFrame:
    table, model, dates = fit._table(), fit.model, fit._predictor.panel.dates
    windows, models, tables = future_folds(len(dates), folds), {}, {}
    for fold, window in enumerate(windows):
        # A lift test that had not ended by the origin would tell of the future.
        tests = [
            test
            for test in model.lift_tests
            if test.start is None
            or row_of("A lift test", test.start, dates, dates) + (test.periods or 1) <= window[0]
        ]
        models[fold], tables[fold] = (
            replace(model, lift_tests=tests),
            table[table.index < dates[window[0]]],
        )
    batch, scores = fit_many(models, tables, **options), []
    random = np.random.default_rng(options["seed"])
    for fold, window in enumerate(windows):
        rows = table[table.index.isin(dates[window])]
        ahead, actual = batch[fold]._predictive(rows)
        shared = forecast_scores(ahead.sample(random), actual, interval)
        scores.append(shared.join(held_out(ahead.log_density(actual))))
    return pd.concat(scores)
