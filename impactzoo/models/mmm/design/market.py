"""The scaled data and priors that the NumPyro program takes. The date axis may be padded."""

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


class LiftTestData(NamedTuple):
    """The lift tests of a group's channels. Each compares two exposure series over a window."""

    channel: Any
    geo: Any
    lagged: Any
    """The exposure (test, path, lag, period). Path 0 is without the change, and 1 is with it."""
    dates: Any
    """Each date's weight in a period's baseline, (test, period, date); 0 for uncounted periods."""
    lift: Any
    sd: Any
    frequency: Any
    """The channel's average frequency, if it has one."""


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
    """The scaled exposure at each lag, with shape (channel, geo, lag, date)."""
    spend: Any
    """What a return is a multiple of, (channel, geo): the total spend, or the total revenue."""
    tests: LiftTestData | None
    frequency: Any = None
    """The frequency at each lag, if the exposure is reach."""
    marginal: bool = field(default=False, metadata={"static": True})
    """Whether the return that has the prior is that of 1% more spend."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Block:
    """Columns of the design matrix whose coefficients all have the same prior."""

    kind: str = field(metadata={"static": True})
    """It is "own" to each geo, "pooled" over geos, or a moving intercept: "baseline" or "drift"."""
    prior: PriorTree | None
    columns: Any
    """The scaled columns, with shape (geo, column, date)."""

    @property
    def is_normal(self) -> bool:
        """Whether the coefficients are normal given their hyperparameters."""
        return self.kind != "own" or "Normal" in (self.prior or {})


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Market:
    """The data and priors of a marketing mix model, for all geos, as a JAX pytree."""

    log_link: bool = field(metadata={"static": True})
    pooled: bool = field(metadata={"static": True})
    """Whether geos share their curves. If not, each is a separate set of parameters."""
    functions: tuple[Callable[..., Any], ...] = field(metadata={"static": True})
    """The NumPyro function of each custom effect."""
    inputs: tuple[tuple[Any, ...], ...]
    """The arguments of each of those functions."""
    groups: tuple[Group, ...]
    blocks: tuple[Block, ...]
    priors: dict[str, PriorTree]
    response: Any
    """The response divided by `scale`, with shape (geo, date). It is 1 where it is missing."""
    observed: Any
    scale: Any
    """The divisor of the response, with shape (geo,)."""
    noise_unit: Any
    """The unit in which the prior of the noise sd is stated, with shape (geo,)."""
    share_weight: Any
    """The factor (geo,) that turns a term's sum over dates into the unit of "media_share"."""
    budgets: Any
    """(channel, set), for the channels that split that share: each one's expected part."""
    concentration: Any
    """The weight of the Dirichlet prior on their parts, once those are divided by `budgets`."""
    value: Any
    """The revenue from one unit of the response, with shape (geo, date)."""
    media_basis: Any
    """The cosines (cosine, date) on which each channel's effect drifts, or None."""

    @property
    def sets(self) -> int:
        """The length of the "set" axis of curve parameters: 1 if pooled, else one for each geo."""
        return 1 if self.pooled else len(self.observed)

    def pool(self, by_geo: Any) -> Any:
        """Convert the last axis from geos to sets of curves, by summing it if geos are pooled."""
        return by_geo.sum(-1, keepdims=True) if self.pooled else by_geo

    def spans(self, source: str | None = None) -> Iterator[tuple[int, Group, slice]]:
        """Yield (index, group, channel slice) for each group with `source`, or for all if None."""
        start = 0
        for index, group in enumerate(self.groups):
            if source in (None, group.source):
                yield index, group, slice(start, start + len(group.spend))
            start += len(group.spend)

    def channels(self, source: str) -> slice | None:
        """Return the slice of the channels whose amplitude has that source, or None if none has."""
        spans = [span for *_, span in self.spans(source)]
        return slice(spans[0].start, spans[-1].stop) if spans else None
