"""Stores, devices and clusters: a disturbed run ends as an undisturbed one does."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client, LocalCluster

import impactzoo as iz
from impactzoo.workflows.batch import fitting
from tests.support.zoo import MODELS, long_table

pytestmark = pytest.mark.filterwarnings(
    "ignore::impactzoo.DataWarning", "ignore::impactzoo.ConvergenceWarning"
)
MODEL, DATA = MODELS["ab"], long_table(8)
OPTIONS = {"by": "key", "draws": 250, "chains": 1, "chunk_megabytes": 1e-6}

# It has three devices, and dies without warning when it is about to finish its sixth chunk.
DYING = """
import os, signal, sys
import impactzoo as iz
from impactzoo.inference.runtime import many_chains
from impactzoo.workflows.batch.store import Store
from tests.workflows.batch.test_recovery import DATA, MODEL, OPTIONS

run_many, write = many_chains.run_many, Store._write

def watched(targets, seeds, settings, device, stop):
    print(device.id, flush=True)
    return run_many(targets, seeds, settings, device, stop)

def dying(self, path, content):
    if len(list(self.path.glob("chunks/*"))) == 5:
        os.kill(os.getpid(), signal.SIGKILL)
    write(self, path, content)

many_chains.run_many, Store._write = watched, dying
iz.fit_many(MODEL, DATA, store=sys.argv[1], **OPTIONS)
"""


@pytest.fixture(scope="module")
def undisturbed():
    return iz.fit_many(MODEL, DATA, **OPTIONS)


def assert_same(batch, expected):
    pd.testing.assert_frame_equal(batch.summary(), expected.summary())
    pd.testing.assert_frame_equal(batch.diagnostics(), expected.diagnostics())
    for key in expected:
        assert batch[key].idata["posterior"].equals(expected[key].idata["posterior"])


@pytest.mark.slow
def test_a_killed_run_on_several_devices_is_finished_by_the_same_call(
    undisturbed, tmp_path, monkeypatch
):
    environment = os.environ | {"XLA_FLAGS": "--xla_force_host_platform_device_count=3"}
    command, root = [sys.executable, "-c", DYING, tmp_path], Path(__file__).parents[2]
    killed = subprocess.run(command, env=environment, cwd=root, capture_output=True, text=True)
    assert (killed.returncode, set(killed.stdout.split())) == (-9, {"0", "1", "2"})
    with pytest.raises(iz.DataError, match="lacks 3 of its 8"):
        iz.load(tmp_path)

    fitted, fit_chunk = [], fitting.fit_chunk
    monkeypatch.setattr(fitting, "fit_chunk", lambda *a: fitted.extend(a[0].tasks) or fit_chunk(*a))
    assert_same(iz.fit_many(MODEL, DATA, store=tmp_path, **OPTIONS), undisturbed)
    assert len(fitted) == 3
    assert_same(iz.load(tmp_path), undisturbed)


def test_a_store_is_never_mixed_or_overwritten(tmp_path):
    iz.fit_many(MODEL, DATA[:60], store=tmp_path, **OPTIONS)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    others = {
        "another model": (replace(MODEL, margin=1), DATA[:60], {}),
        "another data": (MODEL, DATA[:60].eval("y = y + 1e-9"), {}),
        "another seed": (MODEL, DATA[:60], {"seed": 1}),
        "not a batch's store": (MODEL, DATA[:60], {"store": tmp_path / "fits"}),
    }
    for message, (model, data, changes) in others.items():
        with pytest.raises(iz.DataError, match=message):
            iz.fit_many(model, data, **OPTIONS | {"store": tmp_path} | changes)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker(undisturbed, tmp_path, monkeypatch):
    marker, fit_chunk = tmp_path / "died", fitting.fit_chunk

    def dying_once(chunk, device, stop):
        if 1 in chunk.tasks and not marker.exists():
            marker.touch()
            os._exit(1)
        return fit_chunk(chunk, device, stop)

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster):
        monkeypatch.setattr(fitting, "fit_chunk", dying_once)
        batch = iz.fit_many(MODEL, DATA, client=cluster.scheduler_address, **OPTIONS)
    assert marker.exists()
    assert_same(batch, undisturbed)
