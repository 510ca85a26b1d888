"""Bad input is refused, with its cause, before anything is sampled."""

import subprocess
import sys

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import impactzoo as iz


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    return pd.DataFrame({"y": rng.normal(10, 1, 30), "x": rng.normal(size=30)})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"post": 2}, "pre-period has 2 row"),
        ({"post": 40}, "covers no row"),
        ({"post": (25, 20)}, "reversed"),
        ({"post": (20, None)}, "post"),
        ({"post": (1, 2, 3)}, "first and last"),
        ({"post": "2020-01-01"}, "times are numbers"),
        ({"pre": (0, 20)}, "after the pre-period ends"),
        ({"pre": 5}, "as a pair"),
        ({"response": "Y"}, "'y'"),
        ({"controls": ["y"]}, "one role"),
        ({"priors": "R"}, "Choose one of"),
        ({"transform": "sqrt"}, "Choose one of"),
        ({"noise_sd": 0}, "noise_sd"),
        ({"regression": None}, r"controls=\[\]"),
        ({"regression": iz.SpikeSlab(forced=["z"])}, "'z', which is not among the controls"),
        ({"regression": iz.SpikeSlab(lags={"x": 30})}, "shorter lags"),
        ({"components": [iz.SpikeSlab()]}, "components cannot take"),
        ({"components": [iz.LocalLevel(), iz.LocalLinearTrend()]}, "more than one trend"),
        ({"components": [iz.Seasonal(7), iz.Seasonal(7)]}, "seasonal_7 more than once"),
    ],
)
def test_bad_choices(data, options, message):
    with pytest.raises(iz.DataError, match=message):
        iz.CausalImpact(**{"response": "y", "post": 20} | options).fit(data)


@pytest.mark.parametrize(
    ("column", "rows", "value", "message"),
    [
        ("y", [25], np.nan, "'y' is missing in row 25, in the post-period"),
        ("y", range(2, 20), np.nan, "2 usable value"),
        ("y", range(20), np.nan, "0 usable value"),
        ("y", [3], np.inf, "'y'.*row 3"),
        ("y", [3], 0.0, "0 in row 3, which has no logarithm"),
        ("y", [3], "ten", "'y'.*'ten'"),
        ("x", [29], np.nan, "'x'.*row 29"),
        ("x", [4], "n/k", "'x'.*'n/k'"),
    ],
)
def test_bad_cells(data, column, rows, value, message):
    if isinstance(value, str):
        data[column] = data[column].astype(object)
    data.loc[list(rows), column] = value
    with pytest.raises(iz.DataError, match=message):
        iz.CausalImpact(response="y", post=20, transform="log").fit(data)


@pytest.mark.parametrize(
    "options", [{"draws": 9}, {"draws": 10.5}, {"chains": 0}, {"seed": -1}, {"sampler": "exact"}]
)
def test_bad_sampling_options(data, options):
    with pytest.raises(iz.DataError, match=next(iter(options))):
        iz.CausalImpact(response="y", post=20).fit(data, **options)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: iz.Seasonal(1), "at least 2"),
        (lambda: iz.Seasonal(7, duration=1.5), "duration"),
        (lambda: iz.Harmonic(4.5, order=3), "at most 2"),
        (lambda: iz.SdPrior(0, 1), "guess"),
        (lambda: iz.LocalLevel(sd=-1), "between 0 and inf"),
        (lambda: iz.LocalLevel(sd=dist.Normal(0, 1)), "between 0 and inf"),
        (lambda: iz.LocalLevel(sd=dist.Poisson(1.0)), "continuous scalar"),
        (lambda: iz.Autoregressive(partial_correlation=1), "between -1 and 1"),
        (lambda: iz.SpikeSlab(inclusion={"x": 2}), "between 0 and 1"),
        (lambda: iz.SpikeSlab(lags={"x": -1}), "at least 0"),
    ],
)
def test_bad_parts(build, message):
    with pytest.raises(iz.DataError, match=message):
        build()


def test_bad_data_is_found_without_importing_jax():
    script = """
import sys, pandas, impactzoo as iz
try:
    iz.CausalImpact(response="y", post=1).fit(pandas.DataFrame({"y": [1, 2, 3]}))
except iz.DataError:
    print("jax" in sys.modules)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout.strip() == "False"


def test_float32_is_refused_where_rounding_would_swamp_the_noise():
    random = np.random.default_rng(0)
    x = random.normal(size=60).cumsum()
    data = pd.DataFrame({"y": x + random.normal(0, 1e-3, 60), "x": x})
    with pytest.raises(iz.DataError, match="Use float64"):
        iz.CausalImpact(response="y", post=50, priors="adaptive").fit(data, precision="float32")
    default = iz.CausalImpact(response="y", post=50)  # It works in float64 whatever is asked.
    assert default.fit(data, precision="float32").summary().equals(default.fit(data).summary())
