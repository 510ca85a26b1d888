"""How the default causal impact's time and memory grow with the rows, and with the controls.

Each size runs in a process of its own, and its time covers `fit`, `summary` and `diagnose`.
"""

import json
import sys
import warnings

import numpy as np
import pandas as pd

import impactzoo as iz
from benchmarks.measures import report_target, timed
from benchmarks.peers import run_json

SIZES = [(500, 10), (5_000, 10), (50_000, 10), (500, 50), (500, 500)]
LIFT = 3


def measure(rows, controls):
    random, post = np.random.default_rng(0), rows * 3 // 4
    walks = random.normal(size=(rows, controls)).cumsum(axis=0)
    response = (
        walks[:, :2] @ [1.0, 0.5] + random.normal(size=rows) + LIFT * (np.arange(rows) >= post)
    )
    data = pd.DataFrame(walks).add_prefix("x").assign(y=response)
    fit, seconds = timed(iz.CausalImpact(response="y", post=post).fit, data)
    effect = fit.summary().loc["average_effect", ["lower", "upper"]]
    return {"seconds": seconds, "ok": fit.diagnose().ok, **effect}


def main():
    runs = [run_json(sys.executable, "-m", __spec__.name, *size) for size in SIZES]
    table = pd.DataFrame(runs, pd.MultiIndex.from_tuples(SIZES, names=["rows", "controls"]))
    print(table.round(2))
    growth = table.xs(10, level="controls")[["seconds", "megabytes"]].pct_change().max() + 1
    met = [report_target(f"Ten times the rows, {k}", x, at_most=15) for k, x in growth.items()]
    return all(met)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:]:
        print(json.dumps(measure(*map(int, sys.argv[1:]))))
    else:
        sys.exit(not main())
