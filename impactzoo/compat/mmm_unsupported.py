"""What to use in place of the parts of PyMC-Marketing's `MMM` that this library lacks."""

from impactzoo.data.errors import DataError

_CONTROLS = "Name the variables to adjust for in control_columns."
_PRINT = "print(mmm.model) shows the terms and their priors."
_BUDGET = "Use mmm.result.optimize_budget(budget, periods=...)."
_PRICES = (
    "Give impactzoo.MMM the spend as channels and the units as exposures=, and give "
    "optimize_budget any future prices=."
)
_PLOTS = (
    "Use mmm.result.plot(), plot_contributions(), plot_waterfall(), plot_roas() or "
    "plot_response_curves(), or mmm.result.report(path) for all of them."
)
_SCALES = 'Results are in the data\'s units, and mmm.idata["constant_data"] has the target_scale.'

EQUIVALENTS = {
    "scaling": (
        "The target and each channel are divided by their maxima. For priors that depend on no "
        'units, use impactzoo.MMM(priors="default").'
    ),
    **dict.fromkeys(["cost_per_unit", "set_cost_per_unit"], _PRICES),
    **dict.fromkeys(["dag", "treatment_nodes", "outcome_node"], _CONTROLS),
    **dict.fromkeys(["default_model_config", "graphviz", "table"], _PRINT),
    **dict.fromkeys(["plot", "plot_interactive", "plot_suite"], _PLOTS),
    **dict.fromkeys(["budget_optimizer", "create_optimization_model"], _BUDGET),
    **dict.fromkeys(["scalers", "get_scales_as_xarray"], _SCALES),
    **dict.fromkeys(
        ["sensitivity", "sample_saturation_curve"],
        "Use mmm.result.response_curves() or mmm.result.marginal_roas().",
    ),
    "sample_adstock_curve": 'The adstock\'s draws are in mmm.idata["posterior"].',
    "incrementality": "Use mmm.result.roas(), marginal_roas() or roas_draws().",
    "summary": "Use mmm.result.summary(), roas() or accuracy().",
    "add_original_scale_contribution_variable": (
        "Leave the call out: mmm.compute_counterfactual_contributions_dataset() is in the data's "
        "units, and so is y_original_scale in the predictive samples."
    ),
    "add_lift_test_measurements": "Use impactzoo.MMM(lift_tests=[impactzoo.LiftTest(...)]).",
    "add_cost_per_target_calibration": "Use impactzoo.MMM(priors=impactzoo.MMMPriors(roi=...)).",
    "add_events": "Use impactzoo.MMM(mu_effects=[impactzoo.Event(...)]), or its holidays=.",
    "add_mu_effect": "Use impactzoo.MMM(mu_effects=[impactzoo.CustomEffect(...)]).",
    "approximate_fit": "Use fit, which samples from the exact posterior.",
    **dict.fromkeys(["predict_posterior", "predict_proba"], "Use sample_posterior_predictive."),
}


class UnsupportedError(DataError, AttributeError):
    """It is an `AttributeError` too, so that `hasattr` says that the name is absent."""


def unsupported(name: str) -> UnsupportedError:
    return UnsupportedError(f"PyMC-Marketing's `{name}` is not supported. {EQUIVALENTS[name]}")
