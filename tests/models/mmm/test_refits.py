"""Fits and stores of the first format, and the refits that score forecasts."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import impactzoo as iz
from impactzoo.models.mmm.answers import future
from impactzoo.workflows.batch import fitting
from tests.models.mmm.handmade import handmade_fit, market
from tests.support.stored_cases import STORED, data

DEFAULT = iz.MMM(response="y", channels=["spend"], time="day", yearly_seasonality=0)


def test_a_fit_of_format_1_keeps_the_model_that_made_it():
    model = iz.load(STORED / "format_1" / "mmm.nc").model
    assert (model._priors.preset, model.time_varying_intercept) == ("even-split", False)
    assert model.weekdays is False


class Resumed(Exception):
    """Carries the data sets that a store found unfinished."""


@pytest.mark.parametrize("name", ["mmm", "glm"])
def test_an_unfinished_store_of_format_1_resumes(name, tmp_path, monkeypatch, recwarn):
    def stop(chunk, *_):
        raise Resumed(chunk.tasks)

    store = shutil.copytree(STORED / "unfinished_8645d7a" / name, tmp_path / "store")
    before = json.loads((store / "batch.json").read_text(encoding="utf-8"))
    model = DEFAULT if name == "mmm" else iz.GLM("y ~ a")
    table = data().query("key == 'north'").assign(spend=lambda x: x["a"].abs())
    tables = {"first": table, "second": table}
    monkeypatch.setattr(fitting, "fit_chunk", stop)
    with pytest.raises(Resumed) as stopped:
        iz.fit_many(model, tables, store=store, draws=20, chains=2, keep_fits=False)
    ((key, (used, _)),) = stopped.value.args[0].items()
    earlier = {"priors": "even-split", "time_varying_intercept": False, "weekdays": False}
    earlier |= {"adstock": iz.GeometricAdstock(), "saturation": iz.LogisticSaturation()}
    expected = replace(model, **earlier) if name == "mmm" else model
    assert (key, used) == ("second", expected)
    assert any("earlier default" in str(x.message) for x in recwarn) == (name == "mmm")
    assert json.loads((store / "batch.json").read_text(encoding="utf-8")) == before
    with pytest.raises(iz.DataError, match="another model"):
        iz.fit_many(replace(DEFAULT, link="log"), tables, store=store, draws=20, chains=2)


def test_forecasts_are_scored_without_held_out_rows_or_what_starts_late(monkeypatch):
    rows = market(rows=40).assign(
        era=np.repeat(["early", "middle", "late"], [14, 14, 12]),
        email=np.repeat([0.0, 1.0], [30, 10]),
    )
    model = iz.MMM(
        response="y",
        time="week",
        channels=["tv"],
        organic=["email"],
        controls=["era"],
        holidays="US",
        holdout=4,
        adstock=iz.NoAdstock(),
        saturation=iz.NoSaturation(),
    )

    def made_up(model, table):
        values = {"intercept": 7, "noise_sd": 1, "saturation_beta": [0.1] * len(model._media)}
        return handmade_fit(model, table, values)

    class Batch(dict):
        def diagnostics(self):
            return pd.DataFrame({"status": "ok"}, list(self))

    refits = Batch()

    def fit_many(models, tables, **_):
        refits.update({fold: made_up(models[fold], tables[fold]) for fold in models})
        return refits

    monkeypatch.setattr(future, "fit_many", fit_many)
    one, other = (
        iz.compare({"mix": made_up(model, rows.assign(y=y))}, "future", folds=3)
        for y in (rows["y"], rows["y"].mask(rows.index >= 36, 1e6))
    )
    assert repr(one) == repr(other)
    assert [fit.model.organic for fit in refits.values()] == [(), (), ("email",)]
    assert all(fit.model.holdout is None for fit in refits.values())
