"""A fit kept as the little that regenerates it: its model, its checked data and its draws."""

from pathlib import Path
from typing import Any, NamedTuple

from impactzoo.core.fit import Fit
from impactzoo.data.bundles import Record, read_record
from impactzoo.data.specs import from_json, to_json
from impactzoo.inference.sites import Draws


class CompactFit(NamedTuple):
    """Calling it builds the whole fit, and gives the same one every time."""

    model: Any
    state: Record
    draws: Draws
    stats: Draws
    attributes: dict[str, str | int]

    def __call__(self) -> Fit:
        problem = self.model._from_state(self.state)
        return problem._fit_from(self.draws, self.stats, **self.attributes)

    def record(self) -> Record:
        return self._asdict() | {"model": to_json(self.model)}


def load_compact_fit(path: Path, name: str) -> Fit:
    """Rebuild the fit whose `record` has this name in a bundle."""
    record = read_record(path, name)
    record["model"] = from_json(record["model"])
    return CompactFit(**record)()
