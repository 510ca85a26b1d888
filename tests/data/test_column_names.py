"""A file's names may differ from the model's in case and spaces, wherever a path is taken."""

from dataclasses import replace
from pathlib import Path

import pytest

import impactzoo as iz
from tests.support.zoo import MODELS, long_table

pytestmark = pytest.mark.filterwarnings(
    "ignore::impactzoo.DataWarning", "ignore::impactzoo.ConvergenceWarning"
)
STORED = Path(__file__).parents[1] / "stored" / "format_1"
DATA = long_table(2)


def shouted(table, folder):
    table.rename(columns=str.upper).to_parquet(folder / "table.parquet")
    return folder / "table.parquet"


@pytest.mark.parametrize(
    "answer",
    [
        MODELS["causes"].least_squares,
        MODELS["causes"].maximum_likelihood,
        lambda data: iz.fit_many(MODELS["ab"], data, "key", draws=20, chains=1).summary(),
    ],
)
def test_answers_from_a_model(answer, tmp_path):
    assert answer(shouted(DATA, tmp_path)).equals(answer(DATA))


@pytest.mark.parametrize("name", ["glm.nc", "mmm.nc", "noisy_or.nc"])
def test_predictions(name, tmp_path):
    fit = iz.load(STORED / name)
    assert fit.predict(shouted(DATA, tmp_path)).equals(fit.predict(DATA))


@pytest.mark.parametrize(
    ("model", "columns"),
    [
        (replace(MODELS["mmm"], exposures={"a": "on"}), ["y", "a", "on"]),
        (iz.Program(lambda y, a, b=1: None), ["y", "a", "B"]),
    ],
)
def test_exposures_and_required_parameters(model, columns, tmp_path):
    assert set(columns) <= set(model._as_table(shouted(DATA, tmp_path)))
