"""The adapter that keeps models written against the first release's hooks working.

That release gave the hooks other names. Each class gets both names for whichever one it defines,
so old overrides are called, and so is an old name reached through `super()`.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any

_MODEL = {"_bind": "prepare", "_result": "make_fit", "_kernels": "samplers"}
_PROBLEM = {"target": "sampling_task"}
_FIT = {
    "_headline": "monitored",
    "_answer_draws": "answers",
    "_cautions": "cautions",
    "_page": "describe",
    "_table": "fitted_table",
    "_observations": "observations",
    "_predictive": "predictive",
}

# That release found a model's columns by the names of its fields.
_LABEL_FIELDS = ("geo", "variant", "groups")
_COLUMN_FIELDS = ("response", "time", "controls", "channels", "causes", "trials", "weights")


def adapt_model(cls: Any) -> None:
    if "prepare" not in (nearest := _nearest(cls, "_bind", "prepare")):
        cls.prepare = _with_program(nearest["_bind"])
        cls.label_fields = cls.label_fields or _LABEL_FIELDS
        cls.column_fields = cls.column_fields or (*_COLUMN_FIELDS, "exposure")
        cls._indexed_by_time = property(lambda self: getattr(self, "time", "") is None)
    _mirror(cls, _MODEL)


def adapt_problem(cls: type) -> None:
    _mirror(cls, _PROBLEM)


def adapt_fit(cls: type) -> None:
    _mirror(cls, _FIT)


def _mirror(cls: type, renamed: dict[str, str]) -> None:
    for old, new in renamed.items():
        nearest = _nearest(cls, old, new)
        if new not in nearest:
            setattr(cls, new, nearest[old])
        elif old not in nearest:
            setattr(cls, old, nearest[new])


def _nearest(cls: type, old: str, new: str) -> Any:
    """The attributes of the first class, mixins included, that defines either name."""
    return next(vars(base) for base in cls.__mro__ if {old, new} & vars(base).keys())


def _with_program(bind: Callable[..., Any]) -> Callable[..., Any]:
    """An old problem does not know its model, and gives its program only as `generative`."""

    @wraps(bind)
    def prepare(model: Any, table: Any) -> Any:
        problem = bind(model, table)
        vars(problem).setdefault("model", model)
        vars(problem)["_owner"] = model
        if not hasattr(problem, "args"):
            program, data = problem.generative
            vars(problem).setdefault("program", program)
            vars(problem)["args"] = (data,)
        return problem

    return prepare
