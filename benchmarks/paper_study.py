"""Section 3 of Brodersen and others (2015), through `fit_many`. It redraws the manual's figure.

The data follow the paper: 546 days, the last 181 treated; two sinusoids whose coefficients walk
from 1 with sd 0.01; a level that walks with sd 0.1; noise of sd 0.1. The paper's text starts the
level at 0, where a multiplied lift has no steady sign, so both 0 and 20 are run for the power
curve, and 20 for the rest. The model is a local level and a dynamic regression, under "paper".
"""

import warnings

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

import impactzoo as iz
from benchmarks.peers import ROOT
from impactzoo.reporting.figures import ACCENT, CONTRAST, INK, MUTED, panels

RUNS, DAYS, PRE, BREAK = 256, 546, 365, 90
EFFECTS = (0, 0.001, 0.01, 0.1, 1)
MODEL = iz.CausalImpact(response="y", post=PRE, regression=iz.DynamicRegression(), priors="paper")


def simulated(seed, effect, start, broken=False):
    random, day = np.random.default_rng([seed, EFFECTS.index(effect)]), np.arange(DAYS)
    waves = np.sin(2 * np.pi * day[:, None] / [90, 360])
    steps = (
        random.normal(0, 0.01, (DAYS, 2)) * np.where(broken & (day >= PRE + BREAK), 3, 1)[:, None]
    )
    level = start + random.normal(0, 0.1, DAYS).cumsum()
    y = ((1 + steps.cumsum(0)) * waves).sum(1) + level + random.normal(0, 0.1, DAYS)
    return pd.DataFrame(
        {"y": y * (1 + effect * (day >= PRE)), "z1": waves[:, 0], "z2": waves[:, 1]}
    )


def fitted(effect, broken=False):
    """Each run's counterfactual draws (draw, day), with its untreated and its treated response."""
    tables = {run: simulated(run, effect, 20, broken) for run in range(RUNS)}
    batch = iz.fit_many(MODEL, tables, draws=250, warmup=150, chains=1)
    for run, table in tables.items():
        actual = table["y"].to_numpy()[PRE:]
        yield batch[run].effects()["counterfactual"].to_numpy()[0], actual / (1 + effect), actual


def covers(draws, value):
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
    return (lower <= value) & (value <= upper)


def error(runs):
    return np.array(
        [np.abs((draws.mean(0) - true) / (actual - true)) for draws, true, actual in runs]
    )


def main():
    power = {}
    for effect in EFFECTS:
        runs = list(fitted(effect))
        # The model does not notice a shift of the whole series, so one fit serves both starts.
        power[effect] = {
            f"Level from {start}": np.mean(
                [
                    not covers(
                        (draws + start - 20).sum(1), (1 + effect) * (true + start - 20).sum()
                    )
                    for draws, true, _ in runs
                ]
            )
            for start in (20, 0)
        }
        if effect == 0.1:
            errors = {"No break": error(runs)}
            coverage = np.mean([covers(d.cumsum(1), true.cumsum()) for d, true, _ in runs], axis=0)
    errors["Break on day 90"] = error(fitted(0.1, broken=True))
    power, days = pd.DataFrame(power).T, np.arange(1, DAYS - PRE + 1)
    print(power.round(3))
    shown = {"coverage": coverage} | {name: values.mean(0) for name, values in errors.items()}
    print(pd.DataFrame(shown, days).loc[[1, 30, 60, 90, 120, 150, 181]].round(3))

    titles = ["Effect detected, by lift", "95% coverage, by days", "Error, by day"]
    figure, (left, middle, right) = panels(titles, 2.8, columns=3)
    for (name, values), colour in zip(power.items(), (ACCENT, MUTED), strict=True):
        left.plot([f"{100 * e:g}%" for e in EFFECTS], values, "o-", color=colour, label=name)
    middle.plot(days, coverage, color=ACCENT)
    middle.axhline(0.95, color=INK, linewidth=0.8, linestyle="--")
    middle.set_ylim(0.7, 1)
    for (name, values), colour in zip(errors.items(), (ACCENT, CONTRAST), strict=True):
        mean, spread = values.mean(0), 2 * values.std(0) / np.sqrt(RUNS)
        right.plot(days, mean, color=colour, label=name)
        right.fill_between(
            days, mean - spread, mean + spread, color=colour, alpha=0.15, linewidth=0
        )
    for axes in (left, middle, right):
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    left.legend(frameon=False, fontsize=8)
    right.legend(frameon=False, fontsize=8)
    (ROOT / "docs" / "images" / "paper-study.png").write_bytes(figure.png())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
