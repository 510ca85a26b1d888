"""Four variants: `probability_vs_all` and `expected_loss_vs_all` beside cprior's `quad`.

One script times both packages, each in its own environment, on the four-variant cases of the
reference file. A time is that of asking about all four variants: the median of seven turns.
"""

import json
import statistics
import sys
import time
from importlib import import_module
from pathlib import Path

CALLS = ("probability_vs_all", "expected_loss_vs_all")


def measure(module, path):
    package, seconds = import_module(module), {}
    for name, case in json.loads(Path(path).read_text())["cases"].items():
        if len(case["data"]) != 4:
            continue
        models = {variant: package.LogNormalModel() for variant in case["data"]}
        for variant, values in case["data"].items():
            models[variant].update(values)
        test = package.LogNormalMVTest(models)
        for call in CALLS:
            turns = []
            for _ in range(7):
                start = time.perf_counter()
                for variant in models:
                    getattr(test, call)(method="quad", variant=variant)
                turns.append(time.perf_counter() - start)
            seconds[f"{call}, {name}"] = statistics.median(turns)
    return seconds


def compare():
    from benchmarks.measures import report_target
    from benchmarks.peers import interpreter, reference_folder, run_json

    path = reference_folder() / "ab" / "lognormal.json"
    theirs = run_json(interpreter("cprior"), __file__, "cprior.models", path)
    met = []
    for name, ours in measure("impactzoo.compat", path).items():
        label = f"{name}: {250 * theirs[name]:.1f} ms over {250 * ours:.2f} ms a call"
        met.append(report_target(label, theirs[name] / ours, at_least=10))
    return all(met)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(measure(*sys.argv[1:])))
    else:
        sys.exit(not compare())
