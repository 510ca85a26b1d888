"""PyMC-Marketing's values and posteriors, and data whose truth is known."""

import json
from dataclasses import replace
from functools import cache

import jax
import numpy as np
import pytest
from arviz_stats.base import array_stats
from numpyro.infer.util import log_density

import impactzoo as iz
from benchmarks import mmm_cases
from impactzoo.inference.sites import Conditioned
from impactzoo.models.mmm.curves.medium import Medium
from impactzoo.models.mmm.program import marketing_mix

OUR_NAMES = {
    "TanhSaturationBaselined": "BaselinedTanhSaturation",
    "HillSaturationSigmoid": "HillSigmoidSaturation",
}
STANDARD_ERRORS = 4


@pytest.fixture(scope="module")
def vectors(reference):
    return json.loads((reference / "mmm" / "formula_vectors.json").read_text())


@pytest.mark.parametrize("compiled", [False, True])
def test_curves(vectors, float64, compiled):
    cases = [
        (getattr(iz, name)(vectors["l_max"]), case["parameters"], iz.NoSaturation(), {"beta": 1.0})
        for name, case in vectors["adstock"].items()
    ]
    for name, case in vectors["saturation"].items():
        values = case["parameters"] | ({"scale": 1.0} if name == "LogSaturation" else {})
        cases.append((iz.NoAdstock(), {}, getattr(iz, OUR_NAMES.get(name, name))(), values))

    def responses(spend):
        array, terms = spend.__array_namespace__().asarray, []
        for adstock, kernel, saturation, curve in cases:
            medium = Medium.of(adstock, saturation, True)
            terms.append(
                medium.response(medium.lagged(spend), *jax.tree.map(array, (kernel, curve)))
            )
        return terms

    ours = (jax.jit(responses) if compiled else responses)(np.array(vectors["x"]))
    theirs = [
        case["output"] for kind in ("adstock", "saturation") for case in vectors[kind].values()
    ]
    assert len(theirs) == 15
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-10)


@pytest.mark.parametrize("link", ["identity", "log"])
def test_log_density(reference, vectors, float64, link):
    data, model, _ = mmm_cases.recorded(reference, f"example_{link}")
    problem, case = model.prepare(data), vectors["log_density"][link]
    point = case["point"]
    labels = [*model.controls, "sin_1", "sin_2", "cos_1", "cos_2", "intercept"]
    values = [*point["gamma_control"], *point["gamma_fourier"], point["intercept_contribution"]]
    coefficient = dict(zip(labels, values, strict=True))
    sites = {
        "adstock_alpha_0": np.c_[point["adstock_alpha"]],
        "saturation_lam_0": np.c_[point["saturation_lam"]],
        "amplitude_0": np.c_[point["saturation_beta"]],
        "noise_sd": np.r_[point["y_sigma"]],
    }
    for index, block in enumerate(problem.assembly.terms):
        row = [coefficient[label] for term in block for label in term.labels]
        sites[f"coefficients_{index}"] = np.array([row])
    ours = jax.jit(lambda *a: log_density(Conditioned(marketing_mix), a[:1], {}, a[1])[0])(
        problem.market, sites
    )
    assert float(ours) == pytest.approx(case["log_joint_no_jacobian"], rel=0, abs=1e-10)


@cache
def fitted(reference, name, sampler="auto"):
    data, model, record = mmm_cases.recorded(reference, name)
    return model.fit(data, sampler=sampler), record


def estimates(fit, record):
    """(mean, standard error) by section of the record and label."""

    def totals(dataset):
        for name, variable in dataset.sum("date").items():
            if variable.ndim == 2:
                yield name, variable
            else:
                (dimension,) = set(variable.dims) - {"chain", "draw"}
                for label in variable[dimension].values:
                    yield f"{name}[{label}]", variable.sel({dimension: label})

    sections = {
        "counterfactual_total": fit.compute_counterfactual_contributions_dataset(),
        "counterfactual_total_mean_scale": fit.compute_counterfactual_contributions_dataset("mean"),
        "conserving_total": fit.get_contributions(),
    }
    draws = {}
    for section, dataset in sections.items():
        draws |= {(section, label): values for label, values in totals(dataset)}
        assert {label for part, label in draws if part == section} == record[section].keys()
    # A standardised control totals 0 whatever its coefficient, so the coefficient stands in.
    for control in record["settings"]["standardized_controls"]:
        draws = {
            key: x for key, x in draws.items() if key[1] not in (control, f"controls[{control}]")
        }
        coefficient = fit.idata["posterior"]["control_coefficient"].sel(control=control)
        scaled = coefficient / record["settings"]["target_scale"]
        draws["parameters", f"gamma_control[{control}]"] = scaled
    return {key: (float(x.mean()), float(array_stats.mcse(x.values))) for key, x in draws.items()}


def assert_within_standard_errors(first, second):
    scores = {
        key: (mean - second[key][0]) / np.hypot(error, second[key][1])
        for key, (mean, error) in first.items()
    }
    assert not {key: z for key, z in scores.items() if not abs(z) < STANDARD_ERRORS}


@pytest.mark.filterwarnings("ignore::impactzoo.DataWarning")
@pytest.mark.parametrize("name", ["example_identity", "example_log", "retail_identity"])
def test_totals_match_pymc_marketing(reference, name):
    fit, record = fitted(reference, name)
    ours = estimates(fit, record)
    theirs = {(a, b): (record[a][b]["mean"], record[a][b]["mcse_mean"]) for a, b in ours}
    assert_within_standard_errors(ours, theirs)
    assert fit.diagnose().ok


@pytest.mark.filterwarnings("ignore::impactzoo.ConvergenceWarning")
def test_the_tuned_path_agrees_with_plain_nuts(reference):
    plain = estimates(*fitted(reference, "example_identity", "nuts"))
    assert_within_standard_errors(plain, estimates(*fitted(reference, "example_identity")))


def test_default_priors_cover_the_true_totals(reference):
    data, model, _ = mmm_cases.recorded(reference, "example_identity")
    summary = replace(model, priors="default").fit(data).summary()
    for name, truth in mmm_cases.TRUE_TOTALS.items():
        assert summary.loc[name, "lower"] < truth < summary.loc[name, "upper"]


def test_lift_tests_undo_confounding(reference):
    data, model = mmm_cases.confounded(reference, tested=True)
    assert model.fit(data).roas()["mean"].to_dict() == pytest.approx(mmm_cases.TRUE_ROAS, rel=0.1)
