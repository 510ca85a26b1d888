"""A fit of a user's own function, in plain words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from impactzoo.reporting.numbers import count, estimate, percentage
from impactzoo.reporting.page import Chart, Page, Table

if TYPE_CHECKING:
    from impactzoo.models.program.result import ProgramFit

MOST_SHOWN = 60


def program_page(fit: ProgramFit, interval: float) -> Page:
    summary, level = fit.summary(interval), percentage(interval)
    rows = [(str(name), *estimate(row)) for name, row in summary[:MOST_SHOWN].iterrows()]
    size = count(fit.idata["observed_data"].sizes["value"], "observed value")
    shown = f"The first {MOST_SHOWN} of {len(summary):,} quantities are shown."
    alt = f"A dot and a {level} interval for each quantity."
    return Page(
        title=fit.model.name,
        verdict=f"The posterior of {fit.model.name}, given {size}.",
        table=Table(("", "Median", f"{level} interval"), rows),
        paragraphs=[shown] if len(summary) > MOST_SHOWN else [],
        charts=[Chart("The sites", "Each is in its own units.", alt, lambda: fit.plot(interval))],
    )
