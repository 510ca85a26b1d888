"""Draws the paths that `LevelSampler` leaves out. A batch does so only when a fit is opened."""

import numpy as np

from impactzoo.inference.sites import Draws
from impactzoo.models.causal_impact.program import Series
from impactzoo.models.causal_impact.regeneration import path_generator


def with_paths(draws: Draws, series: Series, post: np.ndarray) -> Draws:
    """Add `level` and `response` paths to the draws, conditional on `last_level` and `total`."""
    sites = dict(draws)
    last_level, total = sites.pop("last_level"), sites.pop("total")
    random = path_generator(total)
    noise_sd, level_sd = sites["noise_sd"], sites["level_sd"]
    rows, last = len(series.response), int(np.flatnonzero(series.observed)[-1])
    # Time is the first axis here, so that each step works on contiguous draws.
    level, noise = random.standard_normal((2, rows, *total.shape))
    noise *= noise_sd
    response = np.zeros_like(level)
    if "coefficient" in sites:
        response = np.tensordot(series.regressors, sites["coefficient"], (1, 2))

    # Forward filtering, and then backward sampling from the last level.
    mean, variance, filtered = series.initial_mean[0], series.initial_sd[0] ** 2, []
    for row in range(last):
        if series.observed[row]:
            gain = variance / (variance + noise_sd**2)
            mean = mean + gain * (series.response[row] - response[row] - mean)
            variance = gain * noise_sd**2
        filtered.append((mean, variance))
        variance = variance + level_sd**2
    level[last] = last_level
    for row, (mean, variance) in reversed(list(enumerate(filtered))):
        gain = variance / (variance + level_sd**2)
        level[row] = mean + gain * (level[row + 1] - mean) + np.sqrt(gain) * level_sd * level[row]

    # Simulate a forecast, then condition it on the total by regression on the discrepancy.
    ahead = level[last + 1 :]
    ahead[:] = last_level + level_sd * ahead.cumsum(axis=0)
    later = post[::-1].cumsum()[::-1][last + 1 :]
    miss = total - sum(np.tensordot(post, part, 1) for part in (level, noise, response))
    miss /= later @ later * level_sd**2 + post.sum() * noise_sd**2
    ahead += np.multiply.outer(later.cumsum(), miss * level_sd**2)
    noise[post > 0] += miss * noise_sd**2
    response += level
    response += noise
    return sites | {"level": np.moveaxis(level, 0, -1), "response": np.moveaxis(response, 0, -1)}
