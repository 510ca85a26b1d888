"""The import paths that the first release's manual shows, and where their contents are now."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

# Old module → new module, and for a name that has changed or gone elsewhere, "module:name".
_ALIASES: dict[str, tuple[str, dict[str, str]]] = {
    "inference.chains": ("inference.runtime.chains", {"Target": "inference.task:SamplingTask"}),
    "inference.hamiltonian": ("inference.kernels.hamiltonian", {}),
    "diagnostics.predictive": (
        "diagnostics.predictive",
        {"Named": "diagnostics.predictive:ScipyDistribution"},
    ),
    "reporting.page": (
        "reporting.report",
        {"Page": "reporting.report:Report", "Presentable": "reporting.presentable:Presentable"},
    ),
    "models.model": ("core.model", {}),
    "models.problem": ("core.problem", {}),
    "models.fit": ("core.fit", {"load_fit": "core.loading:load_fit"}),
    "models.assessment": ("workflows.assessment", {}),
    "models.assessment.calibration": ("workflows.assessment.calibration", {}),
    "models.assessment.checks": ("core.predictive_check", {}),
    "models.batch": ("workflows.batch", {}),
    "models.batch.result": ("workflows.batch.result", {}),
    "models.comparisons": ("workflows.comparisons", {}),
    "models.comparisons.result": ("workflows.comparisons.result", {}),
    "models.causal_impact.placebo": ("models.causal_impact.refits.placebo", {}),
    "models.causal_impact.power": ("models.causal_impact.refits.power", {}),
    "models.mmm.planning": ("models.mmm.answers.planning", {}),
}


class _Alias(ModuleType):
    """Stands in for a module that has moved, and imports it when one of its names is first used."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        new, renamed = _ALIASES[self.__name__.removeprefix("impactzoo.")]
        return _find(renamed.get(name, f"{new}:{name}"))


def install_aliases() -> None:
    for old, (new, renamed) in _ALIASES.items():
        path = f"impactzoo.{old}"
        if old == new:
            vars(import_module(path)).update({k: _find(place) for k, place in renamed.items()})
            continue
        parent, _, leaf = path.rpartition(".")
        sys.modules[path] = _Alias(path)
        setattr(import_module(parent), leaf, sys.modules[path])


def _find(place: str) -> Any:
    module, name = place.split(":")
    return getattr(import_module(f"impactzoo.{module}"), name)
