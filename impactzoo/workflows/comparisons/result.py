"""Predictive comparisons for several inputs, and the ways to look at them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from impactzoo.counterfactual.comparisons import MEASURES, compare_pairs
from impactzoo.counterfactual.pairs import Pairing
from impactzoo.counterfactual.summary import summarize
from impactzoo.data.arguments import choice
from impactzoo.data.errors import DataError
from impactzoo.data.files import FilePath
from impactzoo.data.messages import listed, shown
from impactzoo.reporting.presentable import Presentable
from impactzoo.reporting.report import Report
from impactzoo.workflows.comparisons.plan import Plan
from impactzoo.workflows.comparisons.predictors import Rows
from impactzoo.workflows.comparisons.report import comparisons_report

if TYPE_CHECKING:
    import xarray as xr

    from impactzoo.reporting.figures import Figure

MOST_LISTED_PAIRS = 20_000_000
PLOTTED_STARTS = 20


class PredictiveComparisons(Presentable):
    """The result of `predictive_comparisons`. `sampled` tells whether the pairs are a sample."""

    def __init__(self, rows: Rows, plan: Plan, inputs: Sequence[str]) -> None:
        self._rows = rows
        self._pairings = {name: plan.pairing(rows, name) for name in inputs}
        self._results = {
            name: compare_pairs(pairing, rows.inputs[name], rows.changing(name), rows.batch)
            for name, pairing in self._pairings.items()
        }
        self._index = pd.Index(inputs, name="input")
        self.sampled = any(map(self._sample, self._pairings.values()))

    def summary(self, interval: float = 0.95) -> pd.DataFrame:
        """Return `per_unit`, `per_unit_absolute`, `impact` and `impact_absolute` by input.

        Where there are draws these are means, and each has its `_sd`, `_lower` and `_upper`.
        """
        draws = np.array([result.draws for result in self._results.values()])
        unordered = [self._rows.inputs[name].unordered for name in self._index]
        means: dict[str, pd.Series] = {}
        spreads: dict[str, pd.Series] = {}
        for measure, values in zip(MEASURES, draws.swapaxes(0, 1), strict=True):
            table, squares = (
                summarize(dict(zip(self._index, x, strict=True)), interval)
                for x in (values, values**2)
            )
            # Categories are averaged as squares, and their sd follows by the delta method.
            root = np.sqrt(squares["mean"])
            means[measure] = table["mean"].mask(unordered, root)
            table["sd"] = table["sd"].mask(unordered, squares["sd"] / np.maximum(2 * root, 1e-300))
            spreads |= {f"{measure}_{name}": table[name] for name in ("sd", "lower", "upper")}
        return pd.DataFrame(means | (spreads if self._rows.draws > 1 else {}), self._index)

    def draws(self) -> xr.Dataset:
        """Return the draws of the four measures in `summary`, by input and draw."""
        import xarray as xr

        values = np.array([result.draws for result in self._results.values()])
        variables = {name: (("input", "draw"), values[:, i]) for i, name in enumerate(MEASURES)}
        return xr.Dataset(variables, {"input": list(self._index)})

    def monte_carlo_error(self) -> pd.DataFrame:
        """Each measure's standard error from sampling starts, and from drawing their ends.

        It leaves out the error from limiting the end rows, which is small with thousands of them.
        The intervals do not include it.
        """
        errors = [result.error for result in self._results.values()]
        return pd.DataFrame(errors, self._index, list(MEASURES))

    def pairs(self, input: str) -> pd.DataFrame:
        """List one input's pairs, with their row positions, values, squared distance and weight."""
        pairing = self._pairings[choice("input", input, self._pairings)]
        each = 2 * pairing.drawn if pairing.drawn else pairing.nearest or len(pairing.ends)
        if (size := len(pairing.starts) * min(each, len(pairing.ends))) > MOST_LISTED_PAIRS:
            raise DataError(f"{shown(input)} has {size:,} pairs. Ask for fewer starts or nearest.")
        blocks = []
        for starts, ends, distances, weights in pairing.blocks():
            columns = np.broadcast_arrays(starts[:, None], ends, distances, weights)
            blocks.append([column[weights > 0] for column in columns])
        start, end, distance, weight = map(np.concatenate, zip(*blocks, strict=True))
        values = self._rows.table[input].array
        table = {"start": start, "end": end, "start_value": values[start], "end_value": values[end]}
        table |= {"distance": distance, "weight": weight}
        return pd.DataFrame(table).sort_values(["start", "end"], ignore_index=True)

    @property
    def notes(self) -> tuple[str, ...]:
        """Notes that say which pairs were sampled and how categories were compared."""
        return tuple(self._notes())

    def plot(self, measure: str = "impact", interval: float = 0.95) -> Figure:
        """Plot the signed and the absolute comparisons, for "impact" or "per_unit"."""
        from impactzoo.workflows.comparisons.plots import comparisons_figure

        measure = choice("measure", measure, ("impact", "per_unit"))
        return comparisons_figure(self.summary(interval), measure, interval)

    def plot_weights(self, input: str | None = None) -> Figure:
        """Plot the share of the weight that the nearest end rows hold, for some start rows."""
        from impactzoo.workflows.comparisons.plots import weights_figure

        name = self._index[0] if input is None else choice("input", input, self._pairings)
        pairing = self._pairings[name]
        starts = np.random.default_rng(0).permutation(pairing.starts)[:PLOTTED_STARTS]
        blocks = replace(pairing, starts=starts, drawn=None).blocks()
        return weights_figure(name, np.vstack([block.weights for block in blocks]))

    def _as_report(self, interval: float = 0.95) -> Report:
        return comparisons_report(self, self._rows.draws, interval)

    def report(self, path: FilePath, interval: float = 0.95) -> None:
        """Write the answers and the plots as one HTML file."""
        from impactzoo.reporting.html import write_report

        write_report(path, self._as_report(interval))

    def _sample(self, pairing: Pairing) -> str:
        size = len(self._rows.table)
        starts = len(pairing.starts)
        ends = len(pairing.ends)
        if not pairing.drawn and starts == ends == size:
            return ""
        drawn = f"{2 * pairing.drawn} ends each, drawn by weight from " if pairing.drawn else ""
        return f"{starts:,} starts, with {drawn}{ends:,} end rows"

    def _notes(self) -> Iterator[str]:
        samples = pd.Series({name: self._sample(p) for name, p in self._pairings.items()})
        for sample, names in samples[samples != ""].groupby(samples).groups.items():
            yield (
                f"Pairs were sampled from the {len(self._rows.table):,} rows for {listed(names)}: "
                f"{sample}. Set starts and ends to use more."
            )
        for name in self._index:
            values = self._rows.values(name).tolist()
            if len(values) == 1:
                yield f"{shown(name)} never varies, so it has no comparison per unit."
            elif self._rows.inputs[name].unordered:
                yield (
                    f"{shown(name)} has {len(values)} categories and so no sign: its comparison is "
                    "the root mean square change between them."
                )
            elif self._rows.is_categorical(name):
                yield f"One unit of {shown(name)} is from {shown(values[0])} to {shown(values[1])}."
