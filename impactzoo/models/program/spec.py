"""A user's own NumPyro function, as the user specifies it."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from impactzoo.core.model import Model
from impactzoo.core.problem import Problem
from impactzoo.data.arguments import names
from impactzoo.data.categories import codes_among, declared_categories, is_category
from impactzoo.data.columns import column, numbers
from impactzoo.data.errors import DataError
from impactzoo.data.messages import shown
from impactzoo.data.specs import NOT_STORED
from impactzoo.models.program.fingerprint import fingerprint

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from impactzoo.models.program.result import ProgramFit

Levels = dict[str, list[Any]]


@dataclass(frozen=True)
class Program(Model["ProgramFit"]):
    """A model made from any NumPyro function, with the same features as the built-in models.

    Attributes:
        function: Each of its parameters gets the data's column of that name, as an array. One that
            has a default may lack a column. Categories arrive as whole numbers from 0, in a
            Categorical's order or else sorted. Fix anything else, such as their number, with
            `functools.partial`.
        gibbs: Your own update for `gibbs_sites`, which alternates with NUTS for the other sites. It
            is called with a key, every site's present value, and any of the function's columns that
            it names. It returns a draw of those sites from their conditional distribution.
        gibbs_sites: The names of those sites.
        name: What reports call the model. By default, the function's name.
    """

    function: Callable[..., Any] | None = field(default=None, metadata=NOT_STORED)
    _: KW_ONLY
    gibbs: Callable[..., Any] | None = field(default=None, metadata=NOT_STORED)
    gibbs_sites: Sequence[str] = ()
    name: str = ""

    def __post_init__(self) -> None:
        for role in ("function", "gibbs"):
            if not ((value := getattr(self, role)) is None or callable(value)):
                raise DataError(f"{role} is {shown(value)}. Give a function.")
        inner = getattr(self.function, "func", self.function)
        self._set(
            gibbs_sites=names("gibbs_sites", self.gibbs_sites),
            name=str(self.name or getattr(inner, "__name__", "program")),
        )
        if self.function and bool(self.gibbs) != bool(self.gibbs_sites):
            raise DataError("gibbs and gibbs_sites go together. Give both, or neither.")

    @property
    def samplers(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("gibbs",) if self.gibbs_sites else ()

    def __str__(self) -> str:
        if not self.gibbs_sites:
            return f"Program: {self.name}"
        return f"Program: {self.name}, with its own update for {', '.join(self.gibbs_sites)}"

    @property
    def _named_columns(self) -> list[str]:
        """The names of the function's parameters that have no default."""
        if self.function is None:
            return []
        parameters = inspect.signature(self.function).parameters.values()
        return [
            each.name
            for each in parameters
            if each.default is each.empty
            and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        ]

    def _columns(self, table: pd.DataFrame, levels: Levels) -> dict[str, np.ndarray]:
        """Read the function's arguments from the table, adding new categories to `levels`."""
        if self.function is None:
            raise DataError(
                "This needs the program's function, and a saved fit holds no code. Pass it again: "
                "fit.with_function(function)."
            )
        columns: dict[str, np.ndarray] = {}
        for name, parameter in inspect.signature(self.function).parameters.items():
            optional = parameter.default is not parameter.empty and name not in table
            if optional or parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
                continue
            cells = column(table, name)
            if name in levels or is_category(cells):
                known = levels.setdefault(name, declared_categories(cells))
                columns[name] = codes_among(cells, known)
            else:
                values = numbers(table, name)
                columns[name] = values.astype(int) if cells.dtype.kind in "biu" else values
        return columns

    def prepare(self, table: pd.DataFrame) -> Problem:
        levels: Levels = {}
        columns = self._columns(table, levels)

        from impactzoo.models.program.problem import ProgramProblem

        return ProgramProblem(self, columns, levels)

    def _fingerprint(self) -> str:
        return super()._fingerprint() + fingerprint(self.function, self.gibbs)

    def make_fit(self, idata: xr.DataTree) -> ProgramFit:
        from impactzoo.models.program.result import ProgramFit

        return ProgramFit(self, idata)
