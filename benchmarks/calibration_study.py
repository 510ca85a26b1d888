"""How often the default causal impact announces an effect in real windows that had none.

The reference windows took part in choosing the default's prior weights; `prior_weights` scores each
panel under weights that never saw it. The three further panels took no part: US quarterly
macroeconomic series and national fertility rates, both as statsmodels ships them, and British road
casualties before the seat-belt law. Scores and widths are in pre-period sds.
"""

import json
import sys
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm

import impactzoo as iz
from benchmarks.measures import report_target
from benchmarks.peers import reference_folder
from benchmarks.real_windows import interval_score, reference_windows, score_ratio, tables_of

CAUTIONS = {"errors": "forecast", "control jumps": "jumps", "control leaves range": "far outside"}


def further_windows(each=25):
    fertility = (
        sm.datasets.fertility.load_pandas().data.set_index("Country Code").loc[:, "1960":"2010"]
    )
    panels = {
        "macro": (sm.datasets.macrodata.load_pandas().data.iloc[:, 2:], 80, 16),
        "fertility": (fertility.dropna().T, 36, 8),
        "roads": (iz.datasets.seatbelts().query("law == 0").drop(columns=["month", "law"]), 72, 12),
    }
    random, rows = np.random.default_rng(0), []
    for name, (panel, pre, post) in panels.items():
        for _ in range(each):
            response, *controls = random.permutation(panel.columns)[:7]
            first = random.integers(len(panel) - pre - post + 1)
            rows.append((name, response, "|".join(controls), first, pre, post))
    names = ["panel", "response", "controls", "first_row", "pre_rows", "post_rows"]
    windows = pd.DataFrame(rows, columns=names)
    return windows, tables_of(windows, {name: panel for name, (panel, _, _) in panels.items()})


def results(windows, tables, priors="auto"):
    rows = {}
    for keys in np.array_split(windows.index, len(windows) // 25):
        starts = {key: tables[key].index[windows["pre_rows"][key]] for key in keys}
        model = iz.CausalImpact(response="y", post=starts, priors=priors)
        batch = iz.fit_many(model, {key: tables[key] for key in keys})
        for key in keys:
            fit, unit = batch[key], tables[key]["y"].iloc[: windows["pre_rows"][key]].std()
            bounds = {
                p: fit.summary(p).loc["average_effect", ["lower", "upper"]]
                for p in (0.5, 0.8, 0.95)
            }
            lower, upper = bounds[0.95] / unit
            rows[key] = {f"cover {p:.0%}": low <= 0 <= high for p, (low, high) in bounds.items()}
            rows[key] |= {"score": interval_score(lower, upper), "ok": fit.diagnose().ok}
            # The counterfactual never sees the post-period, so a lift only shifts the interval.
            rows[key]["finds 1 sd"] = lower + 1 > 0
            said = " ".join(text for text in fit.diagnose().cautions if "percentage" not in text)
            rows[key] |= {name: word in said for name, word in CAUTIONS.items()} | {
                "any": bool(said)
            }
    return pd.DataFrame(rows).T.astype(float)


def by_panel(table, windows):
    means = table.groupby(windows["panel"]).mean()
    print(pd.concat([means, table.mean().to_frame("all").T]).round(3).to_string())
    return means


def known_effects():
    met, expected = [], json.loads((reference_folder() / "impact" / "expected.json").read_text())
    for name, pre, truth in [
        ("vignette", 70, 10),
        ("paper_size", 365, 3),
        ("prop99", 19, None),
        ("germany", 30, None),
    ]:
        data = pd.read_csv(reference_folder() / "impact" / f"{name}.csv").select_dtypes("number")
        fit = iz.CausalImpact(response=data.columns[0], post=pre).fit(data)
        lower, upper = fit.summary().loc["average_effect", ["lower", "upper"]]
        print(
            f"{name}: {lower:.2f} to {upper:.2f}, ok {fit.diagnose().ok}", fit.diagnose().problems
        )
        met.append(fit.diagnose().ok)
        if truth:
            ratio = (upper - lower) / (expected[name]["upper"] - expected[name]["lower"])
            met += [lower < truth < upper, report_target("  Width over R's", ratio, at_most=2)]
    return met


def coverage():
    windows, tables = reference_windows("panels")
    table = results(windows, tables)
    by_panel(table.assign(**{"R's score": windows["r_score"]}), windows)
    met = [
        report_target("Coverage", table["cover 95%"].mean(), at_least=0.92),
        report_target("Coverage", table["cover 95%"].mean(), at_most=0.97),
        report_target("Score over R's", score_ratio(table["score"], windows), at_most=0.48),
    ]
    windows, tables = reference_windows("placebo")
    table = results(windows, tables)
    panels, score = by_panel(table, windows), table["score"].mean() / windows["r_score"].mean()
    return [
        *met,
        report_target("Coverage", table["cover 95%"].mean(), at_least=0.92),
        report_target("Worst panel's", panels["cover 95%"].min(), at_least=0.85),
        report_target("Score over R's", score, at_most=0.45),
        report_target("Share that pass diagnose", table["ok"].mean(), at_least=0.95),
    ]


def further():
    windows, tables = further_windows()
    for priors in ("auto", "r"):
        print(f"Further panels, priors={priors!r}")
        by_panel(results(windows, tables, priors), windows)
    return []


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"effects": known_effects, "coverage": coverage, "further": further}
    sys.exit(not all([met for name in sys.argv[1:] or parts for met in parts[name]()]))  # noqa: C419
