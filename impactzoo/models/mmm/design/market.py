"""The program's argument: scaled data and priors. Dates may be padded."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax

from impactzoo.inference.priors import PriorTree
from impactzoo.models.mmm.curves.medium import Medium

SOURCES = ("curve", "prior", "share", "roi")
"""Where a channel's amplitude comes from. Channels are laid out in this order.

"prior" is a prior over all positive numbers on a factor of the curve. Any other amplitude with a
prior of its own is sampled inside its "curve", like the parameters of the shape.
"""


class Tests(NamedTuple):
    """The lift tests of a group's channels. Each compares two paths of exposure over a window."""

    channel: Any
    geo: Any
    lagged: Any
    """(test, path, lag, period): without the change, then with it."""
    dates: Any
    """(test, period, date): the dates' weights in a period's baseline; 0 if it does not count."""
    lift: Any
    sd: Any


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Group:
    """Channels that have the same curves and priors, and so are computed together."""

    medium: Medium = field(metadata={"static": True})
    source: str = field(metadata={"static": True})
    adstock: dict[str, PriorTree]
    saturation: dict[str, PriorTree]
    amplitude: PriorTree | None
    """The prior of the amplitude itself or of the return, as `source` says."""
    lagged: Any
    """(channel, geo, lag, date)."""
    spend: Any
    """Totals, (channel, geo)."""
    tests: Tests | None


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Block:
    """Columns whose coefficients have one prior."""

    kind: str = field(metadata={"static": True})
    """Each geo's "own" coefficients, ones "pooled" over geos, or the weights of the "drift"."""
    prior: PriorTree | None
    columns: Any
    """(geo, column, date)."""

    @property
    def is_normal(self) -> bool:
        """Whether the coefficients are normal given their hyperparameters."""
        return self.kind != "own" or "Normal" in (self.prior or {})


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Market:
    log_link: bool = field(metadata={"static": True})
    pooled: bool = field(metadata={"static": True})
    """Whether geos share their curves. If not, each is a separate set of parameters."""
    functions: tuple[Callable[..., Any], ...] = field(metadata={"static": True})
    """The custom effects."""
    inputs: tuple[tuple[Any, ...], ...]
    """Their arguments."""
    groups: tuple[Group, ...]
    blocks: tuple[Block, ...]
    priors: dict[str, PriorTree]
    response: Any
    """(geo, date), over `scale`. It is 1 where it is not observed."""
    observed: Any
    scale: Any
    """(geo,)."""
    noise_unit: Any
    """(geo,): the unit of the noise's prior."""
    share_weight: Any
    """(geo,): turns a term's sum over dates into a share of the response."""

    @property
    def sets(self) -> int:
        """How many sets of curves there are: one, or one a geo."""
        return 1 if self.pooled else len(self.observed)

    def pool(self, by_geo: Any) -> Any:
        """Totals for each set of curves, from totals by geo along the last axis."""
        return by_geo.sum(-1, keepdims=True) if self.pooled else by_geo

    def spans(self, source: str | None = None) -> Iterator[tuple[int, Group, slice]]:
        """Each group with that source, or with any: its number, itself, and its channels."""
        start = 0
        for index, group in enumerate(self.groups):
            if source in (None, group.source):
                yield index, group, slice(start, start + len(group.spend))
            start += len(group.spend)

    def channels(self, source: str) -> slice | None:
        """All the channels with that source, if there are any."""
        spans = [span for *_, span in self.spans(source)]
        return slice(spans[0].start, spans[-1].stop) if spans else None
