"""Signs that a causal impact's answers should be doubted, however well it sampled."""

from collections.abc import Iterator
from typing import Any

from impactzoo.counterfactual.effects import supports_percentage


def percentage_cautions(baseline: Any) -> Iterator[str]:
    if not supports_percentage(baseline):
        yield (
            "Without the intervention the total may have been 0 (its 99% interval includes "
            "0), so a percentage means nothing here. Use the total or the average effect, "
            "not the relative effect."
        )
