"""The result of a fit's diagnostic checks, and the warning for failed convergence."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

    from impactzoo.diagnostics.convergence import Convergence


class ConvergenceWarning(UserWarning):
    """The draws may not represent the posterior. The message gives the remedy."""


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """What is wrong with a fit, each item with its remedy.

    `problems` are faults of the sampling, and decide `ok`. `cautions` are about the data and the
    model's assumptions, and more draws do not remove them.
    """

    problems: tuple[str, ...]
    cautions: tuple[str, ...]
    _convergence: Convergence = field(compare=False)

    @property
    def ok(self) -> bool:
        """Whether the sampling passed every check."""
        return not self.problems

    @property
    def table(self) -> pd.DataFrame:
        """A row for each monitored quantity: `r_hat`, `ess_bulk`, `ess_tail` and `mcse`.

        `mcse` is the Monte Carlo standard error of the mean. A quantity that never varies, or
        has a draw that is not finite, has NaN throughout.
        """
        return self._convergence.table()

    def __repr__(self) -> str:
        lines = [f"Sampling {'passed' if self.ok else 'failed'} its checks."]
        lines += [f"Problem: {problem}" for problem in self.problems]
        lines += [f"Caution: {caution}" for caution in self.cautions]
        formats = {"r_hat": "{:.3f}", "ess_bulk": "{:.0f}", "ess_tail": "{:.0f}", "mcse": "{:.2g}"}
        table = self.table.to_string(
            formatters={column: text.format for column, text in formats.items()},
            na_rep="-",
            index_names=False,
        )
        return "\n".join([*lines, "", table])
