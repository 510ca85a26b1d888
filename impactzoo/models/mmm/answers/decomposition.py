"""What the terms of a linear predictor μ contribute to the response, within each draw.

Terms, predictions and scales are arrays that broadcast together.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

Terms = Mapping[str, np.ndarray]


class Link(NamedTuple):
    """The prediction ŷ is μ itself, or `scale` · exp(μ) if `log`."""

    log: bool
    scale: np.ndarray

    def predict(self, terms: Terms) -> np.ndarray:
        mu = add(terms)
        return self.scale * np.exp(mu) if self.log else mu

    def loss(self, prediction: np.ndarray, term: np.ndarray) -> np.ndarray:
        """Return ŷ(μ) − ŷ(μ − term), in a form that stays accurate when the term is small."""
        return -prediction * np.expm1(-term) if self.log else term


def add(terms: Terms) -> np.ndarray:
    first, *others = np.broadcast_arrays(*terms.values())
    total = first.copy()
    for term in others:
        total += term
    return total


def counterfactual_parts(link: Link, terms: Terms) -> Terms:
    """Return the response lost by removing each term alone. Under the log link these overlap."""
    if not link.log:
        return terms
    prediction = link.predict(terms)
    return {name: link.loss(prediction, term) for name, term in terms.items()}


def conserving_parts(link: Link, terms: Terms, causes: tuple[str, ...]) -> Terms:
    """Split the prediction into parts that add up to it.

    Under the identity link they are the terms. Under the log link the `causes` share their joint
    lift in proportion to their terms, and the rest is one part, the `baseline`.
    """
    if not link.log:
        return terms
    prediction = link.predict(terms)
    joint = add({name: terms[name] for name in causes})
    lift = link.loss(prediction, joint)
    rate = np.divide(lift, joint, out=prediction.copy(), where=joint != 0)
    return {name: rate * terms[name] for name in causes} | {"baseline": prediction - lift}
