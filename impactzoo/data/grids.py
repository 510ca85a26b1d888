"""Finding the regular grid on which sorted, distinct times lie."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from impactzoo.data.dates import Dates

# The tolerance, in steps. It admits months written as years to three decimals, like 1969.083.
_ROUNDING = 0.02


@dataclass(frozen=True, eq=False)
class Grid:
    """A regular grid: each time's index from 0, and the spacing (number, duration or offset)."""

    steps: NDArray[np.int64]
    spacing: Any

    @property
    def size(self) -> int:
        return int(self.steps[-1]) + 1


def find_grid(times: pd.Index | Dates) -> Grid | None:
    """Return the grid with the fewest gaps that contains every time, or None if there is none."""
    grids = _date_grids(times) if isinstance(times, Dates) else _number_grids(times.to_numpy())
    return min(grids, key=lambda grid: grid.size, default=None)


def steps_from(known: pd.Index, times: pd.Index) -> NDArray[np.int64] | None:
    """Count the steps from the first of `known`, a grid without gaps, to each of `times`.

    Return None if some times are off that grid, or are another kind of time.
    """
    dated = isinstance(known, pd.DatetimeIndex)
    if dated != isinstance(times, pd.DatetimeIndex):
        return None
    if not dated:
        steps = np.asarray(times - known[0]) * (len(known) - 1) / (known[-1] - known[0])
        whole = np.round(steps).astype(np.int64)
        return whole if np.abs(steps - whole).max() <= _ROUNDING else None
    if (known.tz is None) != (times.tz is None):
        return None
    times = times.tz_convert(known.tz) if known.tz else times
    both = known.union(times)
    grid = find_grid(Dates.of(both.to_series()))
    if grid is None or (np.diff(own := grid.steps[both.get_indexer(known)]) != 1).any():
        return None
    return grid.steps[both.get_indexer(times)] - own[0]


def times_after(known: pd.Index, count: int) -> pd.Index:
    """Return the next `count` times on the grid of `known`."""
    dated = isinstance(known, pd.DatetimeIndex)
    grid = find_grid(Dates.of(known.to_series()) if dated else known)
    assert grid is not None
    return pd.Index([known[-1] + step * grid.spacing for step in range(1, count + 1)])


def _number_grids(values: NDArray[Any]) -> Iterator[Grid]:
    if len(values) == 1 or ((values == np.round(values)).all() and abs(values).max() < 2**62):
        yield from _integer_grid(values.astype(np.int64), 1)
        return
    gaps = np.diff(values)
    steps = np.append(0, np.cumsum(np.round(gaps / gaps[gaps < 1.5 * gaps.min()].mean())))
    spacing = (values[-1] - values[0]) / steps[-1]
    if steps[-1] < 2**62 and np.abs((values - values[0]) / spacing - steps).max() <= _ROUNDING:
        yield Grid(steps.astype(np.int64), float(spacing))


def _date_grids(dates: Dates) -> Iterator[Grid]:
    """Yield candidate grids. Calendar ones use local time, with at most one time a day or month."""
    days = dates.clock.to_numpy().astype("datetime64[D]")
    if len(days) > 1:
        month = pd.offsets.MonthEnd() if dates.clock.is_month_end.all() else pd.DateOffset(months=1)
        yield from _integer_grid(days.astype("datetime64[M]").astype(np.int64), month)
    yield from _integer_grid(days.astype(np.int64), pd.Timedelta(days=1))
    if np.is_busday(days).all():
        yield from _integer_grid(np.busday_count(days[0], days), pd.offsets.BusinessDay())
    if len(days) > 1:
        yield from _integer_grid(dates.absolute.asi8, pd.Timedelta(1, unit=dates.absolute.unit))
        # Rows every few hours may follow the local clock. With shorter steps, the hour that a
        # clock change repeats would hide a hole.
        local = _integer_grid(dates.clock.asi8, pd.Timedelta(1, unit=dates.clock.unit))
        yield from (grid for grid in local if grid.spacing > pd.Timedelta(hours=1))


def _integer_grid(counts: NDArray[np.int64], unit: Any) -> Iterator[Grid]:
    """Yield the grid whose step is the smallest gap, if every gap is a multiple of it."""
    gaps = np.diff(counts)
    smallest = int(gaps.min()) if len(gaps) else 1
    if smallest > 0 and not (gaps % smallest).any():
        yield Grid((counts - counts[0]) // smallest, smallest * unit)
