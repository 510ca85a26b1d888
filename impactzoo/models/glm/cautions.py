"""Signs that a regression's answers should be doubted, however well it sampled."""

from collections.abc import Iterator

import numpy as np

from impactzoo.data.messages import listed
from impactzoo.diagnostics.aliases import aliased
from impactzoo.models.glm.design import Design

NOTABLE_DISPERSION = 1.5


def unidentified(standard: np.ndarray, terms: list[str]) -> Iterator[str]:
    """Yield a caution that names any terms which are linear combinations of the others."""
    if collinear := aliased(standard, terms):
        yield (
            f"The data cannot separate {listed(collinear)} from the other terms, so the prior "
            "decides those coefficients. Remove the terms that are constant or that repeat others."
        )


def overdispersed(
    design: Design, response: np.ndarray, trials: np.ndarray | int, means: np.ndarray
) -> Iterator[str]:
    """Yield a caution if Pearson's statistic is well above its degrees of freedom.

    The check is for the Poisson and binomial families.
    """
    model = design.model
    freedom = len(design.rows) - len(design.terms)
    if freedom < 10:
        return
    expected = trials * means
    variance = expected * (1 - means if model.trials else 1)
    ratio = ((response - expected) ** 2 / np.maximum(variance, 0.05)).sum() / freedom
    if ratio > max(NOTABLE_DISPERSION, 1 + 5 * np.sqrt(2 / freedom)):
        remedy = "groups= with a level a row" if model.trials else "the negative binomial"
        yield (
            f"The response varies {ratio:.1f} times as much as the {model.family} family "
            f"allows, so the intervals are too narrow. Add the missing terms, or use {remedy}."
        )
