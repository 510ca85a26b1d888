import os
import subprocess
import sys

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import impactzoo as iz
from impactzoo.inference import traces
from impactzoo.inference.compilation import Lanes, signature
from impactzoo.inference.exact import Exact
from impactzoo.models.noisy_or.kernel import FiringGibbs


@pytest.mark.parametrize(
    ("damage", "expected"),
    [(lambda content: content, 6), (lambda content: content[:-9], 9), (lambda content: b"", 9)],
    ids=["whole", "cut", "empty"],
)
def test_a_trace_is_used_only_if_it_is_whole(damage, expected, tmp_path):
    file = tmp_path / "a.trace"
    assert jax.jit(traces.stored(lambda x: 2 * x, file))(3.0) == 6
    file.write_bytes(damage(file.read_bytes()))
    assert jax.jit(traces.stored(lambda x: 3 * x, file))(3.0) == expected


def test_a_trace_that_cannot_be_written_still_runs(tmp_path):
    assert jax.jit(traces.stored(lambda x: 2 * x, tmp_path / "gone" / "a.trace"))(3.0) == 6


def test_no_trace_is_kept_if_the_source_changed_after_it_was_imported(tmp_path, monkeypatch):
    monkeypatch.setattr(traces, "STARTED", 0)
    assert jax.jit(traces.stored(lambda x: 2 * x, tmp_path / "a.trace"))(3.0) == 6
    assert not list(tmp_path.iterdir())


def test_a_fingerprint_tells_kernels_and_families_of_priors_apart():
    kernels = [Exact(np.sin), Exact(np.cos), FiringGibbs(0), FiringGibbs(8)]
    priors = [signature(dist.Normal(0.0, 1.0)), signature(dist.Cauchy(0.0, 1.0))]
    assert len({traces.fingerprint(each) for each in kernels + priors} - {None}) == 6


def test_a_fingerprint_changes_with_whatever_changes_the_trace(monkeypatch):
    def name(data, width=1):
        return traces.fingerprint((signature(data), Lanes(width)))

    data = {"y": np.zeros(3)}
    assert name(data) == name({"y": np.ones(3)})
    names = [name(data), name(data, 2), name({"y": np.zeros(4)}), name({"x": np.zeros(3)})]
    with jax.enable_x64(True):
        names.append(name(data))
    monkeypatch.setattr(jax, "__version__", "another")
    names.append(name(data))
    monkeypatch.setattr(traces, "_source_digest", lambda: b"edited")
    names.append(name(data))
    assert len(set(names)) == len(names)
    assert traces.fingerprint(lambda: 0) is None


def test_a_command_on_stored_traces_draws_what_the_library_does(tmp_path):
    def run(seed):
        x, noise = np.random.default_rng(seed).normal(size=(2, 40 + seed))
        pd.DataFrame({"y": 9 + x + noise, "x": x}).to_csv(tmp_path / "data.csv", index=False)
        command = f"impact data.csv --response y --post 30 --priors r --save {seed}.nc"
        subprocess.run(
            [sys.executable, "-m", "impactzoo.cli", *command.split()],
            cwd=tmp_path,
            env=os.environ | {"IMPACTZOO_CACHE": "cache"},
            check=True,
        )
        return {file: file.stat().st_mtime_ns for file in tmp_path.glob("cache/*.trace")}

    first = run(0)
    assert first
    assert run(1) == first
    fit = iz.CausalImpact(response="y", post=30, priors="r").fit(tmp_path / "data.csv")
    pd.testing.assert_frame_equal(iz.load(tmp_path / "1.nc").summary(), fit.summary())
