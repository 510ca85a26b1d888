"""What the default priors conclude from the reference data, with no tuning."""

import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import impactzoo as iz
from benchmarks import mmm_cases
from benchmarks.measures import report_target, timed
from benchmarks.peers import reference_folder


def media_share(fit, data):
    """The median and 95% interval of the share of the response that the channels add."""
    total = sum(fit.answers()[name] for name in fit.model.channels)
    return np.quantile(total / data[fit.model.response].sum(), [0.5, 0.025, 0.975])


def known_returns():
    data = pd.read_csv(reference_folder() / "mmm" / "recovery.csv")
    truth = pd.Series({"x1": 1.51, "x2": 2.03, "x3": 1.88, "x4": 0.96})
    model = iz.MMM(
        response="y", time="date_week", channels=truth.index, controls=["c1", "c2", "c3"]
    )
    fit = model.fit(data)
    print(fit.roas().assign(truth=truth).round(2))
    print("recovery: media's share", media_share(fit, data).round(2), "and the truth is 0.40")


def held_out():
    """The last 13 weeks, beside a constant intercept under the priors "even-split"."""
    folder = reference_folder()
    cases = {"retail": mmm_cases.retail(folder, holidays=False), "robyn": mmm_cases.robyn(folder)}
    for name, (data, model) in cases.items():
        model = replace(model, holdout=13)
        simpler = {"priors": "even-split", "time_varying_intercept": False}
        models = {
            "default": model,
            "constant": replace(model, adstock=iz.GeometricAdstock(), **simpler),
        }
        print(
            name,
            pd.concat({k: x.fit(data).accuracy() for k, x in models.items()}).round(3),
            sep="\n",
        )


def known_totals():
    data, model, _ = mmm_cases.recorded(reference_folder(), "example_identity")
    summary = replace(model, priors="default").fit(data).summary()
    for name, truth in mmm_cases.TRUE_TOTALS.items():
        lower, upper = summary.loc[name, ["lower", "upper"]]
        print(f"example, {name}: {lower:,.0f} to {upper:,.0f}; the truth is {truth:,}")
        yield lower < truth < upper


def confounding():
    for tested in (False, True):
        data, model = mmm_cases.confounded(reference_folder(), tested=tested)
        roas = model.fit(data).roas()["mean"]
        for name, truth in mmm_cases.TRUE_ROAS.items():
            label = f"confounded, {name}, {'with' if tested else 'no'} lift tests"
            print(f"{label}: ROAS {roas[name]:.1f}; the truth is {truth}")
            if tested:
                yield report_target("  relative error", abs(roas[name] / truth - 1), at_most=0.1)


def real_sizes():
    cases = {
        "retail": mmm_cases.retail(reference_folder(), holidays=False),
        "retail, all calendar columns": mmm_cases.retail(reference_folder(), holidays=True),
        "robyn": mmm_cases.robyn(reference_folder()),
        "meridian_geo": mmm_cases.meridian_geo(reference_folder()),
    }
    for name, (data, model) in cases.items():
        fit, seconds = timed(model.fit, data)
        share = media_share(fit, data)
        diagnosis = fit.diagnose()
        print(
            f"{name}: media's share {share[0]:.0%} ({share[1]:.0%} to {share[2]:.0%}), "
            f"{seconds:.0f} s with compilation, ESS {diagnosis.table['ess_bulk'].min():.0f}, "
            f"problems: {diagnosis.problems or 'none'}"
        )
        yield diagnosis.ok


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    known_returns()
    held_out()
    sys.exit(not all([*known_totals(), *confounding(), *real_sizes()]))
