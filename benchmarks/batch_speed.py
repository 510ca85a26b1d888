"""A thousand causal impacts in one call, beside BayesBoom and the Rust port.

Each series has 100 rows (70 before the intervention) and 5 controls, and gets one chain of 1,000
draws, under the default priors and under R's, with each tool's own warm-up, its summary and our
diagnostics. A peer runs in one process a core, each looping over a sample of the series. The sides
take turns, three times. Give "gpu" as an argument to run our side there.
"""

import json
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import impactzoo as iz
from benchmarks.measures import report_target, smallest_ess, timed
from benchmarks.peers import DRIVERS, interpreter, run_json
from impactzoo.inference.runtime.devices import cores

LOOP = """
import contextlib, io, json, runpy, sys
script, *files = sys.argv[1:]
seconds = []
for file in files:
    sys.argv = [script, file, "70", "1000", "--out", file + ".npz"]
    with contextlib.redirect_stdout(io.StringIO()) as output:
        runpy.run_path(script, run_name="__main__")
    seconds.append(json.loads(output.getvalue())["seconds"])
print(json.dumps({"rate": len(seconds[1:]) / sum(seconds[1:])}))
"""


def simulated(count):
    random = np.random.default_rng(0)
    controls = 0.3 * random.normal(size=(count, 100, 5)).cumsum(1) + random.normal(
        size=(count, 100, 5)
    )
    response = 50 + controls @ [1, 0.5, 0, 0, 0] + random.normal(0, 0.5, (count, 100))
    response[:, 70:] += 1
    table = pd.DataFrame(controls.reshape(-1, 5)).add_prefix("x")
    table.insert(0, "y", response.ravel())
    return table.assign(series=np.arange(count).repeat(100))


def ours(data, device, priors="auto", **options):
    def run():
        model = iz.CausalImpact(response="y", post=70, priors=priors)
        batch = iz.fit_many(model, data, "series", chains=1, device=device, **options)
        batch.summary()
        batch.diagnostics()
        return batch

    return timed(run)


def storing(data, device, priors):
    """The time of a stored batch over that of an unstored one, and the kilobytes for a series."""
    with tempfile.TemporaryDirectory() as folder:
        ratio = ours(data, device, priors, store=folder)[1] / ours(data, device, priors)[1]
        size = sum(file.stat().st_size for file in Path(folder).rglob("*.*"))
    return [
        report_target(f"Stored over unstored, {priors}", ratio, at_most=3),
        report_target("  Kilobytes a series", size / data["series"].nunique() / 1e3, at_most=100),
    ]


def peer(name, data, each):
    """Series a second, and the median over the series of the smallest ESS."""
    with tempfile.TemporaryDirectory() as folder:
        files = [str(Path(folder) / f"{index}.csv") for index in range(each * cores())]
        for index, file in enumerate(files):
            data[data["series"] == index].drop(columns="series").to_csv(file, index=False)
        command = (interpreter(name), "-c", LOOP, DRIVERS / f"{name}.py")
        with ThreadPoolExecutor() as pool:
            runs = pool.map(lambda k: run_json(*command, *files[k :: cores()]), range(cores()))
            rate = sum(run["rate"] for run in runs)
        return rate, np.median([smallest_ess(np.load(f"{file}.npz").values()) for file in files])


def growth(count, device):
    data = simulated(count)
    ours(data[:25_600], device)
    return {"seconds": ours(data, device, keep_fits=False)[1]}


def main(device):
    data, runs = simulated(1000), []
    first = {priors: ours(data, device, priors)[1] for priors in ("auto", "r")}
    for _ in range(3):
        for priors in first:
            batch, seconds = ours(data, device, priors)
            runs.append((priors, 1000 / seconds, batch.diagnostics()["ess_bulk"].median()))
        runs += [
            ("Rust port", *peer("rust_port", data, 100)),
            ("BayesBoom", *peer("boom", data, 8)),
        ]
    table = pd.DataFrame(runs, columns=["tool", "series/s", "ESS"]).groupby("tool").median()
    rate = table["series/s"]
    print(table.assign(**{"ESS/s": rate * table["ESS"]}).round(1))
    for priors, seconds in first.items():
        print(f"The first call under {priors} took {seconds - 1000 / rate[priors]:.1f} s more")
    small, large = (
        run_json(sys.executable, "-m", __spec__.name, device, n) for n in (1000, 10_000)
    )
    met = [
        report_target(
            "The default over the Rust port", rate["auto"] / rate["Rust port"], at_least=3
        ),
        report_target("R's priors over BayesBoom", rate["r"] / rate["BayesBoom"], at_least=30),
        report_target("R's priors over the Rust port", rate["r"] / rate["Rust port"], at_least=2),
        *storing(data, device, "auto"),
        *storing(data, device, "r"),
        report_target(
            "Time for 10,000 over 1,000", large["seconds"] / small["seconds"], at_most=11
        ),
        report_target("Megabytes for 10,000", large["megabytes"], at_most=2000),
    ]
    return all(met)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        print(json.dumps(growth(int(sys.argv[2]), sys.argv[1])))
    else:
        sys.exit(not main(sys.argv[1] if sys.argv[1:] else "cpu"))
