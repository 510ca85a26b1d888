"""The posterior, its samplers, and the forms that the data may take."""

import json
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from typer.testing import CliRunner

import impactzoo as iz
from impactzoo.cli import app
from impactzoo.inference.sites import Conditioned
from impactzoo.models.noisy_or.cautions import misfit
from impactzoo.models.noisy_or.cells import read_cells
from impactzoo.models.noisy_or.kernel import FiringGibbs
from impactzoo.models.noisy_or.program import Counts, noisy_or
from tests.support.joint_distribution import JointTest
from tests.support.monte_carlo import against_exact, assert_agree, assert_disagree

MODEL = iz.NoisyOR(response="y", causes=["a", "b"])
COUNTED = replace(MODEL, trials="n")
CELLS = pd.DataFrame({"a": [0, 1, 0, 1], "b": [0, 0, 1, 1], "n": 12, "y": [0, 7, 3, 12]})


def rows_of(cells):
    rows = cells.loc[cells.index.repeat(cells["n"])]
    return rows.assign(y=rows.groupby(level=0).cumcount() < rows["y"]).reset_index(drop=True)


@pytest.mark.parametrize("sampler", ["gibbs", "nuts", iz.NUTS(target_accept=0.9)], ids=str)
@pytest.mark.slow
def test_samplers_agree_with_a_grid(sampler):
    """The random cause's best estimate is 0, one cell has no events and one has nothing else."""
    fit = replace(COUNTED, prior={"a": dist.Beta(2, 3)}).fit(CELLS, sampler=sampler)
    grid = np.stack(np.meshgrid(*[(np.arange(120) + 0.5) / 120] * 3), -1).reshape(-1, 3)
    spared = np.exp(np.log1p(-grid) @ np.c_[np.ones(4), CELLS.a, CELLS.b].T)
    logs = np.log1p(-spared) @ CELLS.y + np.log(spared) @ (CELLS.n - CELLS.y)
    weights = np.exp(logs) * grid[:, 1] * (1 - grid[:, 1]) ** 2
    draws = fit.idata["posterior"]["probability"]
    exact = {power: np.average(grid**power, 0, weights) for power in (1, 2)}
    assert_agree(against_exact({power: draws**power for power in exact}, exact))
    assert fit.summary()["lower"].min() > 0
    assert fit.summary()["upper"].max() < 1


@pytest.mark.parametrize("padded_events", [0, 32])
@pytest.mark.slow
def test_gibbs_keeps_the_joint_distribution_and_a_planted_bug_does_not(padded_events):
    def statistics(data, sites):
        p, rates = sites["probability"] - 0.4, sites["events"] / data.trials - 0.6
        return {"p": p, "products": jnp.outer(p, p), "with the events": jnp.outer(p, rates)}

    def observe(data, sites):
        return data._replace(events=sites["events"].astype(float))

    present, trials = np.c_[np.ones(4), CELLS.a, CELLS.b], np.array([3.0, 8, 5, 14])
    data = Counts(present, trials, np.zeros(4), np.array([1.0, 2, 3]), np.array([3.0, 2, 4]))
    test = JointTest(Conditioned(noisy_or), FiringGibbs(padded_events), observe, statistics)
    assert_agree(test.scores(data))
    assert_disagree(test.scores(data, believed=data._replace(trials=trials + 1)))


def test_every_form_of_the_data_gives_the_same_fit():
    rows, expected = rows_of(CELLS), COUNTED.fit(CELLS).summary()
    words = rows.assign(a=rows.a.map({0: "No", 1: " yes"}), b=rows.b == 1, y=rows.y.astype(int))
    pd.testing.assert_frame_equal(MODEL.fit(words[::-1]).summary(), expected)
    weighted = replace(MODEL, weights="w").fit(rows.assign(w=250.1))
    pd.testing.assert_frame_equal(weighted.summary(), expected)
    np.testing.assert_allclose(weighted.attribution()["count"].sum("cause"), 22 * 250.1)


@pytest.mark.slow
def test_unequal_weights_count_for_less():
    data, model = rows_of(CELLS).assign(w=np.resize([1, 3], 48)), replace(MODEL, weights="w")
    assert read_cells(model, data).evidence[0].sum() == pytest.approx(96**2 / 240)
    oversampled = read_cells(model, data.eval("w = 1 + 9 * a"))
    assert oversampled.evidence[0].max() == pytest.approx(12)
    assert model.fit(data).idata.attrs["sampler"] == "nuts"
    with pytest.raises(iz.DataError, match="whole counts"):
        model.fit(data, sampler="gibbs")


def test_a_category_has_a_stated_reference_and_survives_storage(tmp_path):
    data = CELLS[:3].assign(ad=["none", "<b>$tv$</b>", "mail"])
    fit = replace(COUNTED, causes="ad").fit(data)
    assert list(fit.summary().index) == ["random", "ad=<b>$tv$</b>", "ad=mail"]
    assert "its reference level, none" in str(fit)
    fit.save(tmp_path / "fit.nc")
    loaded = iz.load(tmp_path / "fit.nc")
    p = fit.idata["posterior"]["probability"].to_numpy()
    np.testing.assert_allclose(loaded.predict(data)[..., 2], 1 - (1 - p[..., 0]) * (1 - p[..., 2]))
    loaded.report(tmp_path / "report.html")
    assert "&lt;b&gt;$tv$" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_every_level_as_a_cause_is_not_identified():
    with pytest.warns(iz.DataWarning, match="not identified"):
        COUNTED.fit(CELLS[1:3])


def test_predictive_comparisons():
    fit = COUNTED.fit(CELLS)
    random, a, b = np.moveaxis(fit.idata["posterior"]["probability"].to_numpy(), -1, 0)
    expected = ((1 - random) * a * (1 - b / 2)).mean()
    assert iz.predictive_comparisons(fit, CELLS).summary()["per_unit"]["a"] == pytest.approx(
        expected
    )


@pytest.mark.filterwarnings("ignore::impactzoo.ConvergenceWarning")
@pytest.mark.slow
def test_many_rows_and_categories():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.choice(["x", "y", "z"], (80_000, 50))).add_prefix("c")
    data["y"] = rng.random(80_000) < 0.004 + 0.02 * (data["c7"] == "z")
    model = iz.NoisyOR(response="y", causes=data.columns[:50])
    summary = model.fit(data, draws=20, warmup=60, chains=1).summary()
    assert len(summary) == 101
    assert summary["median"].idxmax() == "c7=z"


def cautions(rates, seed=0, size=3000):
    cells = CELLS.assign(n=size, y=np.random.default_rng(seed).binomial(size, rates))
    return " ".join(misfit(read_cells(COUNTED, cells)))


def test_interaction_and_prevention_are_reported_and_chance_is_not():
    assert "'a' and 'b' seem to interact: together they give more" in cautions([0.1, 0.2, 0.2, 0.5])
    assert "'a' seems to prevent" in cautions([0.4, 0, 0.45, 0], size=[100, 10, 100, 10])
    assert "'b' seems to prevent" in cautions([0.3, 0.65, 0.2, 0.6])
    assert sum(bool(cautions([0.1, 0.1, 0.55, 0.55], seed)) for seed in range(100)) <= 3


def test_the_command(tmp_path):
    CELLS.to_csv(tmp_path / "cells.csv", index=False)
    options = "--response y --causes a,b --trials n --json"
    result = CliRunner().invoke(app, ["causes", str(tmp_path / "cells.csv"), *options.split()])
    assert json.loads(result.stdout) == COUNTED.fit(CELLS).summary().to_dict("index")


@pytest.mark.parametrize(
    ("options", "columns", "message"),
    [
        ({"trials": None}, {}, "name the column of trials"),
        ({}, {"n": 5}, "not between 0 and 'n'"),
        ({}, {"a": [0, 1, 2, 1]}, "name one as the reference"),
        ({}, {"a": [0, 1, None, 1]}, "row 2.*is missing"),
        ({"causes": ["random"]}, {"random": 1}, "Rename"),
        ({"reference": {"a": 3}}, {}, "Choose one of '0', '1'"),
        ({"prior": {"c": (1, 1)}}, {}, "A key of prior"),
        ({"prior": 2}, {}, "successes, failures"),
        ({"weights": "w"}, {"w": -1}, "is negative"),
    ],
)
def test_bad_input(options, columns, message):
    with pytest.raises(iz.DataError, match=message):
        replace(COUNTED, **options).fit(CELLS.assign(**columns))
