"""Causal impact fits whose draws are made up, so tests know the answers and compile nothing."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from impactzoo.models.causal_impact.result import CausalImpactFit
from impactzoo.models.causal_impact.spec import CausalImpact

SAMPLE = ("chain", "draw")


def handmade_fit(
    *,
    baseline=100.0,
    lift=5.0,
    time=None,
    post=slice(24, 34),
    response="sales",
    controls=("a", "b"),
    dynamic=False,
    notes=(),
    draws=500,
):
    """Rows 0 to 19 are the pre-period. Each counterfactual row is N(baseline, 1) plus the controls.

    The controls alternate in sign, so they add nothing to a total over an even number of rows.
    """
    random = np.random.default_rng(0)
    time = pd.RangeIndex(40) if time is None else time
    rows, shape = np.arange(len(time)), (4, draws)
    treated = np.isin(rows, rows[post])
    design = np.outer((-1.0) ** rows, np.ones(len(controls)))
    level = baseline + 0.6 * random.normal(size=(*shape, len(rows)))
    posterior = {
        "noise_sd": (SAMPLE, random.lognormal(-0.2, 0.1, shape)),
        "level": ((*SAMPLE, "time"), level),
    }
    constants = {"pre": ("time", rows < 20), "post": ("time", treated)}
    constants |= {"step": ("time", rows), "design": (("time", "control"), design)}
    regression, errors = 0, ("time", np.full(len(rows), np.nan))
    if controls and dynamic:
        coefficient = np.broadcast_to(rows[:, None] / 100, (*shape, *design.shape))
        regression = (coefficient * design).sum(axis=-1)
        posterior["coefficient"] = ((*SAMPLE, "time", "control"), coefficient)
        posterior["regression"] = ((*SAMPLE, "time"), regression)
    elif controls:
        included = random.random((*shape, len(controls))) < 1 / np.arange(1, len(controls) + 1) ** 2
        coefficient = included * random.normal(2, 0.1, included.shape)
        regression = coefficient @ design.T
        posterior["coefficient"] = ((*SAMPLE, "control"), coefficient)
        posterior["included"] = ((*SAMPLE, "control"), included)
        constants["prior_inclusion"] = ("control", np.full(len(controls), 0.5))

    counterfactual = level + regression + 0.8 * random.normal(size=level.shape)
    observed = baseline + 2 * design[:, :1].sum(axis=1) + lift * treated
    coords = {"time": time} | ({"control": list(controls)} if controls else {})
    components = json.dumps(["level", "regression"] if controls else ["level"])
    groups = {
        "/": xr.Dataset(attrs={"sampler": "gibbs", "seed": 0, "notes": json.dumps(notes)}),
        "posterior": xr.Dataset(posterior, coords, {"components": components}),
        "posterior_predictive": xr.Dataset(
            {"counterfactual": ((*SAMPLE, "time"), counterfactual), "one_step_error": errors},
            {"time": time},
        ),
        "observed_data": xr.Dataset({"response": ("time", observed)}, {"time": time}),
        "constant_data": xr.Dataset(constants, coords),
    }
    model = CausalImpact(response=response, controls=list(controls), post=time[post][0])
    return CausalImpactFit(model, xr.DataTree.from_dict(groups))
