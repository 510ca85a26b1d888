"""Checks that compare observed with fitted cells, to find what the model cannot express.

These are score tests in the hazards, where the model is a weighted linear regression.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc, ndtri

from impactzoo.data.messages import listed, shown
from impactzoo.diagnostics.aliases import aliased
from impactzoo.models.noisy_or.cells import Cells
from impactzoo.models.noisy_or.estimators import maximum_likelihood

LEVEL = 0.003
"""Each check's rate of false alarms, over all the causes or pairs."""
FEWEST_EXPECTED = 5
MOST_PAIRS = 20


def unidentified(cells: Cells) -> Iterator[str]:
    if names := aliased(cells.present[cells.trials > 0].astype(float), cells.causes):
        yield (
            f"{listed(names)} cannot be told apart, or never occur: the model is not identified, "
            "and the data do not decide them. Leave out a cause that is constant or follows from "
            "the others, such as one level of a factor."
        )


def misfit(cells: Cells) -> Iterator[str]:
    """Yield cautions of misfit, judged at the maximum likelihood so that the prior has no part."""
    probability = maximum_likelihood(cells).to_numpy()
    trials, events = cells.evidence
    design = cells.present.astype(float)
    hazard = -np.log1p(-probability)
    chance = np.clip(-np.expm1(-design @ hazard), 0.1 / (trials.sum() + 1), 1 - 1e-12)
    weight = trials * (1 - chance) / chance
    score = events / chance - trials
    covariance = np.linalg.pinv(design.T @ (weight[:, None] * design), hermitian=True)
    step = covariance @ (score @ design)
    # The normal approximation needs enough of both outcomes.
    outcomes = np.stack([trials * chance, trials * (1 - chance)])

    free = (hazard + step) / np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    preventing = (free < ndtri(LEVEL / len(free))) & ((outcomes @ design).min(0) > FEWEST_EXPECTED)
    if names := [cells.causes[index] for index in np.flatnonzero(preventing) if index]:
        yield (
            f"{listed(names)} seems to prevent the event, but here a cause can only add to it, so "
            "all the estimates are biased. Use its absence as the cause, or change the reference."
        )
        return

    score -= weight * (design @ step)

    def by_pair(values: np.ndarray) -> np.ndarray:
        return np.triu(design[:, 1:].T @ (values[:, None] * design[:, 1:]), 1)

    rough = np.abs(by_pair(score)) / np.sqrt(by_pair(weight) + 1e-300)
    rough *= np.minimum(*map(by_pair, outcomes)) > FEWEST_EXPECTED
    scores = {}
    for flat in np.argsort(-rough, axis=None)[: min(MOST_PAIRS, np.count_nonzero(rough))]:
        first, second = np.add(np.unravel_index(flat, rough.shape), 1)
        both = design[:, first] * design[:, second]
        shared = (weight * both) @ design
        if (variance := weight @ both - shared @ covariance @ shared) > 1e-6 * (weight @ both):
            scores[first, second] = score @ both / np.sqrt(variance)
    worst = max(scores, key=lambda pair: abs(scores[pair]), default=None)
    if worst and abs(scores[worst]) > -ndtri(LEVEL / 2 / np.count_nonzero(rough)):
        yield (
            f"{' and '.join(shown(cells.causes[index]) for index in worst)} seem to interact: "
            f"together they give {'more' if scores[worst] > 0 else 'fewer'} events than two "
            "independent causes would. Make their combinations the levels of one category."
        )
        return

    full = outcomes.min(0) > FEWEST_EXPECTED
    freedom = full.sum() - len(hazard)
    if freedom > 0 and chdtrc(freedom, (score[full] ** 2 / weight[full]).sum()) < LEVEL / 10:
        yield (
            "The cells' rates differ from the fitted ones by more than chance, so several causes "
            "may interact. See plot_cells(), and make those causes the levels of one category."
        )
