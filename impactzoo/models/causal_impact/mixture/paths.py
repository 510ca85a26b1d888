"""The paths behind the default model's draws: its components, and the counterfactual.

Each draw already has its post-period total, so the paths are drawn given that total as well as the
data. They are a function of the draws alone, which is why a store need not keep them.
"""

import numpy as np

from impactzoo.inference.sites import Draws
from impactzoo.models.causal_impact.mixture.design import Mixture
from impactzoo.models.causal_impact.mixture.errors import ErrorFilter
from impactzoo.models.causal_impact.regeneration import path_generator


def draw_paths(mixture: Mixture, draws: Draws) -> tuple[Draws, list[np.ndarray]]:
    """The `trend`, `slope`, `autoregressive` and `response`, and each season's path."""
    sites = {name: np.concatenate(values) for name, values in draws.items()}
    errors, random = mixture.error_filter, path_generator(draws["total"])
    weights = _fixed_weights(mixture, errors, sites, random)
    response = _regression(mixture, weights, sites)
    residuals = errors.observed(mixture.response)[:, None] - errors.observed(response)
    residuals[-1] += sites["total"]
    sd = sites["variance"] ** 0.5
    residuals /= sd
    level, slope, ar, treated_noise = _smooth(errors, sites["shape"], residuals, random)
    noise_sd = errors.shapes.noise_sd[sites["shape"]]
    for row, treated in enumerate(mixture.treated):
        noise = next(treated_noise) if treated else noise_sd * random.standard_normal(len(sd))
        response[row] += sd * (level[row] + ar[row] + noise)
    for path in (level, slope, ar):
        path *= sd
    level += weights[0]

    def by_draw(path: np.ndarray) -> np.ndarray:
        return np.moveaxis(path.reshape(-1, *draws["total"].shape), 0, -1)

    paths = {"trend": level, "slope": slope, "autoregressive": ar, "response": response}
    own = [1 + np.flatnonzero(mixture.owners == k) for k in range(mixture.prior.season_sd.shape[1])]
    seasons = [by_draw(mixture.fixed[:, columns] @ weights[columns]) for columns in own]
    return {name: by_draw(path) for name, path in paths.items()}, seasons


def one_step_errors(mixture: Mixture, draws: Draws) -> np.ndarray:
    """The fitted rows' standardised forecast errors, under the most probable shape of error."""
    shape = int(np.bincount(draws["shape"].ravel()).argmax())
    alike = draws["shape"] == shape
    residuals = mixture.response - mixture.candidates @ draws["coefficient"][alike].mean(axis=0)
    errors = mixture.error_filter
    columns = errors.observed(np.column_stack([mixture.fixed, residuals]))
    whitened = errors.standardized_errors(columns, shape)[:-1]
    fixed, residuals = whitened[:, :-1], whitened[:, -1]
    sd = mixture.fixed_sd[np.bincount(draws["season"][alike]).argmax()]
    precision = (fixed * sd).T @ (fixed * sd) + np.diag(np.arange(len(sd)) > 0)
    residuals = residuals - fixed @ (sd * np.linalg.solve(precision, sd * (residuals @ fixed)))
    residuals[0] = np.nan  # The first row only locates the level.
    return residuals / draws["variance"][alike].mean() ** 0.5


def forecasts(mixture: Mixture, draws: Draws, later: Mixture) -> tuple[np.ndarray, np.ndarray]:
    """The one-step forecasts' means and sds, (draw, row), of the rows that `later` has fitted.

    `later` is the same series with more rows fitted. The draws and the weights have not seen those.
    """
    sites = {name: np.concatenate(values) for name, values in draws.items()}
    weights = _fixed_weights(mixture, mixture.error_filter, sites, path_generator(draws["total"]))
    errors, shape = later.error_filter, sites["shape"]
    residuals = errors.observed(later.response[:, None] - _regression(later, weights, sites))
    standardized = np.array(list(errors.whitened(residuals, shape)))[:-1]
    sd = errors.gains[1][:-1, shape] ** 0.5
    means = later.response[later.fitted, None] - standardized * sd
    return means.T, (sd * sites["variance"] ** 0.5).T


def _regression(mixture: Mixture, weights: np.ndarray, sites: Draws) -> np.ndarray:
    """The fixed columns' and the regressors' part of the response, (row, draw)."""
    return mixture.columns[:, :-1] @ np.vstack([weights, sites["coefficient"].T])


def _fixed_weights(
    mixture: Mixture, errors: ErrorFilter, sites: Draws, random: np.random.RandomState
) -> np.ndarray:
    """The first level and the seasons' weights, (column, draw), given the data and the total."""
    count, used = mixture.fixed.shape[1], sites["included"].any(axis=0)
    columns = mixture.columns[:, np.r_[np.ones(count, bool), used, True]]
    gram, total = (x[0] for x in errors.products(errors.observed(columns)[:, None]))
    gram = gram[:, :count] + total[:, :count, None] * total[:, None]
    per_total = total[:, :count] * errors.gains[1][-1, :, None] ** -0.5
    residual = np.column_stack([-sites["coefficient"][:, used], np.ones(len(sites["total"]))])
    weights = random.standard_normal((count, len(residual))) * sites["variance"] ** 0.5
    cells = sites["shape"].astype(int) * len(mixture.prior.season_sd) + sites["season"]
    for cell in np.unique(cells):
        shape, option = divmod(cell, len(mixture.prior.season_sd))
        own, sd = np.flatnonzero(cells == cell), mixture.fixed_sd[option][:, None]
        root = np.linalg.cholesky(
            sd * gram[shape, :, :count] * sd.T + np.diag(np.arange(count) > 0)
        )
        products = gram[shape, :, count:] @ residual[own].T
        products += np.outer(per_total[shape], sites["total"][own])
        whitened = np.linalg.solve(root, sd * products) + weights[:, own]
        weights[:, own] = sd * np.linalg.solve(root.T, whitened)
    return weights


def _smooth(
    errors: ErrorFilter, which: np.ndarray, residuals: np.ndarray, random: np.random.RandomState
) -> tuple:
    """The simulation smoother of Durbin and Koopman (2002), for σ = 1 and a shape for each draw.

    Returns the level, the slope and the autoregression, (row, draw), and an iterator over the
    treated rows' noise. It overwrites `residuals`, the filter's observations (observation, draw).
    """
    shapes, (gains, variances) = errors.shapes.take(which), errors.gains
    rows = list(zip(errors.fitted.tolist(), errors.treated.tolist(), strict=True))
    first_sd, step_sd = np.array(shapes.initial_sd), np.array(shapes.innovation_sd)

    # Simulate from the prior. A row of `shocks` is what its states add to their forecast.
    shocks = np.empty((3, len(rows), len(which)))
    noise = shapes.noise_sd * random.standard_normal((errors.treated.sum(), len(which)))
    state, count = [0.0] * 4, 0
    for row, (fitted, treated) in enumerate(rows):
        shocks[:, row] = (step_sd if row else first_sd) * random.standard_normal(step_sd.shape)
        state[:3] = [x + shock for x, shock in zip(state, shocks[:, row], strict=False)]
        if fitted:
            own_noise = shapes.noise_sd * random.standard_normal(len(which))
            residuals[count] -= state[0] + state[2] + own_noise
            count += 1
        state = shapes.advance(state, treated)
    residuals[-1] -= state[3] + noise.sum(axis=0)

    # Filter what the simulation leaves unexplained, and carry its corrections backwards.
    for count, error in enumerate(errors.whitened(residuals, which)):
        residuals[count] = error * variances[count, which] ** -0.5
    total, pull = residuals[-1], np.zeros_like(step_sd)
    for row, (fitted, treated) in reversed(list(enumerate(rows))):
        level, slope, ar = pull
        pull = np.array(
            [level, level + shapes.slope_persistence * slope, shapes.ar_coefficient * ar]
        )
        if treated:
            pull[::2] += total
        if fitted:
            count -= 1
            pull[::2] += residuals[count] - (gains[count, :3][:, which] * pull).sum(axis=0)
        shocks[:, row] += (step_sd if row else first_sd) ** 2 * pull

    for row in range(1, len(rows)):
        shocks[:, row] += shapes.advance([*shocks[:, row - 1], 0], False)[:3]
    return *shocks, iter(noise + shapes.noise_sd**2 * total)
