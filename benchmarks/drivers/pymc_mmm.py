"""Fit PyMC-Marketing's default MMM to a CSV and print a JSON reference summary.

    python pymc_mmm.py FILE --date date_week --target y --channels x1,x2 --link log > fit.json

Only public calls of the library are used. Compiled code is cached on disk, so for a
cold timing point PYTENSOR_FLAGS=base_compiledir=... and NUMBA_CACHE_DIR at new folders.
"""

import argparse
import contextlib
import hashlib
import json
import os
import platform
import sys
import time
import warnings
from importlib.metadata import version
from pathlib import Path

PACKAGES = [
    "pymc-marketing",
    "pymc",
    "pymc-extras",
    "pytensor",
    "nutpie",
    "numba",
    "arviz",
    "arviz-stats",
    "numpy",
    "pandas",
    "xarray",
]


def parse_args():
    def names(text):
        return [part for part in text.split(",") if part]

    p = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    p.add_argument("csv", type=Path)
    p.add_argument("--date", default="date_week")
    p.add_argument("--date-format", default=None)
    p.add_argument("--target", default="y")
    p.add_argument("--channels", type=names, default=["x1", "x2"])
    p.add_argument("--controls", type=names, default=[])
    p.add_argument(
        "--standardize",
        type=names,
        default=[],
        help="controls to z-score (ddof=0) first; the library never scales controls",
    )
    p.add_argument("--dims", type=names, default=[], help="panel columns, e.g. geo")
    p.add_argument("--link", choices=["identity", "log"], default="identity")
    p.add_argument("--sampler", default="nutpie", choices=["nutpie", "pymc", "numpyro", "blackjax"])
    p.add_argument("--time-varying-intercept", action="store_true")
    p.add_argument("--l-max", type=int, default=8)
    p.add_argument("--seasonality", type=int, default=2)
    p.add_argument("--chains", type=int, default=4)
    p.add_argument("--tune", type=int, default=1000)
    p.add_argument("--draws", type=int, default=1000)
    p.add_argument("--cores", type=int, default=2)
    p.add_argument("--target-accept", type=float, default=None, help="default: the sampler's own")
    p.add_argument("--seed", type=int, default=1)
    p.add_argument(
        "--save-draws",
        type=Path,
        default=None,
        help=".npz of the free parameters and the per-draw totals",
    )
    return p.parse_args()


def cells(name, da):
    """Yield (label, chain x draw array) for each scalar element of a posterior variable."""
    import numpy as np

    da = da.transpose("chain", "draw", ...)
    rest = da.dims[2:]
    for idx in np.ndindex(*da.shape[2:]):
        tags = ",".join(str(da[d].values[i]) for d, i in zip(rest, idx, strict=True))
        yield (f"{name}[{tags}]" if rest else name), da.values[(slice(None), slice(None), *idx)]


def flatten(ds, names=None):
    return {k: v for name in (names or ds.data_vars) for k, v in cells(name, ds[name])}


def summarise(flat):
    import arviz as az
    import numpy as np

    return {
        label: {
            "mean": float(a.mean()),
            "sd": float(a.std(ddof=1)),
            "mcse_mean": float(az.mcse(a, method="mean")),
            "mcse_sd": float(az.mcse(a, method="sd")),
            "q03": float(np.quantile(a, 0.03)),
            "q50": float(np.quantile(a, 0.5)),
            "q97": float(np.quantile(a, 0.97)),
            "ess_bulk": float(az.ess(a, method="bulk")),
            "r_hat": float(az.rhat(a)),
        }
        for label, a in flat.items()
    }


def run(args):
    start = time.perf_counter()
    import numpy as np
    import pandas as pd
    from pymc_marketing.mmm import MMM, GeometricAdstock, LogisticSaturation

    import_seconds = time.perf_counter() - start

    df = pd.read_csv(args.csv)
    df[args.date] = pd.to_datetime(df[args.date], format=args.date_format)
    standardized = {}
    for col in args.standardize:
        mean, sd = float(df[col].mean()), float(df[col].std(ddof=0))
        df[col] = (df[col] - mean) / sd
        standardized[col] = {"mean": mean, "sd": sd}
    X = df[[args.date, *args.dims, *args.channels, *args.controls]]
    y = df[args.target]

    fit_args = {
        "chains": args.chains,
        "tune": args.tune,
        "draws": args.draws,
        "cores": args.cores,
        "nuts_sampler": args.sampler,
        "random_seed": args.seed,
        "progressbar": False,
    }
    if args.target_accept is not None:
        fit_args["target_accept"] = args.target_accept

    load = os.getloadavg()[0]
    t0 = time.perf_counter()
    mmm = MMM(
        date_column=args.date,
        target_column=args.target,
        channel_columns=args.channels,
        control_columns=args.controls or None,
        dims=tuple(args.dims) or None,
        adstock=GeometricAdstock(l_max=args.l_max),
        saturation=LogisticSaturation(),
        yearly_seasonality=args.seasonality or None,
        link=args.link,
        time_varying_intercept=args.time_varying_intercept,
    )
    mmm.build_model(X, y)
    t1 = time.perf_counter()
    idata = mmm.fit(X, y, **fit_args)
    t2 = time.perf_counter()
    parts = mmm.compute_counterfactual_contributions_dataset()
    t3 = time.perf_counter()

    post, stats = idata["posterior"].to_dataset(), idata["sample_stats"].to_dataset()
    n_dates = post.sizes["date"]

    def totals(ds):
        # Under the identity link the intercept has no date axis: it counts once per date.
        return flatten(ds.map(lambda v: v.sum("date") if "date" in v.dims else v * n_dates))

    free = flatten(post, [rv.name for rv in mmm.model.free_RVs])
    counterfactual = totals(parts)
    conserving = totals(mmm.data.get_contributions())
    params = summarise(free)
    if args.save_draws:
        np.savez_compressed(
            args.save_draws,
            **{f"param:{k}": v for k, v in free.items()},
            **{f"counterfactual:{k}": v for k, v in counterfactual.items()},
            **{f"conserving:{k}": v for k, v in conserving.items()},
        )

    sampling = stats.attrs.get("sampling_time", post.attrs.get("sampling_time"))
    const = idata["constant_data"].to_dataset()
    frame = mmm.compute_mean_contributions_over_time()
    return {
        "command": " ".join(sys.argv),
        "versions": {"python": platform.python_version(), **{p: version(p) for p in PACKAGES}},
        "data": {
            "file": args.csv.name,
            "sha256": hashlib.sha256(args.csv.read_bytes()).hexdigest(),
            "rows": len(df),
            "dates": n_dates,
            "target_sum": float(y.sum()),
        },
        "settings": {
            "date": args.date,
            "target": args.target,
            "channels": args.channels,
            "controls": args.controls,
            "standardized_controls": standardized,
            "dims": args.dims,
            "link": args.link,
            "adstock": repr(mmm.adstock),
            "saturation": repr(mmm.saturation),
            "adstock_first": mmm.adstock_first,
            "yearly_seasonality": args.seasonality,
            "priors": {k: repr(v) for k, v in mmm.model_config.items()},
            "target_scale": const["target_scale"].to_dict()["data"],
            "channel_scale": {
                "dims": const["channel_scale"].dims,
                "channel": const["channel"].values.tolist(),
                "values": const["channel_scale"].values.tolist(),
            },
            "fit": fit_args,
        },
        "seconds": {
            "build_compile_sample": t2 - t0,
            "build": t1 - t0,
            "fit": t2 - t1,
            "sampling_only": None if sampling is None else float(sampling),
            "import": import_seconds,
            "counterfactual": t3 - t2,
            "load_average_at_start": load,
        },
        "diagnostics": {
            "min_ess_bulk": min(p["ess_bulk"] for p in params.values()),
            "max_r_hat": max(p["r_hat"] for p in params.values()),
            "divergences": int(stats["diverging"].sum()),
            "mean_leapfrog_steps": float(stats["n_steps"].mean()) if "n_steps" in stats else None,
            "free_scalars": len(params),
        },
        "parameters": params,
        "counterfactual_total": summarise(counterfactual),
        "counterfactual_total_mean_scale": summarise(
            totals(mmm.compute_counterfactual_contributions_dataset(central_tendency="mean"))
        ),
        "conserving_total": summarise(conserving),
        "layout": {
            "counterfactual_dims": {k: v.dims for k, v in parts.items()},
            "mean_contributions_columns": list(frame.columns),
            "posterior_variables": {k: v.dims for k, v in post.items()},
        },
    }


if __name__ == "__main__":
    arguments = parse_args()
    with contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings(record=True) as caught:
        result = run(arguments)
    result["warnings"] = sorted({w.category.__name__ + ": " + str(w.message)[:120] for w in caught})
    print(json.dumps(result, indent=1))
