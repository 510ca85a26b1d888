"""Which channels' returns rest more on the prior than on the data."""

import numpy as np

from impactzoo.models.mmm.answers.predictor import Predictor
from impactzoo.models.mmm.answers.returns import Totals


def mostly_prior(predictor: Predictor, totals: Totals) -> list[str]:
    """The channels for which the response supplies under half of the posterior's precision.

    The response's part comes from a regression on the channels' mean terms. The linear terms
    compete with those, each under a ridge that suits the size that it was found to have.
    """
    model, some = predictor.model, predictor.thinned(200)
    terms = some.average(lambda block: {name: x.term() for name, x in block.channels.items()})
    count, precision = len(terms), 0.0
    for geo, seen in enumerate(~np.isnan(some.panel.response)):
        columns = [np.array([term[geo] for term in terms.values()])]
        for linear in some.linear:
            size = (linear.coefficients[:, min(geo, linear.coefficients.shape[1] - 1)] ** 2).mean(0)
            columns.append(linear.columns[geo] * size[:, None] ** 0.5)
        noise_sd = some.noise_sd[:, min(geo, some.noise_sd.shape[1] - 1)].mean()
        media, others = np.split(np.vstack(columns)[:, seen] / noise_sd, [count])
        shared, own = media @ others.T, others @ others.T + np.eye(len(others))
        precision = precision + media @ media.T - shared @ np.linalg.solve(own, shared.T)
    # A channel's term is its mean term times a factor near 1. These are the factors' variances.
    from_data = np.diag(np.linalg.inv(precision + 1e-9 * np.eye(count)))
    tested = {test.channel for test in model.lift_tests}
    return [
        name
        for name, variance in zip(model.channels, from_data, strict=False)
        if name not in tested
        and totals.parts[name].var() < variance * totals.parts[name].mean() ** 2 / 2
    ]
