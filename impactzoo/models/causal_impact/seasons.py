"""The daily, weekly and yearly cycles that a series' dates suggest."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from impactzoo.models.causal_impact.components import AutoTrend, Component, Harmonic, Seasonal
from impactzoo.models.causal_impact.observations import Observations

DAYS = {"weekly": 7.0, "yearly": 365.25, "daily": 1.0}
FEWEST_CYCLES = 1.9
"""A season is learnt only from about two whole cycles."""


def calendar_cycles(
    times: pd.Index, steps: np.ndarray, known: Sequence[Component], reach: int
) -> Iterator[tuple[str, Seasonal | Harmonic]]:
    """The name and component of each cycle that is not `known` and recurs within `reach` steps."""
    if not isinstance(times, pd.DatetimeIndex):
        return
    instants = (times if times.tz is None else times.tz_convert(None)).to_numpy()
    step = (instants[-1] - instants[0]) / np.timedelta64(1, "D") / steps[-1]
    periods = [period_of(part) for part in known if isinstance(part, Seasonal | Harmonic)]
    for name, days in DAYS.items():
        period = float(days / step)
        # Months and working days are uneven, so their cycles only come out near a whole number.
        whole = period < 25 and abs(period / max(round(period), 1) - 1) < 0.04
        period = round(period) if whole else round(period, 2)
        new = all(abs(period / other - 1) >= 0.02 for other in periods)
        if new and 2 <= period <= reach / FEWEST_CYCLES:
            yield name, Seasonal(int(period)) if whole else Harmonic(period)


def period_of(part: Seasonal | Harmonic) -> float:
    """The length of a cycle, in rows."""
    return part.period if isinstance(part, Harmonic) else part.seasons * part.duration


def model_seasons(
    components: Sequence[Component], data: Observations
) -> tuple[tuple[Component, ...], tuple[Component, ...]]:
    """The default model's seasons: those that the user named, and those that may be present."""
    named = tuple(part for part in components if not isinstance(part, AutoTrend))
    reach = int(np.ptp(data.steps[~np.isnan(data.response)]))
    carried = [x for part in components if isinstance(part, AutoTrend) for x in part.seasons]
    possible = [part for part in carried if period_of(part) <= reach / FEWEST_CYCLES]
    cycles = calendar_cycles(data.times, data.steps, [*named, *possible], reach)
    return named, (*possible, *(part for _, part in cycles))
